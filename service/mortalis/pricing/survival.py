"""The survivors of each cohort that a valuation needs, from any basis."""

from bisect import bisect_left
from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import ALL_YEARS
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.demography.closing import Closing
from mortalis.demography.closing.old_ages import YOUNGEST_JOIN
from mortalis.demography.cohorts import Cohorts, cohorts
from mortalis.demography.expectancy import Kind
from mortalis.demography.life_table import survivors, table_q
from mortalis.pricing.book import ULTIMATE, Group
from mortalis.pricing.rates import has_select_rates, life_notices, multiplied

Remember: TypeAlias = Callable[[Hashable, Callable[[], Any], Callable[[Any], int]], Any]
"""A cache: it takes a key, a way to build the value, and a way to count the value's bytes."""

_NOTICEABLE_SURVIVORS = 1e-3
_ANY_YEAR = 2000


class Track(NamedTuple):
    """Lives that pass through the same rates: their year of age `age + k` is taken from the year `k + shift`."""

    key: SeriesKey
    age: int
    shift: int
    select_duration: int


class Survivors(NamedTuple):
    """`lx` is [age, draw], from 1 at the track's age. If it stops before the end of life, `shortfall` says why."""

    lx: FloatArray
    shortfall: str | None
    notes: tuple[str, ...]


class Outline(NamedTuple):
    """What a valuation reports of a series."""

    draws: int
    closing: str
    closing_rule: str
    interpolation: str | None
    is_table: bool
    is_timeless: bool
    is_one_period: bool


def private_memory() -> Remember:
    """A cache with no bound, for one caller."""
    return partial(_held, {})


def _held(held: dict[Hashable, Any], key: Hashable, build: Callable[[], Any], size: Callable[[Any], int]) -> Any:
    return held[key] if key in held else held.setdefault(key, build())


