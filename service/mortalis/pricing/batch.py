"""Policies of one shape, valued together."""

from collections.abc import Sequence

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.pricing.book import JOINT_LIFE, LAST_SURVIVOR, Terms
from mortalis.pricing.fractional import DateByDate
from mortalis.pricing.interest import Curve
from mortalis.pricing.schedule import Dates, Schedule
from mortalis.pricing.uniform_deaths import Lives, UniformDeaths


class Batch:
    """They share a frequency and a number of lives, and either all are life cover or none is.

    Two lives are independent within a draw, so every status is a sum a p1 + b p2 + c p1 p2: a reversion of the share s
    is (1, s, -s), a joint life (0, 0, 1), and the last survivor (1, 1, -1). `statuses` pairs each coefficient [policy]
    with the numbers of the lives that must all be alive.
    """

    def __init__(self, terms: Terms, dates: Dates, lives: Sequence[Lives], curve: Curve, fractional: str) -> None:
        self.lives = lives
        self.schedule = schedule = Schedule(
            terms, dates, max(len(lx) for one in lives for lx in one.survivors.values())
        )
        self.contingent, self.certain = schedule.split(schedule.discounted(curve))
        self.statuses: list[tuple[FloatArray | None, tuple[int, ...]]] = [(None, (0,))]
        if len(lives) == 2:
            joint = terms["status"] == JOINT_LIFE
            share = np.where(joint, 0.0, np.where(terms["status"] == LAST_SURVIVOR, 1.0, terms["share"]))
            self.statuses = [(1.0 - joint, (0,)), (share, (1,)), (joint - share, (0, 1))]
        offsets = schedule.observed_offsets
        lag = schedule.is_cover / schedule.frequency
        self._chances = [
            UniformDeaths(together, offsets, lag)
            if fractional == "uniform_deaths"
            else DateByDate(together, offsets, lag, fractional, dates.start, curve)
            for together in ([lives[number] for number in numbers] for _, numbers in self.statuses)
        ]
        self.values = self._expected(schedule.observed(self.contingent, self.certain))
        """Expected present values [policy, draw]."""

    def time_weighted_values(self) -> FloatArray:
        """[policy, draw]: over `values`, Macaulay's duration."""
        times = self.schedule.offsets[:, None, :] + np.arange(self.schedule.years)[:, None]
        certain = None if self.certain is None else self.certain * times[:, : self.certain.shape[1]]
        return self._expected(self.schedule.observed(self.contingent * times, certain))

    def cash_flows(self) -> FloatArray:
        """Expected payments of the whole batch, not discounted: [year, draw]."""
        flows, certain = self.schedule.split(self.schedule.amounts.copy())
        totals = np.zeros((self.schedule.years, self.lives[0].draws))
        if certain is not None:
            at_start = self._expected(self.schedule.with_start(np.zeros_like(flows), 1.0))
            totals[: certain.shape[1]] = certain.sum(axis=2).T @ at_start
            flows = self.schedule.with_start(flows, 0.0)
        for (coefficient, _), chance in zip(self.statuses, self._chances, strict=True):
            totals += chance.by_year(flows, coefficient)
        return totals

    def _expected(self, flows: FloatArray) -> FloatArray:
        pairs = zip(self.statuses, self._chances, strict=True)
        values, *others = (chance.expected(flows, coefficient) for (coefficient, _), chance in pairs)
        for other in others:
            values += other
        return values
