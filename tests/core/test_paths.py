"""Paths that are made in eras, and that tell their trend from what passes."""

from dataclasses import replace

import numpy as np
import pytest

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.paths import Passing, Paths
from tests.support.shocked import shocked_paths

ALL = slice(None)


def paths_in_eras(step):
    ages = AgeGrid((60, 61, 65), 70)
    years = YearGrid.regular(2000, 2000 + 5 * step, step)
    random = np.random.default_rng(0)
    columns = sum(5 + 1 + step * (length - 1) for length in (2, 1, 3))
    passing = Passing(random.normal(size=(1, 3)), random.normal(size=(4, 1, 6)), random.normal(size=(4, columns)))
    factors = random.normal(size=(4, 2, 3)), random.normal(size=(4, 2, 6)), random.normal(size=(4, columns))
    return Paths(ages, years, years.last, *factors, eras=(2, 3), passing=passing)


@pytest.mark.parametrize("step", [1, 5])
def test_each_era_reads_its_own_cohort_effects(step):
    paths = paths_in_eras(step)
    era_of_column = np.repeat(range(3), [6 + step * (length - 1) for length in (2, 1, 3)])
    expected = paths.loading.swapaxes(1, 2) @ paths.index
    for age, year in np.ndindex(3, 6):
        born = paths.births == paths.years.starts[year] - paths.ages.starts[age]
        expected[:, age, year] += paths.cohort[:, born & (era_of_column == [0, 0, 1, 2, 2, 2][year])][:, 0]
    for read in (paths, Paths.from_bundle(paths.bundle()), paths.thinned(4)):
        np.testing.assert_allclose(read.log_block(slice(None), slice(None)), expected, atol=1e-5)


def test_the_trend_is_the_rates_less_their_passing_part_and_is_stored():
    paths, every = paths_in_eras(1), (slice(None), slice(None))
    loading, factors, cohort = paths.passing
    passing = Paths(paths.ages, paths.years, 2005, loading[None], factors, cohort, eras=paths.eras)
    trend = Paths.from_bundle(paths.bundle()).trend()
    np.testing.assert_allclose(trend.log_block(*every), paths.log_block(*every) - passing.log_block(*every), atol=1e-5)
    assert trend.trend() is trend


def test_the_mean_of_the_factors_is_the_mean_of_the_log_rates():
    paths = paths_in_eras(1)
    for one in (paths, replace(paths, loading=paths.loading[:1], cohort_loading=paths.loading[:, 0])):
        np.testing.assert_allclose(one.mean_log_rates(slice(1, 5)), one.log_block(ALL, slice(1, 5)).mean(axis=0))


def test_thinning_keeps_pairs_of_draws_together_with_their_trend():
    paths, trend = shocked_paths()
    expected = trend.log_block(ALL, ALL)[[0, 1, 8, 9, 16, 17]]
    np.testing.assert_allclose(paths.thinned(6).trend().log_block(ALL, ALL), expected)
