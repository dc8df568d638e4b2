"""Value a book of policies in every draw of a basis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.errors import InvalidInput
from mortalis.core.fit import Progress, no_progress
from mortalis.core.keys import SeriesKey
from mortalis.core.summaries import DEFAULT_QUANTILES, Estimates, summarise
from mortalis.pricing.batch import Batch
from mortalis.pricing.book import LIFE_COVER, SINGLE_LIFE, Book, Flaw, Terms, flaws
from mortalis.pricing.interest import Curve
from mortalis.pricing.lifetimes import LifetimeRisk
from mortalis.pricing.schedule import Dates
from mortalis.pricing.survival import Survival, Track
from mortalis.pricing.uniform_deaths import Lives

_BATCH_NUMBERS = 250_000
"""Policies times draws that are valued at once: few enough to stay in the processor's cache."""
_AGES, _SHIFTS, _DURATIONS = 152, 3, 152
_NO_TRACK = -1


@dataclass(frozen=True, eq=False)
class Values:
    """`policies` and `durations` are in the book's order. `total` and `duration` are [draw], `cash_flows` [draw, year]."""

    policies: Estimates
    total: FloatArray
    durations: Estimates | None = None
    duration: FloatArray | None = None
    cash_flows: FloatArray | None = None


class Valuation:
    """Matches each life to a series of the basis. `check` then refuses whatever the basis does not cover."""

    def __init__(self, book: Book, survival: Survival, curve: Curve, fractional: str = "uniform_deaths") -> None:
        self.book, self.survival, self.curve, self.fractional = book, survival, curve, fractional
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
        """Gives the notes of the cohorts that were read."""
        if self._notes is not None:
            return self._notes
        notes: dict[str, None] = {}
        found: list[Flaw] = []
        if self.fractional.startswith("woolhouse"):
            message = "Woolhouse's formula is for annuities; value life cover with another `fractional`."
            found += flaws([(self.book.terms["product"] == LIFE_COVER, "product", message)])
        for done, code in enumerate(sorted(self._distinct)):
            progress(done / len(self._distinct))
            survivors = self.survival.survivors(self._track(code))
            notes |= dict.fromkeys(survivors.notes)
            if survivors.shortfall is not None:
                found += flaws(self._beyond(code, len(survivors.lx) - 1, survivors.shortfall))
        self.book.refuse(found)
        self._notes = list(notes)
        return self._notes

    def means(self, progress: Progress = no_progress) -> FloatArray:
        """Each [policy]'s mean value, without the cost of quantiles."""
        means = np.empty(len(self.book))
        for positions, batch in self.batches(progress):
            means[positions] = batch.values.mean(axis=1)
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
        total, timed, yearly = np.zeros(self.draws), np.zeros(self.draws), np.zeros((0, self.draws))
        values, durations = [], []
        for positions, batch in self.batches(progress):
            values.append(summarise(batch.values.T, levels))
            total += batch.values.sum(axis=0)
            if lifetimes is not None:
                lifetimes.add(positions, batch)
            if cash_flows:
                weighted, paid = batch.time_weighted_values(), batch.cash_flows()
                durations.append(summarise(_ratio(weighted, batch.values).T, levels))
                timed += weighted.sum(axis=0)
                yearly = np.pad(yearly, ((0, max(len(paid) - len(yearly), 0)), (0, 0)))
                yearly[: len(paid)] += paid
        if not cash_flows:
            return Values(self._in_book_order(values), total)
        years = len(np.trim_zeros(yearly.any(axis=1), "b"))
        in_order = self._in_book_order(values), self._in_book_order(durations)
        return Values(in_order[0], total, in_order[1], _ratio(timed, total), yearly[:years].T)

    def batches(self, progress: Progress = no_progress) -> Iterator[tuple[IntArray, Batch]]:
        """Positions in the book, with their policies. A batch has one shape of contract, and is sorted by cohort."""
        self.check()
        order, edges = self._order
        size = max(_BATCH_NUMBERS // max(self.draws, 500), 1)
        for first, stop in pairwise(edges):
            for start in range(first, stop, size):
                progress(start / len(order))
                positions = order[start : min(start + size, stop)]
                terms = self.book.terms[positions]
                lives = [self._lives(terms["first"], self._tracks[0][positions])]
                if self._couple[positions[0]]:
                    lives.append(self._lives(terms["second"], self._tracks[1][positions]))
                yield positions, Batch(terms, self.dates.take(positions), lives, self.curve, self.fractional)

    @cached_property
    def _order(self) -> tuple[IntArray, list[int]]:
        """The policies as they are valued, and where in that order the shape of contract changes."""
        if len(self.book) == 1:
            return np.zeros(1, int), [0, 1]
        terms = self.book.terms
        shape = 4 * self.dates.frequency + 2 * (terms["product"] == LIFE_COVER) + self._couple
        order = np.lexsort([self.dates.phase, terms["first"]["age"], *self._tracks[::-1], shape])
        return order, [0, *(np.flatnonzero(np.diff(shape[order])) + 1).tolist(), len(order)]

    def _in_book_order(self, parts: list[Estimates]) -> Estimates:
        if len(self.book) == 1:
            return parts[0]
        whole, back = Estimates.concatenate(parts), np.argsort(self._order[0])
        return Estimates(whole.mean[back], whole.sd[back], whole.quantiles[back], whole.levels)

    def _match_groups(self) -> list[SeriesKey | None]:
        terms, found = self.book.terms, []
        keys: list[SeriesKey | None] = []
        for number, group in enumerate(self.book.groups):
            try:
                keys.append(self.survival.key(group))
            except InvalidInput as error:
                keys.append(None)
                field = error.faults[0].field or "sex"
                first, second = terms["first"]["group"] == number, self._couple & (terms["second"]["group"] == number)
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

    def _beyond(self, code: int, known_years: int, reason: str) -> Iterator[tuple[np.ndarray, str, str]]:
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


def _ratio(numerator: FloatArray, denominator: FloatArray) -> FloatArray:
    return np.divide(numerator, denominator, out=np.full_like(numerator, np.nan), where=denominator > 0)
