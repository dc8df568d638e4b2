"""Value a book of policies in every draw of a basis."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.core.errors import InvalidInput
from mortalis.core.fit import Progress, no_progress
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import OF_SUMS
from mortalis.core.summaries import DEFAULT_QUANTILES
from mortalis.core.threads import in_threads
from mortalis.pricing.batch import Batch
from mortalis.pricing.book import LIFE_COVER, SINGLE_LIFE, Book, Flaw, Terms, flaws
from mortalis.pricing.interest import Curve
from mortalis.pricing.lifetimes import LifetimeRisk, Surprises
from mortalis.pricing.schedule import Dates
from mortalis.pricing.survival import Survival, Track
from mortalis.pricing.uniform_deaths import Lives
from mortalis.pricing.values import Values

_BATCH_NUMBERS = 250_000
"""Policies times draws that are valued at once: few enough to stay in the processor's cache."""
_AGES, _SHIFTS, _DURATIONS = 152, 3, 152
_NO_TRACK = -1

Result = TypeVar("Result")


class Valuation:
    """Matches each life to a series of the basis. `check` then refuses whatever the basis does not cover."""

    def __init__(self, book: Book, survival: Survival, curve: Curve, fractional: str = "uniform_deaths") -> None:
        self.book = book
        self.survival = survival
        self.curve = curve
        self.fractional = fractional
        self.dates = Dates.of(book.terms)
        self._couple = book.terms["status"] != SINGLE_LIFE
        self._has_couples = bool(np.count_nonzero(self._couple))
        self._keys = self._match_groups()
        self.series: list[SeriesKey] = list(dict.fromkeys(key for key in self._keys if key))
        outlines = [survival.outline(key) for key in self.series]
        self.draws = outlines[0].draws
        if survival.valuation_date is None and not all(outline.is_timeless for outline in outlines):
            raise InvalidInput("This basis changes over time: give a valuation_year.", field="valuation_year")
        self._tracks = [self._track_codes(book.terms["first"])]
        if self._has_couples:
            self._tracks.append(np.where(self._couple, self._track_codes(book.terms["second"]), _NO_TRACK))
        self._notes: list[str] | None = None
        self._distinct = {code for codes in self._tracks for code in codes.tolist()} - {_NO_TRACK}

    @property
    def cohorts(self) -> int:
        return len(self._distinct)

    def check(self, progress: Progress = no_progress) -> list[str]:
        """Gives the notices that bear on the cohorts that were read, those of the basis among them."""
        if self._notes is not None:
            return self._notes
        notes: dict[str, None] = {}
        found: list[Flaw] = []
        if self.fractional.startswith("woolhouse"):
            message = "Woolhouse's formula is for annuities; value life cover with another `fractional`."
            found += flaws([(self.book.terms["product"] == LIFE_COVER, "product", message)])
        codes = sorted(self._distinct)
        for code, (known_years, shortfall, its_notes) in zip(
            codes, in_threads(self._reach, codes, progress), strict=True
        ):
            notes |= dict.fromkeys(its_notes)
            if shortfall is not None:
                found += flaws(self._beyond(code, known_years, shortfall))
        self.book.refuse(found)
        if len(self.series) > 1:
            notes |= dict.fromkeys(one for one in self.survival.basis.notices(self.series) if one.code == OF_SUMS)
        self._notes = list(notes)
        return self._notes

    def means(self, progress: Progress = no_progress) -> FloatArray:
        """Each [policy]'s mean value, without the cost of quantiles."""
        means = np.empty(len(self.book))
        means[self._order] = np.concatenate(list(self.each_batch(lambda _, batch: batch.values.mean(axis=1), progress)))
        return means

    def stressed(self, multiplier: float) -> "Valuation":
        """The same book, with every q times the multiplier."""
        return Valuation(self.book, replace(self.survival, stress=multiplier), self.curve, self.fractional)

    def values(
        self,
        levels: Sequence[float] = DEFAULT_QUANTILES,
        cash_flows: bool = False,
        lifetimes: LifetimeRisk | None = None,
        progress: Progress = no_progress,
    ) -> Values:
        """Each batch is also shown to `lifetimes`, which saves a second pass over the book."""

        def work(positions: IntArray, batch: Batch) -> tuple[Values, Surprises | None]:
            return Values.of(batch, levels, cash_flows), lifetimes.surprises(positions, batch) if lifetimes else None

        def gathered() -> Iterator[Values]:
            for values, surprises in self.each_batch(work, progress):
                if lifetimes and surprises:
                    lifetimes.add(surprises)
                yield values

        return Values.join(gathered(), self._order)

    def each_batch(
        self, work: Callable[[IntArray, Batch], Result], progress: Progress = no_progress
    ) -> Iterator[Result]:
        """`work` takes positions in the book, and their policies. A batch has one shape of contract."""

        def run(positions: IntArray) -> Result:
            terms = self.book.terms[positions]
            lives = [self._lives(terms["first"], self._tracks[0][positions])]
            if self._couple[positions[0]]:
                lives.append(self._lives(terms["second"], self._tracks[1][positions]))
            return work(positions, Batch(terms, self.dates.take(positions), lives, self.curve, self.fractional))

        self.check()
        order = self._order
        size = max(_BATCH_NUMBERS // max(self.draws, 500), 1)
        edges = (
            [0, *(np.flatnonzero(np.diff(self._shapes[order])) + 1).tolist(), len(order)] if len(order) > 1 else [0, 1]
        )
        batches = [
            order[at : min(at + size, stop)] for first, stop in pairwise(edges) for at in range(first, stop, size)
        ]
        return in_threads(run, batches, progress)

    @cached_property
    def _shapes(self) -> IntArray:
        return 4 * self.dates.frequency + 2 * (self.book.terms["product"] == LIFE_COVER) + self._couple

    @cached_property
    def _order(self) -> IntArray:
        """The policies as they are valued: by shape of contract, and then by cohort."""
        if len(self.book) == 1:
            return np.zeros(1, int)
        return np.lexsort([self.dates.phase, self.book.terms["first"]["age"], *self._tracks[::-1], self._shapes])

    def _match_groups(self) -> list[SeriesKey | None]:
        terms = self.book.terms
        found = []
        keys: list[SeriesKey | None] = []
        for number, group in enumerate(self.book.groups):
            try:
                keys.append(self.survival.key(group))
            except InvalidInput as error:
                keys.append(None)
                field = error.faults[0].field or "sex"
                first = terms["first"]["group"] == number
                second = self._couple & (terms["second"]["group"] == number)
                found += flaws(
                    [(first, field, error.detail), (second, f"spouse.{field}", f"Its spouse: {error.detail}")]
                )
                if len(found) > 20:
                    break
        self.book.refuse(found)
        return keys

    def _track_codes(self, life: Terms) -> IntArray:
        """Each year of age takes the rate of the calendar year that holds most of it."""
        series = np.array([self.series.index(key) if key else 0 for key in self._keys])[life["group"]]
        moving = np.array([not self.survival.is_held(key) for key in self.series])[series]
        fraction, age = np.modf(np.fmax(life["age"], 0))
        shift = np.floor(self.survival.year_gone + 0.5 - fraction) * moving
        return (((series * _AGES + age) * _SHIFTS + shift + 1) * _DURATIONS + life["select_duration"] + 1).astype(int)

    def _track(self, code: int) -> Track:
        code, duration = divmod(code, _DURATIONS)
        code, shift = divmod(code, _SHIFTS)
        series, age = divmod(code, _AGES)
        return Track(self.series[series], age, shift - 1, duration - 1)

    def _lives(self, life: Terms, codes: IntArray) -> Lives:
        survivors = {code: self.survival.survivors(self._track(code)).lx for code in set(codes.tolist())}
        return Lives(survivors, codes, life["age"] % 1)

    def _reach(self, code: int) -> tuple[int, str | None, tuple[str, ...]]:
        """Without the survivors themselves, which only the cache may keep."""
        lx, shortfall, notes = self.survival.survivors(self._track(code))
        return len(lx) - 1, shortfall, notes

    def _beyond(self, code: int, known_years: int, reason: str) -> Iterator[tuple[BoolArray, str, str]]:
        """The lives of a track whose payments go on past the years that are known of it."""
        for codes, name, prefix in zip(self._tracks, ("first", "second"), ("", "spouse."), strict=False):
            beyond = (codes == code) & (self.book.terms[name]["age"] % 1 + self._last_times > known_years + 1e-9)
            yield beyond, f"{prefix}age", f"Its spouse: {reason}" if prefix else reason

    @cached_property
    def _last_times(self) -> FloatArray:
        dates = self.dates
        if self.fractional.startswith("woolhouse"):
            return dates.start + np.ceil(dates.last - dates.start - 1e-9)
        return np.maximum(dates.last, 0)
