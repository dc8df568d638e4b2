"""A surface that runs to the end of life, and the closings that add no ages."""

import numpy as np

from mortalis.core.arrays import Document, FloatArray, IntArray
from mortalis.core.basis import Origin, Surface, completed
from mortalis.core.errors import Fault, InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.core.surface_defaults import SurfaceDefaults
from mortalis.demography.closing.old_ages import (
    OLDEST_MODELLED,
    YOUNGEST_ANCHORED,
    YOUNGEST_JOIN,
    OldAges,
    closed_end,
    model_law,
)
from mortalis.demography.life_table import Rules, life_expectancy

LAST_AGE = 120
OVERSTATES = "tends to overstate e65 by a few tenths of a year where mortality is low: see closing=kannisto_anchored."
_SPARSEST_BLOCK = 4
"""The most cells of a block that are worked out for each one that is wanted."""


class Closed(SurfaceDefaults):
    """A `Surface` whose ages run to the end of life. Positions below `kept` are those of `source`, unchanged.

    `name` is the rule, `description` says what it does, and `notes` has the fallbacks in the cells read so far.
    """

    name: str
    description: str

    def __init__(self, source: Surface, key: SeriesKey, ages: AgeGrid, kept: int) -> None:
        self.source = completed(source)
        self.key = key
        self.ages = ages
        self.kept = kept
        self.years: YearGrid = source.years
        self.draws: int = source.draws
        self.origin: Origin = source.origin
        self.rules = Rules.of(source.origin, key.sex)
        self._notes: dict[str, None] = {}

    @property
    def notes(self) -> list[str]:
        return list(self._notes)

    def notices_at(self, age: int) -> list[Notice]:
        """What the closing must say of a life of that age, beyond its `notes`."""
        return []

    def block(self, ages: slice, years: slice) -> FloatArray:
        return self.schedules(years, ages.indices(len(self.ages))[0]).transpose(0, 2, 1)[:, ages]

    def schedules(self, years: slice, first: int = 0) -> FloatArray:
        """Rates [draw, year, age], as a life table takes them. Positions below `first` may be left NaN."""
        first = min(first, self.kept)
        tail = self._tail(years)
        rates = np.empty((*tail.shape[:2], len(self.ages)), order="F")
        rates[..., :first] = np.nan
        rates[..., self.kept :] = tail
        if first < self.kept:
            rates[..., first : self.kept] = self.source.block(slice(first, self.kept), years).transpose(0, 2, 1)
        return rates

    def cells(self, ages: IntArray, years: IntArray) -> FloatArray:
        old = ages >= self.kept
        if not old.any():
            return self._kept_cells(ages, years)
        rates = np.empty((self.draws, len(ages)), order="F")
        if not old.all():
            rates[:, ~old] = self._kept_cells(ages[~old], years[~old])
        first = int(years[old].min())
        rates[:, old] = self._tail_cells(slice(first, int(years[old].max()) + 1), ages[old], years[old] - first)
        return rates

    def require_known(self, rates: FloatArray, year: int, first: int = 0) -> None:
        """Refuse one year's `rates` [draw, age] if any from the position `first` up is unknown."""
        if (unknown := np.isnan(rates[:, first:]).any(axis=0)).any():
            raise self.missing(first + int(unknown.argmax()), year)

    def missing(self, age: int, year: int) -> InvalidInput:
        """The refusal for a cell, by its positions, that came out unknown."""
        age = min(age, len(self.source.ages) - 1)
        cell: Document = {**self.key._asdict(), "year": self.years.starts[year], "age": self.source.ages.starts[age]}
        where = f"{self.key} at age {self.source.ages.label(age)} in {self.years.label(year)}"
        if np.isnan(self.source.cells(np.array([age]), np.array([year]))).any():
            message = f"There is no rate for {where}. Fit a model, which fills the gaps, and read the fit."
        else:
            message = f"There are too few deaths to close the table of {where}. Fit a model, and read the fit."
        return InvalidInput(message, [Fault(message, cell=cell)])

    def _kept_cells(self, ages: IntArray, years: IntArray) -> FloatArray:
        """A model multiplies a block out several times faster than it gathers as many cells."""
        if self.origin == "model" and len(ages):
            youngest = int(ages.min())
            first = int(years.min())
            box = slice(youngest, int(ages.max()) + 1), slice(first, int(years.max()) + 1)
            if (box[0].stop - youngest) * (box[1].stop - first) <= _SPARSEST_BLOCK * len(ages):
                return self.source.block(*box)[:, ages - youngest, years - first]
        return self.source.cells(ages, years)

    def _tail(self, years: slice) -> FloatArray:
        """Rates [draw, year, age] from position `kept` up."""
        raise NotImplementedError

    def _tail_cells(self, span: slice, ages: IntArray, years: IntArray) -> FloatArray:
        """Rates [draw, cell], with `years` counted from the start of `span`."""
        return self._tail(span)[:, years, ages - self.kept]

    def _note_early_end(self, rule: str, is_grave: bool = False) -> None:
        """A grave error is one of years, which a forecast of so young an open group comes to."""
        advice = (
            "A fit of these data closes them better." if self.origin == "data" else "Fit again, and leave closing out."
        )
        if closed_end(self.source.ages) < YOUNGEST_ANCHORED:
            advice = f"Use data that reach age {YOUNGEST_ANCHORED}."
        if is_grave and self.origin == "model":
            self._note(
                f"{rule}, which can put a forecast's life expectancy out by years. {advice}", "closing_unfounded"
            )
        else:
            self._note(
                f"{rule}, which tends to overstate life expectancy where mortality is low. {advice}",
                "closing_uncertain",
            )

    def _note(self, note: str, code: str = "closing_fallback") -> None:
        self._notes[Notice(code, f"{self.key}: {note}", [self.key])] = None


