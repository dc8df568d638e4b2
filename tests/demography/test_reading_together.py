"""Cohorts, years and cells that are read together have the figures that each has when it is read alone."""

import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mortalis.core.basis import Basis
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.observations import Series
from mortalis.core.paths import Paths, birth_years
from mortalis.demography import closing as closings
from mortalis.demography import expectancy
from mortalis.demography.closing import close
from mortalis.demography.cohorts import cohorts
from mortalis.demography.expectancy import Schedules
from mortalis.pricing.adjustments import yearly_q
from tests.support.pricing import FEMALE, MALE
from tests.support.schedules import hazard

GRIDS = [AgeGrid(tuple(range(last + 1)), None) for last in (85, 110, 130)]
GRIDS += [AgeGrid((0, 1, *range(5, last + 1, 5)), None) for last in (85, 100)]
CLOSINGS = ["open", "kannisto", "kannisto_anchored", "kannisto_coherent", "log_quadratic", "kannisto_hmd"]
FIRST, DRAWS = 1900, 3


def surface(key, ages, years, is_data, noise):
    rates = np.minimum(hazard(ages.midpoints()), 0.9)
    if is_data:
        exposure = 3e5 * np.exp(-((ages.values / 75) ** 6))[:, None] + 20
        deaths = noise.poisson(exposure * rates[:, None] * 0.995 ** (years.values - FIRST))
        return Series.of(key, ages, years, deaths=deaths, exposure=exposure)
    index = noise.normal(-0.005 * years.step, 0.02, (DRAWS, len(years))).cumsum(axis=1)
    loading = np.array([np.log(rates), 1.3 - 0.008 * ages.values])[None]
    cohort = noise.normal(0, 0.03, (DRAWS, len(birth_years(ages, years))))
    return Paths(ages, years, FIRST, loading, np.stack([np.ones_like(index), index], axis=1), cohort)


def case(seed):
    """Every closing meets every grid in 30 seeds."""
    chance, closing = random.Random(seed), CLOSINGS[seed % len(CLOSINGS)]
    ages, years = GRIDS[seed % len(GRIDS)], YearGrid.regular(FIRST, 2100, chance.choice([1, 1, 5]))
    is_data, noise = closing == "kannisto_hmd" or chance.random() < 0.3, np.random.default_rng(seed)
    return chance, Basis.of({key: surface(key, ages, years, is_data, noise) for key in (FEMALE, MALE)}), closing


@pytest.mark.parametrize("seed", range(30))
def test_life_expectancy_and_q_in_many_years_are_those_of_each_year_alone(seed, monkeypatch):
    chance, basis, closing = case(seed)
    monkeypatch.setattr(closings, "_CHUNK_NUMBERS", chance.choice([800, 10**6]))
    monkeypatch.setattr(expectancy, "_COHORT_NUMBERS", chance.choice([400, 10**6]))
    age, start = chance.choice([0, 1, 3, 62, 65, 84, 85]), chance.randrange(4)
    years = list(basis.surface(MALE).years.starts[start : start + chance.randint(2, 5)])
    closed = close(basis, MALE, closing)
    for kind in chance.sample(["period", "cohort"], 2):
        alone = [Schedules(close(basis, MALE, closing), age).figures([year], kind, True) for year in years]
        together = Schedules(closed, age).figures(years, kind, True)
        assert np.isfinite(together[0]).all()
        assert_allclose(together, np.concatenate(alone, axis=2), rtol=1e-7)
        assert_allclose(Schedules(closed, age).figures(years, kind, False)[0], together[0], rtol=1e-7)
    scattered, length = chance.choices(range(FIRST, FIRST + 20), k=3), chance.choice([None, 1, 2, 30])
    for held in (False, True):
        alone = [cohorts(basis, MALE, closing).q(age, year, held=held)[:, :length] for year in scattered]
        together = cohorts(basis, MALE, closing).q_by_year(age, scattered, length=length, held=held)
        assert_allclose(together, np.stack(alone, axis=1), rtol=1e-7)


@pytest.mark.parametrize("seed", range(30))
def test_a_recipes_cell_has_one_q_whether_it_is_reached_along_a_cohort_or_down_a_year(seed):
    chance, basis, closing = case(seed)
    rates = yearly_q(basis, MALE, closing)
    lived = np.arange(chance.choice([0, 2, 70]), rates.ages.last + 1)
    ages, born = np.tile(lived, 2), np.repeat([FIRST, FIRST + chance.randint(1, 9)], len(lived))
    along = rates.q(ages, born + ages)
    for cell in [0, len(lived) - 2, *chance.sample(range(len(ages)), 6)]:
        period = cohorts(basis, MALE, closing).q(0, born[cell] + ages[cell], held=True)
        assert_allclose(along[:, cell], period[:, ages[cell]], rtol=1e-7)
