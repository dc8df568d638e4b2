import numpy as np
import pytest

from mortalis.core.basis import Basis
from mortalis.pricing import adjustments as steps
from tests.support.pricing import ANYONE, SULT_Q, forecast, table, valuation

AGGREGATE = table(SULT_Q)
SELECT = table(SULT_Q, select=np.column_stack([0.5 * SULT_Q[:70], 0.8 * SULT_Q[1:71]]), first_select_age=20)


def codes(surface, **policy):
    checked = valuation(Basis.of({ANYONE: surface}), [{"age": 60, **policy}], on=2025).check()
    return [notice.code for notice in checked if notice.severity != "info"]


@pytest.mark.parametrize(
    "surface",
    [AGGREGATE, forecast(), steps.Rated(AGGREGATE, 2), steps.Blended([SELECT, AGGREGATE], [0.5, 0.5])],
    ids=["table", "fit", "recipe", "half of a blend"],
)
def test_a_select_duration_without_select_rates_is_noticed(surface):
    assert codes(surface) == []
    assert codes(surface, select_duration=0) == ["select_rates_absent"]
    assert codes(surface, spouse={"age": 58, "share": 0.5, "select_duration": 1}) == ["select_rates_absent"]


@pytest.mark.parametrize("duration", [0, 5])
def test_a_select_table_needs_no_notice_within_or_after_its_select_period(duration):
    assert codes(steps.Multiplied(SELECT, np.array([0.9])), select_duration=duration) == []


def test_a_table_that_ends_while_many_are_alive_is_noticed():
    assert codes(table(SULT_Q[:76])) == ["beyond_basis"]
