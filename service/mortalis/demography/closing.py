"""Closing: a surface's rates carried to the end of life, draw by draw, for the cells that are asked for."""

from typing import Literal, TypeAlias

import numpy as np

from mortalis.core.arrays import BoolArray, Document, FloatArray, IntArray
from mortalis.core.basis import Basis, Origin, Surface
from mortalis.core.errors import Fault, InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.demography.kannisto import SLOPES, Kannisto, fit_rates
from mortalis.demography.life_table import Rules, life_expectancy
from mortalis.demography.old_ages import (
    FEW_DEATHS,
    OLDEST_MODELLED,
    YOUNGEST_JOIN,
    OldAges,
    closed_end,
    exposure_of,
    middles,
    model_window,
)

Closing: TypeAlias = Literal["open", "kannisto", "kannisto_hmd", "kannisto_coherent", "log_quadratic"]
LAST_AGE = 120


def close(basis: Basis, key: SeriesKey, closing: Closing | None = None, *, period: bool = True) -> "Closed":
    """The default is `open` for period figures of a series with an open group, and `kannisto` otherwise.

    A model whose own ages reach 120+ needs no extending, and is `open` for cohorts too.
    """
    surface = basis.surface(key)
    if surface.origin == "table":
        return EndOfTable(surface, key)
    complete = surface.origin == "model" and surface.ages.last >= LAST_AGE
    if closing == "open" or (closing is None and (period or complete) and surface.ages.is_open):
        return OpenGroup(surface, key)
    if closed_end(surface.ages) < YOUNGEST_JOIN or surface.ages.first > OLDEST_MODELLED - 5:
        advice = " Use closing=open." if surface.ages.is_open else ""
        message = f"Kannisto's law needs ages from below 96 up to {YOUNGEST_JOIN} at least"
        raise InvalidInput(f"{message}, and {key} has {surface.ages.extent}.{advice}", field="closing")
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


