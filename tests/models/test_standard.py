import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.observations import Series
from tests.support.lee_carter import (
    ALL,
    KEY,
    distance_from_stmomo,
    england_and_wales,
    fitted,
    log_rates,
    parameter,
    small_series,
)
from tests.support.shared import shared_file

STMOMO_NAMES = {"cbd": "cbd", "apc": "apc", "m7": "m7", "plat": "plat", "renshaw_haberman": "rhapprox"}


@pytest.fixture(scope="module")
def old_men():
    return england_and_wales(shared_file("data/national/EW_male.csv"), 55, 89)


@pytest.mark.parametrize("kind", STMOMO_NAMES)
def test_fitted_rates_match_stmomos_within_the_posterior_spread(kind, old_men):
    fit = fitted(old_men, kind=kind, likelihood="poisson")
    distance = distance_from_stmomo(fit, shared_file(f"reference/stmomo_{STMOMO_NAMES[kind]}_55_89_fitted.csv"))
    assert fit.diagnostics.converged
    assert np.abs(distance).max() < 2
    assert np.sqrt(np.mean(distance**2)) < 0.5


@pytest.mark.parametrize("kind", ["cbd", "apc", "m7", "plat"])
def test_ten_year_forecasts_are_near_stmomos(kind, old_men):
    fit = fitted(old_men.cut(ALL, slice(41)), kind=kind, likelihood="poisson", forecast={"horizon": 10})
    theirs = pd.read_csv(shared_file(f"reference/stmomo_{kind}_55_89_backtest_forecast.csv"), index_col=0)
    draws = fit.paths[old_men.key].log_block(ALL, slice(41, None))
    assert np.abs((draws.mean(axis=0) - np.log(theirs.to_numpy())) / draws.std(axis=0)).mean() < 0.3


def test_cbds_indices_have_stmomos_drifts_and_keep_their_correlation_in_the_forecast(old_men):
    fit = fitted(old_men, kind="cbd", likelihood="poisson")
    theirs = json.loads(shared_file("reference/stmomo_cbd_55_89_params.json").read_text())
    np.testing.assert_allclose([parameter(fit, f"drift{at}").draws.mean() for at in (1, 2)], theirs["drift"], rtol=0.1)
    covariance, steps = np.array(theirs["innovation_cov"]), np.diff(fit.paths[old_men.key].index[:, :, 50:52])[:, :, 0]
    assert np.corrcoef(steps.T)[0, 1] == pytest.approx(covariance[0, 1] / np.sqrt(np.diag(covariance).prod()), abs=0.12)


def test_a_cohort_keeps_its_effect_into_the_forecast_on_a_five_year_grid():
    ages, years = AgeGrid(tuple(range(50, 95, 5)), None), YearGrid.regular(1950, 2015, 5)
    plain, truth = small_series(ages, years, 1e6)
    born = years.values - ages.values[:, None]
    deaths = np.random.default_rng(0).poisson(1e6 * np.exp(truth + 0.2 * (born == 1950)))
    fit = fitted(Series.of(KEY, plain.ages, years, deaths=deaths, exposure=1e6), kind="renshaw_haberman")
    gamma = parameter(fit, "gamma")
    assert gamma.axes["cohort"][gamma.draws.mean(axis=0).argmax()] == 1950
    in_2025 = fit.paths[KEY].log_block(ALL, slice(15, 16)).mean(axis=(0, 2))
    assert in_2025[5] - (in_2025[4] + in_2025[6]) / 2 == pytest.approx(0.2, abs=0.03)


def test_plats_third_index_lets_the_young_improve_at_their_own_pace():
    ages, years = AgeGrid.regular(20, 85, 5), YearGrid.regular(1990, 2019)
    young = np.random.default_rng(1).normal(0, 0.002, 30).cumsum()
    truth = -9 + 0.08 * ages.values[:, None] - 0.02 * np.arange(30) + np.outer(np.maximum(52.5 - ages.values, 0), young)
    series = Series.of(KEY, ages, years, deaths=np.random.default_rng(0).poisson(1e7 * np.exp(truth)), exposure=1e7)
    fit = fitted(series, kind="plat", likelihood="poisson")
    np.testing.assert_allclose(parameter(fit, "kappa3").draws.mean(axis=0), young - young.mean(), atol=0.002)
    assert np.abs(log_rates(fit).mean(axis=0) - truth).max() < 0.05


def test_a_random_walk_of_exact_rates_has_the_textbook_forecast_and_bridges_a_gap():
    steps = np.random.default_rng(0).normal([[-0.02], [-0.01]], [[0.02], [0.04]], (2, 50))
    truth = np.array([[-5], [-4]]) + steps.cumsum(axis=1)
    rates = np.where(np.arange(50) == 20, np.nan, np.exp(truth))
    series = Series.of(KEY, AgeGrid.regular(60, 61), YearGrid.regular(1970, 2019), rate=rates)
    draws = fitted(series, kind="random_walk", sampling={"draws": 4000}).paths[KEY].log_block(ALL, ALL)
    drift, sd = np.diff(truth).mean(axis=1), np.diff(truth).std(axis=1, ddof=1)
    np.testing.assert_allclose(draws[:, :, 49].mean(axis=0), truth[:, 49], atol=1e-3)
    np.testing.assert_allclose(draws[:, :, 59].mean(axis=0), truth[:, 49] + 10 * drift, atol=0.01)
    np.testing.assert_allclose(draws[:, :, 59].std(axis=0), sd * np.sqrt(10 + 100 / 49), rtol=0.06)
    np.testing.assert_allclose(draws[:, :, 20].mean(axis=0), truth[:, [19, 21]].mean(axis=1), atol=0.003)
    np.testing.assert_allclose(draws[:, :, 20].std(axis=0), sd / np.sqrt(2), rtol=0.06)


def test_a_random_walk_does_not_take_poisson_noise_for_change():
    series, truth = small_series(years=YearGrid.regular(1970, 2019), exposure=5000.0)
    fit = fitted(series, kind="random_walk")
    assert parameter(fit, "innovation_sd").draws.mean() < 0.04
    assert np.std(log_rates(fit).mean(axis=0) - truth) < np.std(np.log(series.rate) - truth) / 2


def test_a_cohort_effect_that_is_barely_seen_converges_in_a_short_run():
    """With axes that ignore the autocorrelation, its effective sample size at this cap is about 120."""
    series, _ = small_series(AgeGrid.regular(40, 85), YearGrid.regular(1970, 2019), exposure=150.0)
    assert fitted(series, kind="apc", sampling={"max_iterations": 2000}).diagnostics.converged


def test_a_fit_with_divergences_warns_of_them(monkeypatch):
    series, _ = small_series()
    assert not fitted(series, kind="apc").warnings
    # Leapfrog steps longer than two sds are unstable.
    monkeypatch.setattr(
        "mortalis.inference.hamiltonian._warm_up", lambda _, chains, __: [replace(c, log_step=3.0) for c in chains]
    )
    fit = fitted(series, kind="apc", sampling={"draws": 50, "max_iterations": 50})
    assert fit.diagnostics.divergences > 0
    assert fit.warnings[-1].startswith(f"{fit.diagnostics.divergences} of the sampler's trajectories diverged")
