"""When contracts pay, and how much, if their lives survive."""

from dataclasses import dataclass

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.pricing.book import LIFE_COVER, PURE_ENDOWMENT, Terms
from mortalis.pricing.interest import Curve

_SLACK = 1e-3
"""Of a period: a term typed as 0.0833 years is one month."""


@dataclass(frozen=True, eq=False)
class Dates:
    """Each policy's payment dates, as slots: slot s is at the time `phase + s / frequency`. All arrays are [policy].

    `count` payments start in the slot `first`, and the first `guaranteed` of them depend only on who is alive at
    `start`, the end of the deferral. A payment in arrears belongs to the year that it ends, so its phase is in
    (0, 1 / frequency]; one in advance has a phase in [0, 1 / frequency).
    """

    frequency: IntArray
    start: FloatArray
    phase: FloatArray
    first: FloatArray
    count: FloatArray
    guaranteed: FloatArray

    @classmethod
    def of(cls, terms: Terms) -> "Dates":
        frequency = terms["frequency"]
        start = terms["deferral"]
        term = terms["term"]
        arrears = terms["arrears"]
        if np.count_nonzero(product := terms["product"]):
            # An endowment is a deferred annuity of one payment; cover pays at the end of a period.
            endowment = product == PURE_ENDOWMENT
            frequency, start, term = (np.where(endowment, a, b) for a, b in ((1, frequency), (term, start), (1, term)))
            arrears = np.where(endowment, 0, arrears | (product == LIFE_COVER))
        periods = (start * frequency).round(9)
        first = np.where(arrears, np.ceil(periods), np.floor(periods))
        # Payments in advance fall at the start of every period that begins; those in arrears need it to end.
        whole = np.where(arrears, _SLACK, 1 - _SLACK)
        count = np.floor(term * frequency + whole)
        guaranteed = np.floor(terms["guarantee"] * frequency + whole)
        return cls(frequency, periods / frequency, (periods + arrears - first) / frequency, first, count, guaranteed)

    @property
    def last(self) -> FloatArray:
        """The time of the last payment."""
        return self.phase + (self.first + self.count - 1) / self.frequency

    def take(self, positions: IntArray) -> "Dates":
        return Dates(*(column[positions] for column in vars(self).values()))


class Schedule:
    """The payments of policies of one frequency, as [policy, year, slot of the year]; years run from the valuation.

    `lifespan` is the most years for which any of their lives can go on.
    """

    def __init__(self, terms: Terms, dates: Dates, lifespan: int) -> None:
        self.dates = dates
        self.frequency = frequency = int(dates.frequency[0])
        self.is_cover = bool(terms["product"][0] == LIFE_COVER)
        self.has_guarantee = bool(np.count_nonzero(dates.guaranteed))
        slots = min((dates.first + dates.count).max(), lifespan * frequency)
        if self.has_guarantee:
            slots = max(slots, (dates.first + dates.guaranteed).max())
        self.years = int(slots) // frequency + 1
        self.offsets: FloatArray = dates.phase[:, None] + np.arange(frequency) / frequency
        """[policy, slot]: the times of the slots within a year."""

        # Counting from 0 at each policy's first payment; small integers halve the time of a large book.
        self._number = np.arange(self.years * frequency, dtype=np.int16) - dates.first.astype(np.int16)[:, None]
        counts = np.minimum(dates.count, self.years * frequency).astype(np.int16)
        paid = (self._number >= 0) & (self._number < counts[:, None])
        self.amounts: FloatArray = (self._levels(terms) * paid).reshape(len(terms), self.years, frequency)

    def _levels(self, terms: Terms) -> FloatArray:
        """The size of a payment: [policy, slot], or [policy, 1] where none escalates."""
        parts = 1 if self.is_cover else self.frequency
        amount = terms["amount"][:, None] / parts
        rate = terms["escalation"][:, None]
        step = terms["step"][:, None]
        if not np.count_nonzero(rate) and not np.count_nonzero(step):
            return amount
        years = np.arange(self.years)
        by_year = np.maximum(amount * np.exp(np.log1p(rate) * years) + step / parts * years, 0)
        rows = self.years * np.arange(len(terms))[:, None]
        return by_year.take(rows + np.maximum(self._number, 0) // self.frequency)

    def discounted(self, curve: Curve) -> FloatArray:
        """The present value of each payment. Most policies share a phase, and with it their discount factors."""
        slots = np.arange(self.years * self.frequency).reshape(self.years, self.frequency) / self.frequency
        if len(self.offsets) == 1:
            return self.amounts * curve.discount(slots + self.dates.phase[0])
        phases, which = np.unique(self.dates.phase, return_inverse=True)
        flows = curve.discount(slots + phases[:, None, None])[which]
        flows *= self.amounts
        return flows

    def split(self, flows: FloatArray) -> tuple[FloatArray, FloatArray | None]:
        """Take the guaranteed flows, if there are any, out of `flows`. They come only for the years that have any."""
        if not self.has_guarantee:
            return flows, None
        years = int((self.dates.first + self.dates.guaranteed).max()) // self.frequency + 1
        early = flows[:, :years]
        is_certain = self._number[:, : years * self.frequency] < self.dates.guaranteed[:, None]
        certain = early * is_certain.reshape(early.shape)
        early -= certain
        return flows, certain

    def observed(self, contingent: FloatArray, certain: FloatArray | None) -> FloatArray:
        """Flows by the date on which survival decides them, which is what `observed_offsets` gives.

        A guarantee adds one slot to the year, at the end of the deferral, that holds all the guaranteed flows.
        """
        return contingent if certain is None else self.with_start(contingent, certain.sum(axis=(1, 2)))

    def with_start(self, contingent: FloatArray, at_start: FloatArray | float) -> FloatArray:
        observed = np.zeros((len(contingent), self.years, self.frequency + 1))
        observed[:, :, :-1] = contingent
        observed[np.arange(len(observed)), np.minimum(self.dates.start.astype(int), self.years - 1), -1] = at_start
        return observed

    @property
    def observed_offsets(self) -> FloatArray:
        return np.column_stack([self.offsets, self.dates.start % 1]) if self.has_guarantee else self.offsets
