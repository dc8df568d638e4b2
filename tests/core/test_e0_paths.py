from dataclasses import replace

import numpy as np

from mortalis.core.bundle import Bundle
from mortalis.core.e0_paths import E0Paths
from mortalis.core.grids import YearGrid
from tests.support.e0 import series


def line(step, first=2000, last=2029):
    """Paths on which e0 is 70 + 0.2 (t - 2000) at every moment t, and twice as steep in the second draw."""
    years = YearGrid.regular(first, last, step)
    middles = years.values + step / 2 - 2000
    return E0Paths(series("A", [1]).key, years, first - step, np.empty(0), 70 + np.outer([0.2, 0.4], middles))


def test_five_year_periods_give_single_years_on_their_line_to_both_ends():
    np.testing.assert_allclose(line(5).over(line(1).years), line(1).paths)


def test_five_single_years_are_averaged_into_their_period():
    values = np.arange(30.0)[None] ** 2
    averaged = replace(line(1), paths=values).over(line(5).years)
    np.testing.assert_allclose(averaged, values.reshape(1, 6, 5).mean(axis=2))


def test_a_period_that_is_only_partly_covered_has_no_value():
    values = line(1, 2002, 2027).over(line(5).years)
    assert np.isnan(values[0]).tolist() == [True, False, False, False, False, True]


def test_a_gap_in_the_history_is_bridged_only_for_alignment():
    paths = E0Paths.continuing(series("A", [70, np.nan, 74]), np.array([[75.0]]))
    assert np.isnan(paths.block()[0, 1])
    assert paths.over(paths.years).tolist() == [[70, 72, 74, 75]]


def test_storage_keeps_every_digit_of_an_observation():
    paths = E0Paths.continuing(series("A", [70.123456789], region="B"), np.array([[75.1], [76.2]]))
    stored = E0Paths.from_bundle(Bundle.decode(paths.bundle().encode()))
    assert (stored.key, stored.years, stored.region, stored.history[0]) == (paths.key, paths.years, "B", 70.123456789)
    np.testing.assert_allclose(stored.paths, paths.paths, atol=4e-6)