def period_expectancy(closed: "Closed", years: slice = slice(None), position: int = 0) -> FloatArray:
    """Period life expectancy [draw, year] at the age group at `position`; NaN where a cell is missing."""
    first, stop, _ = years.indices(len(closed.years))
    # A few years at a time keep the arrays inside the processor's cache.
    step = max(100_000 // (closed.draws * len(closed.ages)), 1)
    parts = [
        life_expectancy(
            closed.schedules(slice(start, min(start + step, stop)), max(position - 2, 0)),
            closed.ages,
            closed.rules,
            position,
        )
        for start in range(first, stop, step)
    ]
    return np.concatenate(parts, axis=1)


class Closed:
    """A `Surface` whose ages run to the end of life. Positions below `kept` are those of `source`, unchanged.

    `name` is the rule, `description` says what it does, and `notes` gathers the fallbacks taken in the cells read so far.
    """

    name: str
    description: str

    def __init__(self, source: Surface, key: SeriesKey, ages: AgeGrid, kept: int) -> None:
        self.source, self.key, self.ages, self.kept = source, key, ages, kept
        self.years: YearGrid = source.years
        self.draws: int = source.draws
        self.origin: Origin = source.origin
        self.rules = Rules.of(source.origin, key.sex)
        self._notes: dict[str, None] = {}

    @property
    def notes(self) -> list[str]:
        return list(self._notes)

    def block(self, ages: slice, years: slice) -> FloatArray:
        return self.schedules(years, ages.indices(len(self.ages))[0]).transpose(0, 2, 1)[:, ages]

    def schedules(self, years: slice, first: int = 0) -> FloatArray:
        """Rates [draw, year, age], as a life table takes them. Positions below `first` may be left NaN."""
        first = min(first, self.kept)
        tail = self._tail(years)
        rates = np.empty((*tail.shape[:2], len(self.ages)))
        rates[..., :first], rates[..., self.kept :] = np.nan, tail
        if first < self.kept:
            rates[..., first : self.kept] = self.source.block(slice(first, self.kept), years).transpose(0, 2, 1)
        return rates

    def cells(self, ages: IntArray, years: IntArray) -> FloatArray:
        old = ages >= self.kept
        if not old.any():
            return self.source.cells(ages, years)
        rates = np.empty((self.draws, len(ages)))
        if not old.all():
            rates[:, ~old] = self.source.cells(ages[~old], years[~old])
        first = int(years[old].min())
        rates[:, old] = self._tail_cells(slice(first, int(years[old].max()) + 1), ages[old], years[old] - first)
        return rates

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

    def _tail(self, years: slice) -> FloatArray:
        """Rates [draw, year, age] from position `kept` up."""
        raise NotImplementedError

    def _tail_cells(self, span: slice, ages: IntArray, years: IntArray) -> FloatArray:
        """Rates [draw, cell], with `years` counted from the start of `span`."""
        return self._tail(span)[:, years, ages - self.kept]

    def _note(self, note: str) -> None:
        self._notes[f"{self.key}: {note}"] = None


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

    def _tail(self, years: slice) -> FloatArray:
        rates = self.source.block(slice(self.kept, len(self.ages)), years).transpose(0, 2, 1)
        if self.origin == "data":
            return rates if (rates[..., -1] > 0).all() and np.isfinite(rates).all() else self._filled(rates, years)
        if not OLDEST_MODELLED < self.ages.last < LAST_AGE or self.ages.first > 95:
            return rates
        nineties = slice(int(self.ages.locate(95)), self.kept)
        floor = self.source.block(nineties, years).mean(axis=1)[..., None]
        if (rates < floor).any():
            self._note("modelled rates from age 100 that fell below the mean rate at 95-99 were raised to it.")
        return np.maximum(rates, floor)

    def _filled(self, rates: FloatArray, years: slice) -> FloatArray:
        """Kannisto's law where nobody was left to observe, and where 1/m would be infinite."""
        old = OldAges.read(self.source, years)
        law = old.law()
        by_law = law.over(middles(self.ages)[self.kept :])
        beyond = AgeGrid(tuple(range(self.ages.last, self.ages.last + 40)), None)
        by_law[..., -1] = 1 / life_expectancy(law.over(middles(beyond)), beyond, Rules(infant="none"))
        vacant = old.vacant[..., -rates.shape[-1] :].copy()
        vacant[..., -1] |= rates[..., -1] == 0
        if (filled := vacant & np.isfinite(by_law)).any():
            age = self.ages.starts[self.kept + int(filled.any(axis=(0, 1)).argmax())]
            self._note(f"Kannisto's law stands in for empty cells, or an open group without deaths, from age {age}.")
        return np.where(vacant, by_law, rates)


class KannistoTail(Closed):
    """With a `partner`, the two sexes share the mean of their slopes, so that their curves cannot cross."""

    def __init__(self, source: Surface, key: SeriesKey, partner: Surface | None = None) -> None:
        given, end = source.ages, closed_end(source.ages)
        step = 1 if given.is_single else 5
        ages = AgeGrid(tuple(sorted({*given.starts, end, *range(end, LAST_AGE, step), max(end, LAST_AGE)})), None)
        self.partner, self.window = partner, model_window(given)
        from_data = source.origin == "data"
        kept = int(np.searchsorted(ages.values, YOUNGEST_JOIN)) if from_data else self.window.stop
        super().__init__(source, key, ages, kept)
        self.name = "kannisto" if partner is None else "kannisto_coherent"
        shared = "" if partner is None else ", with one slope for both sexes"
        join = "the first old age whose cell is open, empty or thin" if from_data else f"age {ages.starts[kept]}"
        self.description = f"Kannisto's law, fitted in each draw and year{shared}, runs from {join} to {ages.last}+."

    def _tail(self, years: slice) -> FloatArray:
        ages = middles(self.ages)[self.kept :]
        if self.origin != "data":
            return self._law(years).over(ages)
        old = OldAges.read(self.source, years)
        law, replaced = self._law_of_data(old, years)
        rates = law.over(ages)
        if given := len(self.source.ages) - self.kept:
            rates[..., :given] = np.where(replaced[..., -given:], rates[..., :given], old.rates[..., -given:])
        return rates

    def _tail_cells(self, span: slice, ages: IntArray, years: IntArray) -> FloatArray:
        if self.origin == "data":
            return super()._tail_cells(span, ages, years)
        level, slope = self._law(span)
        return Kannisto(level[:, years], slope[:, years]).at(middles(self.ages)[ages])

    def _law(self, years: slice) -> Kannisto:
        """[draw, year], for a model."""
        ages = middles(self.source.ages)[self.window]
        rates = self.source.block(self.window, years).transpose(0, 2, 1)
        law = fit_rates(rates, ages)
        if self.partner is not None:
            other = fit_rates(self.partner.block(self.window, years).transpose(0, 2, 1), ages)
            law = fit_rates(rates, ages, slope=(law.slope + other.slope) / 2)
        return self._noted(law)

    def _law_of_data(self, old: OldAges, years: slice) -> tuple[Kannisto, BoolArray]:
        law = old.law()
        if self.partner is not None:
            other = OldAges.read(self.partner, years).law().slope
            law = old.law(np.where(np.isnan(other), law.slope, (law.slope + other) / 2))
        return self._noted(law), old.untrusted

    def _noted(self, law: Kannisto) -> Kannisto:
        if law.bounded:
            self._note(f"the slope of Kannisto's law was held within {SLOPES[0]}-{SLOPES[1]} in some draws or years.")
        return law


class HmdTail(KannistoTail):
    """HMD Methods Protocol, section 7.1. Both sexes change to the law at the same age."""

    def __init__(self, source: Surface, key: SeriesKey, partner: Surface | None) -> None:
        if exposure_of(source) is None:
            message = "kannisto_hmd needs a dataset with deaths and exposures. Use closing=kannisto."
            raise InvalidInput(message, field="closing")
        super().__init__(source, key, partner if partner is not None and exposure_of(partner) is not None else None)
        self.kept = int(np.searchsorted(self.ages.values, 80))
        self.name = "kannisto_hmd"
        self.description = (
            "Kannisto's law, fitted to each year's deaths from age 80, runs from the first age in 80-95 with "
            f"{FEW_DEATHS} deaths or fewer, or else from 95, to {self.ages.last}+."
        )

    def _law_of_data(self, old: OldAges, years: slice) -> tuple[Kannisto, BoolArray]:
        starts, is_open = old.ages.values, np.isinf(old.ages.widths)
        fewest = (
            old.deaths if self.partner is None else np.minimum(old.deaths, OldAges.read(self.partner, years).deaths)
        )
        replaced = np.logical_or.accumulate((starts >= 80) & (fewest <= FEW_DEATHS) | (starts >= 95) | is_open, axis=-1)
        # The HMD counts its 110+ as age 110. A younger open group is too wide for that.
        return self._noted(old.fit((starts >= 80) & (~is_open | (starts >= 110)))), replaced
