"""A total made of subgroups: m(x) = sum over i of m(x, i) c(x, i), equation A1 of the regional dynamics appendix."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.basis import Surface, completed
from mortalis.core.errors import Fault, InvalidInput
from mortalis.core.grids import AgeGrid, Span, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.paths import Anchor
from mortalis.core.surface_defaults import SurfaceDefaults
from mortalis.core.threads import in_threads
from mortalis.demography.closing.old_ages import YOUNGEST_JOIN
from mortalis.demography.shares import shares_of


@dataclass(frozen=True)
class Move:
    """`share` of the people of one subgroup go to another, by position, and take on its rates."""

    origin: int
    destination: int
    share: float
    ages: Span | None = None


def common_grids(members: Mapping[SeriesKey, Surface]) -> tuple[AgeGrid, YearGrid]:
    """The ages that all must share, and the years that all have."""
    (key, first), *_ = members.items()
    latest = max(one.years.first for one in members.values())
    earliest = min(one.years.last for one in members.values())
    if latest > earliest:
        raise InvalidInput(
            "These populations have no year in common. Choose some with `populations`.", field="populations"
        )
    years = first.years.cut(first.years.within((latest, earliest)))
    for other, surface in members.items():
        if surface.ages != first.ages or surface.years.cut(surface.years.within((latest, earliest))) != years:
            message = f"{other} and {key} have different age groups or periods. Regroup them to match."
            raise InvalidInput(message, field="populations")
    return first.ages, years


def moved(exposure: FloatArray, ages: AgeGrid, moves: Sequence[Move]) -> FloatArray:
    """Exposure [subgroup, age, year] after each move in turn."""
    people = np.array(exposure)
    for move in moves:
        chosen = ages.within(move.ages, "scenarios")
        leaving = move.share * people[move.origin, chosen]
        people[move.origin, chosen] -= leaving
        people[move.destination, chosen] += leaving
    return people


class Mixture(SurfaceDefaults):
    """A `Surface`. `exposure` is [subgroup, age, year] on the members' `common_grids`; a share of 0 needs no rate."""

    def __init__(self, members: Mapping[SeriesKey, Surface], exposure: FloatArray) -> None:
        self.keys = list(members)
        self.members = list(map(completed, members.values()))
        self.ages, self.years = common_grids(members)
        first = self.members[0]
        self.draws = first.draws
        self.origin = first.origin
        self.last_observed = first.last_observed
        self.people = exposure
        self.shares = shares_of(exposure)
        self.exposure = exposure.sum(axis=0)
        self.has_counts = all(member.has_counts for member in self.members)
        self._offsets = [int(member.years.locate(self.years.first)) for member in self.members]

    @cached_property
    def anchor(self) -> Anchor | None:
        """The mean of the members' anchors, weighted as their oldest people are."""
        anchors = [member.anchor for member in self.members if member.anchor is not None]
        if len(anchors) < len(self.members):
            return None
        spans = [slice(offset, offset + len(self.years)) for offset in self._offsets]
        own = np.array([(anchor.mean[span], anchor.sd[span]) for anchor, span in zip(anchors, spans, strict=True)])
        mean, sd = (own * self.shares[:, None, -1]).sum(axis=0)
        return Anchor(mean, sd, anchors[0].normal)

    def block(self, ages: slice, years: slice) -> FloatArray:
        first, stop, step = years.indices(len(self.years))
        blocks = (
            member.block(ages, slice(first + offset, stop + offset, step))
            for member, offset in zip(self.members, self._offsets, strict=True)
        )
        return self._mix(self.shares[:, ages, years], blocks)

    def cells(self, ages: IntArray, years: IntArray) -> FloatArray:
        return self._mix(
            self.shares[:, ages, years], (self.member_cells(at, ages, years) for at in range(len(self.keys)))
        )

    def member_cells(self, member: int, ages: IntArray, years: IntArray) -> FloatArray:
        return self.members[member].cells(ages, years + self._offsets[member])

    def require_known(self, ages: IntArray, years: IntArray) -> None:
        """Refuse the first cell that a subgroup lacks, unless it is an old one that all lack, which closing fills."""
        shares = self.shares[:, ages, years]
        # A bootstrap draws its replicates at this first reading, which is most of the cost of a decomposition.
        first_draws = in_threads(lambda at: self.member_cells(at, ages, years)[0].copy(), range(len(self.keys)))
        rates = np.array(list(first_draws))
        unknown = np.isnan(rates) & (shares != 0)
        unweighed = np.isnan(self.people[:, ages, years]) & (self.people[:, ages, years] > 0).any(axis=0)
        lacking = (unknown & ~np.isnan(shares)) | unweighed
        lacking |= np.isnan(shares).all(axis=0) & ~lacking.any(axis=0)
        lacking &= ~(np.isnan(rates).all(axis=0) & (self.ages.values[ages] >= YOUNGEST_JOIN))
        if not lacking.any():
            return
        faults = []
        for member, at in np.argwhere(lacking)[:50]:
            key = self.keys[member]
            age = int(ages[at])
            year = int(years[at])
            where = f"{key} at age {self.ages.label(age)} in {self.years.label(year)}"
            message = f"There is no rate for {where}. Fit a model, which fills the gaps, and decompose the fit."
            if not np.isnan(rates[member, at]):
                message = f"There is no exposure for {where}. Name a dataset that has it in `shares`."
            cell = {**key._asdict(), "year": self.years.starts[year], "age": self.ages.starts[age]}
            faults.append(Fault(message, cell=cell))
        raise InvalidInput(faults[0].message, faults)

    @staticmethod
    def _mix(shares: FloatArray, rates: Iterable[FloatArray]) -> FloatArray:
        return np.asarray(sum(np.where(share == 0, 0, share * one) for share, one in zip(shares, rates, strict=True)))
