"""Awkward data through each family of model. The cohort and spline models share Lee-Carter's likelihood and sampler."""

import numpy as np
import pytest
from pydantic import TypeAdapter

from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.models.planning import plan_fit
from mortalis.models.registry import KINDS
from mortalis.models.run import run
from mortalis_schemas.models import ModelSpec
from mortalis_schemas.models.common import Forecast, Sampling

AGES, YEARS = AgeGrid.regular(60, 95), YearGrid.regular(2000, 2019)
TRUTH = np.exp(-4.6 + 0.09 * (AGES.values[:, None] - 60) - 0.015 * (YEARS.values - 2000))
FIRST = SeriesKey("North", "male")
OF_AREAS = ("hierarchical", "li_lee")
OF_COUNTS = ["local_trend", "lee_carter", "hierarchical"]
FAMILIES = [*OF_COUNTS, "random_walk"]


def planned(kind, deaths, exposure, years=YEARS, **forecast):
    names = ("North", "South") if kind in OF_AREAS else ("North",)
    series = (Series.of(SeriesKey(name, "male"), AGES, years, deaths=deaths, exposure=exposure) for name in names)
    model = TypeAdapter(ModelSpec).validate_python({"kind": kind} | ({"knots": None} if kind == "lee_carter" else {}))
    sampling = Sampling(draws=100, max_iterations=100)
    return plan_fit(Observations(tuple(series)), model, Forecast(horizon=10, **forecast), sampling)


def rates(*plan, **forecast):
    """[draw, age, year]"""
    return run(planned(*plan, **forecast)).paths[FIRST].block(slice(None), slice(None))


def ordinary():
    exposure = 200 / TRUTH
    return np.random.default_rng(0).poisson(200, TRUTH.shape).astype(float), exposure


@pytest.mark.parametrize("kind", OF_COUNTS)
def test_zero_and_fractional_deaths_count_as_they_are(kind):
    # Rounding would lose a third of these deaths, and dropping the zeros would double the rate.
    deaths = 1.47 * (np.indices(TRUTH.shape).sum(axis=0) % 2)
    exposure = deaths.mean() / TRUTH
    expected = rates(kind, deaths, exposure).mean(axis=0)[:, : len(YEARS)] * exposure
    assert expected.sum() == pytest.approx(deaths.sum(), rel=0.06)


@pytest.mark.parametrize("kind", FAMILIES)
def test_a_cell_without_exposure_is_a_missing_cell_with_or_without_deaths(kind):
    deaths, exposure = ordinary()
    cells = [3, 35], [7, 19]
    deaths[cells], exposure[cells] = np.nan, np.nan
    missing = rates(kind, deaths, exposure)
    deaths[cells], exposure[cells] = (0, 5000), 0
    np.testing.assert_allclose(rates(kind, deaths, exposure), missing, rtol=1e-6)


@pytest.mark.parametrize("kind", FAMILIES)
def test_an_observed_jump_off_from_a_zero_stays_above_zero(kind):
    deaths, exposure = ordinary()
    deaths[5, -1], exposure[5, -1] = 0, 2 / TRUTH[5, -1]
    ahead = rates(kind, deaths, exposure, jump_off="observed")[:, 5, len(YEARS) :]
    # Two deaths were expected, so the rate falls to 0.5 / 2.5 of the fitted one, and then goes on improving.
    assert (ahead > 0).all()
    assert np.median(ahead[:, 0]) / TRUTH[5, -1] == pytest.approx(0.2, rel=0.15)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("known", [[19], [18, 19], [0, 19]], ids=["one", "two", "two far apart"])
def test_one_year_or_two_are_refused_with_the_number_needed(kind, known):
    deaths, exposure = ordinary()
    deaths[:, np.setdiff1d(np.arange(len(YEARS)), known)] = np.nan
    with pytest.raises(InvalidInput, match=r"needs at least \d+ years"):
        planned(kind, deaths, exposure)
