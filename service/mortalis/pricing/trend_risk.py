"""Whether the draws of a basis differ in how mortality will change, and not only in its level."""

import numpy as np

from mortalis.core.basis import Surface
from mortalis.core.errors import listing
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.pricing.rates import YearlyQ
from mortalis.pricing.valuation import Valuation

_YEARS_AHEAD = 30
_AGES = (50, 90)
_LEAST_SPREAD = 0.0005
"""Of the mean yearly improvement. Fits have several times this."""


def has_trend_risk(surface: Surface, year: int) -> bool:
    """Whether the improvement from `year` on differs between draws.

    A recipe is judged by what it takes its trend from, since a drawn level leaks a little into its improvements.
    """
    trends = surface.trends if isinstance(surface, YearlyQ) else (surface,)
    return any(_improvements_differ(trend, year) for trend in trends)


def _improvements_differ(surface: Surface, year: int) -> bool:
    """Over the decades from `year`, at most of the pensioners' ages."""
    if surface.draws == 1 or surface.origin == "data":
        return False
    years = surface.years
    now, later = years.locate(np.clip([year, year + _YEARS_AHEAD], years.first, years.last))
    if not (elapsed := years.values[later] - years.values[now]):
        return False
    ages = np.flatnonzero((surface.ages.values >= _AGES[0]) & (surface.ages.values <= _AGES[1]))
    if not len(ages):
        ages = np.arange(len(surface.ages))
    with np.errstate(divide="ignore", invalid="ignore"):
        before, after = (np.log(surface.cells(ages, np.full_like(ages, position))) for position in (now, later))
        spread = (after - before).std(axis=0) / elapsed
    spread = spread[np.isfinite(spread)]
    return bool(len(spread) and np.median(spread) > _LEAST_SPREAD)


def without_trend_risk(valuation: Valuation) -> list[SeriesKey]:
    """Those of the book's series whose future improvements are the same in every draw."""
    survival = valuation.survival
    day = valuation.survival.valuation_date
    return [
        key
        for key in valuation.series
        if day is None or survival.is_held(key) or not has_trend_risk(survival.basis.surface(key), day.year)
    ]


def trend_risk_notices(valuation: Valuation) -> list[Notice]:
    """For a result that reports risk: a notice if the risk of the trend is not in it."""
    if not (certain := without_trend_risk(valuation)):
        return []
    if valuation.draws == 1:
        cause = "The basis has one draw, so its rates carry no risk."
        remedy = "Project it by a fit."
    elif valuation.survival.kind == "period":
        cause = "With kind=period, one year's rates serve for life, so the draws differ only in their level."
        remedy = "Use kind=cohort."
    else:
        whose = "the basis" if len(certain) == len(valuation.series) else listing(certain)
        cause = (
            f"The draws of {whose} differ in the level of mortality, but not in its future improvement, as under a "
            "published scale or with no improvement at all."
        )
        remedy = "Name a fit as the recipe's `improvement`."
    message = f"{cause} Spreads and values at risk leave out trend risk, and may be many times too low. {remedy}"
    return [Notice("trend_risk_absent", message, certain)]
