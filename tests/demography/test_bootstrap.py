import numpy as np
import pytest
from numpy.testing import assert_array_equal

from mortalis.core.errors import InvalidInput
from mortalis.demography.bootstrap import resampled
from mortalis.demography.closing import close, period_expectancy
from mortalis.demography.life_table import Rules, life_table
from tests.support.schedules import FIVES, KEY, basis_of, of_rates, stationary


def test_the_spread_of_life_expectancy_is_chiangs_standard_error_with_the_open_groups_term():
    series = stationary(FIVES, size=2_000)
    table, deaths = life_table(series.rate[:, 0], FIVES, Rules("female"), radix=1), series.deaths[:, 0]
    weight = table.lx[:-1] * (FIVES.widths[:-1] - table.ax[:-1] + table.ex[1:])
    variance = weight**2 @ (table.qx**2 * (1 - table.qx) / deaths)[:-1] + table.Lx[-1] ** 2 / deaths[-1]
    draws = period_expectancy(close(resampled(basis_of(series), 4000), KEY))[:, 0]
    assert draws[0] == pytest.approx(table.ex[0])
    assert draws[1:].std() == pytest.approx(np.sqrt(variance), rel=0.04)


def test_a_cell_has_the_same_replicates_in_any_range_and_others_under_another_seed():
    basis = basis_of(stationary(years=(2000, 2004)))
    whole = resampled(basis, 20).surface(KEY).block(slice(None), slice(None))
    cell = np.array([70]), np.array([3])
    assert_array_equal(resampled(basis, 20).surface(KEY).cells(*cell)[:, 0], whole[:, 70, 3])
    assert (resampled(basis, 20, seed=1).surface(KEY).cells(*cell)[1:, 0] != whole[1:, 70, 3]).any()


def test_bare_rates_cannot_be_resampled():
    with pytest.raises(InvalidInput, match="deaths and exposures"):
        resampled(basis_of(of_rates(np.full(19, 0.1), FIVES)), 10).surface(KEY)
