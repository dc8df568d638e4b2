"""Rates that someone has already smoothed, over age or over time."""

import numpy as np
import pytest

from mortalis.cli.demo import us_rates
from mortalis.formats.datasets.reading import Upload, read_dataset
from mortalis.models.local_trend.cell_noise import redundancy
from mortalis.models.local_trend.design import lay_out
from tests.support.surfaces import YEARS, fitted, log_rates, remade, simulated, true_log_rates


@pytest.mark.parametrize(("correlation", "expected"), [(-0.3, 1), (0, 1), (0.1, 1), (0.75, 7)])
def test_redundancy_is_the_long_run_variance_of_an_autoregression_over_age(correlation, expected):
    design = lay_out(simulated().series, np.ones(len(YEARS)), np.zeros(len(YEARS)), "poisson")
    rows = np.arange(len(design.sex))
    root = np.linalg.cholesky(float(correlation) ** np.abs(rows[:, None] - rows))
    residuals = root @ np.random.default_rng(0).standard_normal(design.weight.shape)
    assert redundancy(design, residuals) == pytest.approx(expected, rel=0.2)
    assert redundancy(design, residuals / 10) == 1


def test_a_graduated_table_does_not_turn_its_smooth_errors_into_cohort_effects():
    text = us_rates().query("year >= 1958").to_csv(index=False)
    fit = fitted(read_dataset([Upload("us.csv", text.encode())]).content, horizon=40)
    assert fit.details["populations"][0]["redundancy"] > 5
    for sex in ("female", "male"):
        median = np.median(log_rates(fit, sex, "United States"), axis=0)
        yearly = (median[:91, -1] - median[:91, -41]) / 40
        assert ((yearly > -0.04) & (yearly < 0)).all()


def test_rates_that_come_from_a_formula_are_warned_of():
    exact = remade(simulated(sexes=("male",)), lambda _: {"rate": np.exp(true_log_rates("male"))})
    assert any("intervals are too narrow" in warning for warning in fitted(exact).warnings)