@dataclass(frozen=True, eq=False)
class Survival:
    """`kind` is cohort or period; None is cohort, unless the data have one period alone. `stress` multiplies each q."""

    basis: Basis
    valuation_date: date | None = None
    kind: str | None = None
    closing: Closing | None = None
    stress: float = 1.0
    remember: Remember = field(default_factory=private_memory)

    @cached_property
    def year_gone(self) -> float:
        """The part of its year that has passed on the valuation date."""
        if (day := self.valuation_date) is None:
            return 0.0
        first = date(day.year, 1, 1)
        last = date(day.year, 12, 31)
        return (day - first).days / ((last - first).days + 1)

    def key(self, group: Group) -> SeriesKey:
        """A table that does not tell the sexes apart serves both."""
        if group.sex is not None and all(key.sex == "total" for key in self.basis.keys):
            key = self.basis.one(group.population, None)
            if self.outline(key).is_table:
                return key
        return self.basis.one(*group)

    def outline(self, key: SeriesKey) -> Outline:
        def build() -> Outline:
            reader = cohorts(self.basis, key, self.closing)
            closed = reader.closed
            rules = closed.name, closed.description, reader.interpolation
            return Outline(
                closed.draws, *rules, closed.origin == "table", closed.years == ALL_YEARS, len(closed.years) == 1
            )

        return self._remember(("outline", key), build, lambda _: 0)

    def runs(self, series: Collection[SeriesKey]) -> list[IntArray]:
        """The basis's `runs` for those series, numbered from 0. A chain that several of them share is listed once."""

        def build() -> list[IntArray]:
            distinct = {labels.tobytes(): labels for labels in self.basis.runs(series)}
            return [np.unique(labels, return_inverse=True)[1] for labels in distinct.values()]

        return self._remember(("runs", frozenset(series)), build, lambda runs: sum(one.nbytes for one in runs))

    def is_held(self, key: SeriesKey) -> bool:
        """Whether one year's rates serve for life."""
        outline = self.outline(key)
        return outline.is_timeless or self.kind == "period" or (self.kind is None and outline.is_one_period)

    def survivors(self, track: Track) -> Survivors:
        day = self.valuation_date
        year = _ANY_YEAR if day is None or self.outline(track.key).is_timeless else day.year
        name = ("survivors", year, self.kind, self.stress, track)
        return self._remember(name, lambda: self._survivors(track, year), lambda found: found.lx.nbytes)

    def _remember(self, what: Hashable, build: Callable[[], Any], size: Callable[[Any], int]) -> Any:
        return self.remember((self.basis.id, self.basis.created_at, self.closing, what), build, size)

    def _survivors(self, track: Track, year: int) -> Survivors:
        try:
            reader = self._reader(track)
            q, shortfall = self._as_far_as_known(reader, track, year)
        except InvalidInput as error:
            return Survivors(np.ones((0, 1)), error.detail, ())
        kind: Kind = "period" if self.is_held(track.key) else "cohort"
        of_basis = life_notices(self.basis, reader.closed, track.age, [year + max(track.shift, 0)], kind)
        notes = [*of_basis, *reader.closed.notes, *self._selection_ignored(track)]
        cut = False
        if shortfall is None and reader.closed.origin == "table":
            own = self._last_q(reader, year + (0 if self.is_held(track.key) else track.shift + q.shape[1] - 1))
            cut = bool((own < 1).any())
            if cut and reader.last_age < YOUNGEST_JOIN:
                # Such a table is for working ages; to end all lives with it would be to guess.
                q[:, -1:] = own
                cut = False
                shortfall = f"The table of {track.key} stops at age {reader.last_age}, and these payments go beyond it."
        # One more age, so that the survivors reach the end of the last year.
        lx = np.ascontiguousarray(survivors(np.pad(1 - multiplied(q, self.stress), ((0, 0), (0, 1)))).T)
        if cut and lx[-2].mean() > _NOTICEABLE_SURVIVORS:
            message = (
                f"The table of {track.key} stops at age {reader.last_age} with q below 1, and over "
                f"{_NOTICEABLE_SURVIVORS:.1%} of some lives reach that age. Nobody is taken to survive it."
            )
            notes.append(Notice("beyond_basis", message, [track.key]))
        lx.flags.writeable = False
        return Survivors(lx, shortfall, tuple(notes))

    def _selection_ignored(self, track: Track) -> list[Notice]:
        if track.select_duration == ULTIMATE or has_select_rates(self.basis.surface(track.key)):
            return []
        message = (
            f"Some lives have a select_duration, but the rates of {track.key} come, wholly or in part, from a basis "
            "with no select rates, where it changes nothing. Use a select table, or leave select_duration out."
        )
        return [Notice("select_rates_absent", message, [track.key])]

    def _reader(self, track: Track) -> Cohorts:
        if track.select_duration != ULTIMATE:
            surface = self.basis.surface(track.key)
            if (select := surface.selected(track.age, track.select_duration)) is not surface:
                return cohorts(Basis.of({track.key: select}), track.key)
        return cohorts(self.basis, track.key, self.closing)

    def _as_far_as_known(self, reader: Cohorts, track: Track, year: int) -> tuple[FloatArray, str | None]:
        """q [draw, k]. A temporary contract can be valued on a basis that would not see a whole life out."""
        held = self.is_held(track.key)

        def read(length: int) -> FloatArray:
            if track.shift >= 0 or length == 1:
                return reader.q(track.age, year + max(track.shift, 0), length=length, held=held)
            # What is left of the present year of age lies in the valuation year, though most of it lay in the last.
            return np.hstack([read(1), reader.q(track.age + 1, year, length=length - 1)])

        def fails(length: int) -> bool:
            try:
                read(length)
            except InvalidInput:
                return True
            return False

        whole = max(reader.last_age - track.age + 1, 1)
        try:
            return read(whole), None
        except InvalidInput as error:
            if not (known := bisect_left(range(1, whole), True, key=fails)):
                raise
            return read(known), error.detail

    @staticmethod
    def _last_q(reader: Cohorts, year: int) -> FloatArray:
        """[draw, 1]: the table's own figure at its last age, where the closing has put 1."""
        table = reader.closed.source
        position = table.years.locate([min(max(year, table.years.first), table.years.last)])
        return table_q(table.cells(np.array([len(table.ages) - 1]), position))
