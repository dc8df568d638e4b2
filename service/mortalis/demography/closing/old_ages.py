"""Which old-age cells of a surface can be trusted, and the Kannisto law that those cells give in each year."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray
from mortalis.core.basis import Surface, completed
from mortalis.core.grids import AgeGrid
from mortalis.demography.closing.kannisto import Kannisto, fit_counts, fit_rates

YOUNGEST_JOIN = 85
"""No law stands in for a cell below this age, but in an open group without deaths."""
YOUNGEST_ANCHORED = 80
"""A fit's closed ages must reach this for it to have an anchor."""
OLDEST_MODELLED = 100
"""Above this age a model rests on too few deaths, and its forecasts can go anywhere."""
FEW_DEATHS = 100
_MODEL_POINTS = 7
"""A model's rates are smooth enough that a few ages fix the law, and reading them is most of the cost of a price."""


def closed_end(ages: AgeGrid) -> int:
    """The age at which the closed groups end."""
    return ages.last if ages.end is None else ages.end


def extended(ages: AgeGrid, to_age: int) -> AgeGrid:
    """The closed groups, then single ages or five-year groups up to an open one at `to_age`, if they end before it."""
    end = closed_end(ages)
    return AgeGrid(
        tuple(sorted({*ages.starts, *range(end, to_age, 1 if ages.is_single else 5), max(end, to_age)})), None
    )


def exposure_of(surface: Surface) -> FloatArray | None:
    """Exposure [age, year] of data, or of their resamples, if every rate has one."""
    surface = completed(surface)
    return surface.exposure if surface.has_counts else None


@lru_cache(maxsize=256)
def model_window(ages: AgeGrid) -> slice:
    """The positions that a model's law is fitted to: evenly spaced, and ending at the oldest that is kept."""
    kept = int((np.isfinite(ages.widths) & (ages.values <= OLDEST_MODELLED)).sum())
    top = ages.starts[kept] if kept < len(ages) else closed_end(ages)
    first = max(min(int(np.searchsorted(ages.values, min(80, top - 15))), kept - 2), 0)
    step = max(-(-(kept - first) // _MODEL_POINTS), 1)
    return slice(first + (kept - 1 - first) % step, kept, step)


def model_law(surface: Surface, years: slice, slope: FloatArray | None = None) -> Kannisto:
    """[draw, year], from a model's rates in `model_window`."""
    window = model_window(surface.ages)
    return fit_rates(surface.block(window, years).transpose(0, 2, 1), surface.ages.midpoints()[window], slope=slope)


@dataclass(frozen=True, eq=False)
class OldAges:
    """A surface from age 60 up, in some years. Arrays are [draw, year, age], or broadcast to that."""

    ages: AgeGrid
    rates: FloatArray
    exposure: FloatArray | None

    @classmethod
    def read(cls, surface: Surface, years: slice) -> "OldAges":
        positions = slice(max(min(int(np.searchsorted(surface.ages.values, 60)), len(surface.ages) - 3), 0), None)
        exposure = exposure_of(surface)
        return cls(
            surface.ages.cut(positions),
            surface.block(slice(positions.start, len(surface.ages)), years).transpose(0, 2, 1),
            None if exposure is None else exposure[positions, years].T[None],
        )

    @cached_property
    def deaths(self) -> FloatArray:
        """0 where not known."""
        return np.nan_to_num(self.rates * (np.nan if self.exposure is None else self.exposure))

    @cached_property
    def vacant(self) -> BoolArray:
        """Cells that are empty because people or records ran out. Any other empty cell is a gap in the data."""
        empty = np.isnan(self.rates)
        ran_out = np.logical_and.accumulate(empty[..., ::-1], axis=-1)[..., ::-1] | (self.ages.values >= 100)
        if self.exposure is not None:
            ran_out = ran_out | (self.exposure == 0)
        return empty & ran_out & (self.ages.values >= YOUNGEST_JOIN)

    @cached_property
    def untrusted(self) -> BoolArray:
        """The open group, and every cell from the first that is vacant, zero from 95, or thin above 100."""
        weak = self.vacant | np.isinf(self.ages.widths) | ((self.rates == 0) & (self.ages.values >= 95))
        if self.exposure is not None:
            weak |= (self.deaths <= FEW_DEATHS) & (self.ages.values > OLDEST_MODELLED)
        return np.logical_or.accumulate(weak, axis=-1)

    def law(self, slope: FloatArray | None = None) -> Kannisto:
        """[draw, year], from the trusted cells at 80-100, or from the last 15 years of age where those end sooner."""
        starts = self.ages.values
        usable = ~self.untrusted & (starts <= OLDEST_MODELLED)
        top = np.where(usable, starts + self.ages.widths, 0).max(axis=-1, keepdims=True)
        last_two = np.cumsum(usable[..., ::-1], axis=-1)[..., ::-1] <= 2
        return self.fit(usable & ((starts >= np.minimum(80, top - 15)) | last_two), slope)

    def fit(self, used: BoolArray, slope: FloatArray | None = None) -> Kannisto:
        if self.exposure is None:
            return fit_rates(self.rates, self.ages.midpoints(), used, slope)
        used = used & np.isfinite(self.rates)
        return fit_counts(self.deaths * used, np.where(used, self.exposure, 0), self.ages.midpoints(), slope)