class EndOfTable(Closed):
    name = "table"
    description = "The table ends where it ends: nobody survives its last age."

    def __init__(self, source: Surface, key: SeriesKey) -> None:
        ages = source.ages
        super().__init__(source, key, AgeGrid(ages.starts, ages.end or ages.last + 1), len(ages) - 1)

    def _tail(self, years: slice) -> FloatArray:
        return np.full((self.draws, len(self.years.starts[years]), 1), 2 / self.ages.widths[-1])


class OpenGroup(Closed):
    name = "open"

    def __init__(self, source: Surface, key: SeriesKey) -> None:
        ages = source.ages
        if not ages.is_open:
            message = f"closing=open needs an open age group, and {key} has the ages {ages.extent}."
            raise InvalidInput(message, field="closing")
        changes_from = YOUNGEST_JOIN if source.origin == "data" else OLDEST_MODELLED
        super().__init__(source, key, ages, min(int(np.searchsorted(ages.values, changes_from)), len(ages) - 1))
        self.description = f"Life expectancy in the open group, {ages.last}+, is 1/m."
        if YOUNGEST_JOIN <= ages.last < 90:
            self.description += f" Starting below 90, that {OVERSTATES}"
        if ages.last < 90 and not self.source.is_stationary:
            self._note_early_end(f"1/m closes the table at {ages.last}+", ages.last < YOUNGEST_JOIN)

    def _tail(self, years: slice) -> FloatArray:
        rates = self.source.block(slice(self.kept, len(self.ages)), years).transpose(0, 2, 1)
        if self.origin == "data":
            return rates if (rates[..., -1] > 0).all() and np.isfinite(rates).all() else self._filled(rates, years)
        if not OLDEST_MODELLED < self.ages.last < LAST_AGE or self.ages.first > 95:
            return rates
        nineties = slice(int(self.ages.locate(95)), self.kept)
        floor = self.source.block(nineties, years).mean(axis=1)[..., None]
        if not (rates < floor).any():
            return rates
        self._note("modelled rates from age 100 that fell below the mean at 95-99 were raised towards Kannisto's law.")
        # The further a rate has collapsed, the more of the law it takes, so that no draw jumps.
        law = np.maximum(model_law(self.source, years).over(self.ages.midpoints()[self.kept :]), floor)
        return np.where(rates < floor, law + (floor - law) * rates / floor, rates)

    def _filled(self, rates: FloatArray, years: slice) -> FloatArray:
        """Kannisto's law where nobody was left to observe, and where 1/m would be infinite."""
        old = OldAges.read(self.source, years)
        law = old.law()
        by_law = law.over(self.ages.midpoints()[self.kept :])
        beyond = AgeGrid(tuple(range(self.ages.last, self.ages.last + 40)), None)
        by_law[..., -1] = 1 / life_expectancy(law.over(beyond.midpoints()), beyond, Rules(infant="none"))
        vacant = old.vacant[..., -rates.shape[-1] :].copy()
        vacant[..., -1] |= rates[..., -1] == 0
        if (filled := vacant & np.isfinite(by_law)).any():
            age = self.ages.starts[self.kept + int(filled.any(axis=(0, 1)).argmax())]
            self._note(f"Kannisto's law stands in for empty cells, or an open group without deaths, from age {age}.")
        return np.where(vacant, by_law, rates)
