"""The change in a measure by the age whose rate changed. Arrays are [draw, age], from the first age counted."""

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.demography.decomposition.measures import Measure, Steps
from mortalis.demography.decomposition.sides import Side
from mortalis.demography.life_table import expectations, survivors

_SMALLEST_STEP = 1e-7


class Change:
    """A measure on two sides."""

    def __init__(self, measure: Measure, before: Side, after: Side) -> None:
        self.measure = measure
        self.sides = (before, after)
        self.steps = [self._steps(side, side.total) for side in self.sides]
        self.alive = [survivors(steps.surviving) for steps in self.steps]
        remaining = [expectations(*steps) for steps in self.steps]
        self.following = [np.c_[values[:, 1:], np.zeros(len(values))] for values in remaining]
        self.before, self.after = (measure.constant + values[:, 0] for values in remaining)

    def arriaga(self) -> FloatArray:
        """Arriaga (1984), direct and indirect effects: l1(x) (change in L/l + change in p times e2(x + n))."""
        first, second = self.steps
        return self.alive[0] * (second.gain - first.gain + (second.surviving - first.surviving) * self.following[1])

    def sensitivity(self) -> tuple[FloatArray, FloatArray]:
        """s, whose products with the changes in m sum to the change in the measure, and what is left [draw].

        s is the secant of Arriaga's effect, averaged over both directions. Greville's a also ties a group to its
        neighbours' rates; that small remainder is shared out by the size of each age's effect. Something is left only
        if the measure changes while the rates counted do not, as when two sexes differ in their infant rule alone.
        """
        before, after = self.sides
        alive = (self.alive[0] + self.alive[1]) / 2
        at_stake = (self.alive[0] * self.following[1] + self.alive[1] * self.following[0]) / 2
        middle = (before.total + after.total) / 2
        half = np.abs(after.total - before.total) / 2
        half = np.maximum(half, _SMALLEST_STEP * np.maximum(middle, 1e-3))
        # Groups that are moved together are far enough apart not to enter each other's a.
        stride = 1 if before.ages.is_single else 3
        slopes = np.zeros_like(alive)
        distinct = {side.rules: side for side in self.sides}.values()
        for phase in range(stride):
            moving = np.arange(len(before.ages)) % stride == phase
            for side in distinct:
                low, high = (self._steps(side, middle + sign * half * moving) for sign in (-1, 1))
                effect = alive * (high.gain - low.gain) + at_stake * (high.surviving - low.surviving)
                slopes += (moving / (2 * half))[:, before.first :] * effect / len(distinct)
        effects = slopes * (after.total - before.total)[:, before.first :]
        gap = self.after - self.before - effects.sum(axis=1)
        size = np.abs(effects).sum(axis=1)
        stretch = np.clip(gap / np.where(size > 0, size, np.inf), -0.5, 0.5)
        return slopes * (1 + stretch[:, None] * np.sign(effects)), gap - stretch * size

    def _steps(self, side: Side, rates: FloatArray) -> Steps:
        return Steps(*(column[:, side.first :] for column in self.measure.steps(rates, side.ages, side.rules)))
