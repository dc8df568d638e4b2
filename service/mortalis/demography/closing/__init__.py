"""Closing: a surface's rates carried to the end of life, draw by draw, for the cells that are asked for."""

from collections.abc import Iterator

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.core.keys import SeriesKey
from mortalis.demography.closing.closed import LAST_AGE, Closed, EndOfTable, OpenGroup
from mortalis.demography.closing.old_ages import OLDEST_MODELLED, YOUNGEST_JOIN, closed_end
from mortalis.demography.closing.tails import AnchoredTail, CalibratedTail, HmdTail, KannistoTail, LogQuadraticTail
from mortalis.demography.life_table import Rules, life_expectancy
from mortalis_schemas.common import Closing

__all__ = ["LAST_AGE", "Closed", "Closing", "close", "period_expectancy", "year_chunks"]

_SHOWS_ITS_OWN_SLOPE = 95
"""Rates that reach this age need no anchor."""
_CHUNK_NUMBERS = 600_000


def close(
    basis: Basis, key: SeriesKey, closing: Closing | None = None, *, period: bool = True, rules: Rules | None = None
) -> Closed:
    """A fit with an anchor is closed by it. Else the default is `open` for period figures of a series with an
    open group, and `kannisto` otherwise.

    A model whose own ages reach 120+ needs no extending, and is `open` for cohorts too. `rules` replace the life
    table's defaults, but not a standard table's.
    """
    closed = _closed(basis, key, closing, period)
    if rules is not None and closed.origin != "table":
        closed.rules = rules
    return closed


def _closed(basis: Basis, key: SeriesKey, closing: Closing | None, period: bool) -> Closed:
    surface = basis.surface(key)
    if surface.origin == "table":
        return EndOfTable(surface, key)
    anchor = surface.anchor
    if anchor is not None and closing in (None, "kannisto_calibrated"):
        return CalibratedTail(surface, key, anchor)
    if closing == "kannisto_calibrated":
        message = f"kannisto_calibrated is for a fit whose ages stop at 80-99, and {key} is not one, or is an old one."
        raise InvalidInput(f"{message} Leave closing out, or fit again.", field="closing")
    complete = surface.origin == "model" and surface.ages.last >= LAST_AGE
    if closing == "open" or (closing is None and (period or complete) and surface.ages.is_open):
        return OpenGroup(surface, key)
    if closing == "log_quadratic":
        return LogQuadraticTail(surface, key)
    if closed_end(surface.ages) < YOUNGEST_JOIN or surface.ages.first > OLDEST_MODELLED - 5:
        advice = " Use closing=open." if surface.ages.is_open else ""
        message = f"Kannisto's law needs ages from below 96 up to {YOUNGEST_JOIN} at least"
        raise InvalidInput(f"{message}, and {key} has {surface.ages.extent}.{advice}", field="closing")
    if closing == "kannisto_anchored" and closed_end(surface.ages) < _SHOWS_ITS_OWN_SLOPE:
        return AnchoredTail(surface, key)
    other = SeriesKey(key.population, "male" if key.sex == "female" else "female")
    wanted = closing in ("kannisto_hmd", "kannisto_coherent") and key.sex != "total" and other in basis.keys
    partner = basis.surface(other) if wanted else None
    if partner is not None and (partner.ages, partner.years) != (surface.ages, surface.years):
        partner = None
    if closing == "kannisto_hmd":
        return HmdTail(surface, key, partner)
    if closing == "kannisto_coherent" and partner is None:
        message = f"kannisto_coherent needs women and men on the same ages and years; {key} has no such pair."
        raise InvalidInput(message, field="closing")
    return KannistoTail(surface, key, partner)


def period_expectancy(closed: Closed, years: slice = slice(None), position: int = 0) -> FloatArray:
    """Period life expectancy [draw, year] at the age group at `position`; NaN where a cell is missing."""
    schedules = (closed.schedules(chunk, max(position - 2, 0)) for chunk in year_chunks(closed, years))
    return np.concatenate([life_expectancy(rates, closed.ages, closed.rules, position) for rates in schedules], axis=1)


def year_chunks(closed: Closed, years: slice) -> Iterator[slice]:
    """A few years at a time, to share the cost of reading and still stay inside the processor's cache."""
    first, stop, _ = years.indices(len(closed.years))
    step = max(_CHUNK_NUMBERS // (closed.draws * len(closed.ages)), 1)
    return (slice(start, min(start + step, stop)) for start in range(first, stop, step))
