"""The basis that a picture is of, with the data behind it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.basis import Basis, Surface, completed
from mortalis.core.grids import ALL_YEARS, Grid, Span
from mortalis.core.keys import SeriesKey
from mortalis.core.limits import Limits
from mortalis.core.observations import Series
from mortalis.core.summaries import summarise
from mortalis.pictures.canvas import Caption

FORECAST_YEARS_SHOWN = 40


@dataclass(frozen=True, eq=False)
class Pictured:
    """`data` is the dataset that a fit was fitted to, or that the rates of an e0 projection start from."""

    basis: Basis
    data: Basis | None
    limits: Limits

    def observed(self, key: SeriesKey, surface: Surface) -> Series | None:
        """The data at the surface's ages, in all their years: those that a fit left out can be seen beside it."""
        if self.data is None or key not in self.data.keys:
            return None
        series = self.data.surface(key)
        assert isinstance(series, Series)
        return series.cut(series.ages.within((surface.ages.first, surface.ages.last)), slice(None))

    def caption(self, title: str, keys: Sequence[SeriesKey], about: str = "", notes: Sequence[str] = ()) -> Caption:
        """The title names the population and the sex that all the series share."""
        shared = [names[0] for names in zip(*keys, strict=True) if len(set(names)) == 1]
        heading = f"{title}: {', '.join(shared)}" if shared else title
        return Caption(heading, f"{about} Basis {self.basis.id}.".strip(), (*self.basis.notices(keys), *notes))

    def require_work(self, numbers: int) -> None:
        advice = "Ask for fewer populations, ages or years."
        self.limits.require("work_numbers", numbers, "draws times cells", advice)


def labels_of(keys: Sequence[SeriesKey]) -> list[str]:
    """What tells each series from the others."""
    parts = [part for part in (0, 1) if len({key[part] for key in keys}) > 1]
    return [", ".join(key[part] for part in parts) for key in keys]


def last_observed(surface: Surface) -> int | None:
    return completed(surface).last_observed


def shown_years(surface: Surface, years: Span | None) -> slice:
    """By default all of the past and the first decades of a forecast, or the next decades where there is no past."""
    if years is None and (last := last_observed(surface)) is not None:
        years = surface.years.first, last + FORECAST_YEARS_SHOWN
    elif years is None and surface.years.end == ALL_YEARS.end:
        first = max(date.today().year, surface.years.first)
        years = first, first + FORECAST_YEARS_SHOWN
    return surface.years.within(years)


def present_year(surface: Surface) -> int:
    """The last year with data, or else the surface's year that is nearest to today."""
    if (last := last_observed(surface)) is not None:
        return last
    if surface.origin == "data":
        return surface.years.last
    return min(max(date.today().year, surface.years.first), surface.years.last)


def median_rates(surface: Surface, years: Iterable[int]) -> FloatArray:
    """[age, year], at those positions."""
    return np.hstack([summarise(surface.block(slice(None), slice(at, at + 1)), [0.5]).quantiles for at in years])


def middles(grid: Grid) -> FloatArray:
    """Where each interval is drawn: a single or an open one at its start, and a wider one at its middle."""
    return grid.midpoints() - 0.5


def points_within(x: FloatArray, y: FloatArray, shown: FloatArray) -> tuple[FloatArray, FloatArray] | None:
    inside = (x >= shown[0]) & (x <= shown[-1]) & np.isfinite(y)
    return (x[inside], y[inside]) if inside.any() else None
