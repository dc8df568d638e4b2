import numpy as np
import pytest

from mortalis.core.grids import YearGrid
from mortalis.models.local_trend.shock_years import shock_sizes
from tests.support.surfaces import simulated

YEARS = YearGrid.regular(1983, 2022)


def found(excess, births=1e5, weights=None, named=None):
    by_year = np.array([excess.get(year, 0.0) for year in YEARS.starts])
    weight = np.array([(weights or {}).get(year, 1.0) for year in YEARS.starts])
    return YEARS.values[shock_sizes(simulated(births, years=YEARS, excess=by_year).series, weight, named) > 0].tolist()


@pytest.mark.parametrize("births", [300, 1e6])
def test_ordinary_years_are_not_odd_in_a_small_population_or_a_large(births):
    assert [year for year in found({}, births) if year < 2020] == []


def test_a_spike_is_odd_and_the_pandemic_needs_less_evidence():
    assert found({1990: 0.04, 2000: 0.3, 2001: 0.2, 2020: 0.04, 2021: 0.04}, 1e6) == [2000, 2001, 2020, 2021]


def test_a_rise_that_lasts_is_a_change_of_level():
    assert found(dict.fromkeys(range(1995, 2023), 0.3), 1e6) == []


def test_a_year_without_weight_is_not_odd_and_named_years_are_taken_as_given():
    assert found({2000: 0.3}, 1e6, weights={2000: 0}) == []
    assert found({2000: 0.3}, named=[1990]) == [1990]
