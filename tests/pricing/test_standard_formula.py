import numpy as np
import pytest

from mortalis.pricing.standard_formula import standard_formula
from mortalis_schemas.capital import CapitalSettings
from tests.support.pricing import SULT, SULT_Q, valuation

ANNUITY = {"age": 65, "amount": 1000}
COVER = {"age": 45, "product": "life_cover", "term": 20, "amount": 100_000}


def cover(multiplier):
    q = multiplier * SULT_Q[25:45]
    return 100_000 * (np.cumprod([1, *(1 - q[:-1])]) * q / 1.05 ** np.arange(1, 21)).sum()


LONGEVITY, MORTALITY = 1000 * (14.1113 - 13.5498), cover(1.15) - cover(1)


def test_life_cover_needs_the_capital_of_a_rise_in_q_of_15_per_cent():
    assert standard_formula(valuation(SULT, [COVER])) == pytest.approx((0, MORTALITY, MORTALITY))


def test_annuities_need_that_of_the_fall_alone():
    figures = standard_formula(valuation(SULT, [ANNUITY]))
    assert figures == (pytest.approx(LONGEVITY, abs=0.1), 0, figures.longevity)


def test_a_mixed_book_adds_the_two_at_a_correlation_of_minus_a_quarter():
    together = np.sqrt(LONGEVITY**2 + MORTALITY**2 - 0.5 * LONGEVITY * MORTALITY)
    assert standard_formula(valuation(SULT, [ANNUITY, COVER])) == pytest.approx(
        (LONGEVITY, MORTALITY, together), abs=0.1
    )


def test_the_shock_and_the_correlation_are_settings():
    figures = standard_formula(valuation(SULT, [ANNUITY, COVER]), CapitalSettings(mortality_shock=0.4, correlation=1))
    assert figures.capital == pytest.approx(LONGEVITY + cover(1.4) - cover(1), abs=0.1)
