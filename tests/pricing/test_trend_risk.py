import numpy as np
import pytest

from mortalis.core.basis import Basis
from mortalis.core.standard_tables import TableRates
from mortalis.pricing import adjustments as steps
from mortalis.pricing.trend_risk import trend_risk_notices
from tests.support.pricing import ANYONE, FEMALE, MALE, SULT_Q, forecast, table, valuation

TABLE, FIT = table(SULT_Q), steps.yearly_q(Basis.of({ANYONE: forecast()}), ANYONE)
LEVELS, OTHER_LEVELS = np.random.default_rng(0).gamma(10, 0.1, (2, 50))


def scaled(surface, rate=0.015):
    return steps.Projected(surface, 2022, steps.Scale(TableRates(0, np.array([[rate]]))))


def drawn(surface, levels=LEVELS):
    return steps.Multiplied(surface, levels, on_force=True)


def codes(surface, **survival):
    found = trend_risk_notices(valuation(Basis.of({ANYONE: surface}), [{"age": 65}], on=2025, **survival))
    return [notice.code for notice in found]


WITHOUT = {
    "a table": TABLE,
    "a table with a scale": scaled(TABLE),
    "a fit with a scale": scaled(FIT),
    "one year of a fit": steps.Projected(FIT, 2022),
    "experience": drawn(TABLE),
    "experience with a scale": drawn(scaled(TABLE)),
    "a blend of two such": steps.Blended([drawn(scaled(TABLE)), drawn(scaled(TABLE, 0.01), OTHER_LEVELS)], [0.5, 0.5]),
    "the trend of such a recipe": steps.Projected(TABLE, 2022, steps.Trend(scaled(FIT))),
}
WITH = {
    "a fit": forecast(),
    "a table with a fit's trend": steps.Projected(TABLE, 2022, steps.Trend(FIT)),
    "a fit with experience": drawn(FIT),
    "a fit with a long-term rate": steps.Converging(FIT, 2020, 50, steps.convergence(FIT, 0.01, 2020, 10)),
}


@pytest.mark.parametrize("surface", WITHOUT.values(), ids=WITHOUT)
def test_draws_that_share_their_improvements_have_no_trend_risk(surface):
    assert codes(surface) == ["trend_risk_absent"]


@pytest.mark.parametrize("surface", WITH.values(), ids=WITH)
def test_a_fit_s_trend_has_risk_unless_one_year_is_kept_for_life(surface):
    assert codes(surface) == []
    assert codes(surface, kind="period") == ["trend_risk_absent"]


def test_the_notice_names_the_series_that_lack_it():
    basis = Basis.of({FEMALE: FIT, MALE: scaled(FIT)})
    (notice,) = trend_risk_notices(valuation(basis, [{"age": 65, "sex": sex} for sex in ("female", "male")], on=2025))
    assert notice.series == (MALE,)
