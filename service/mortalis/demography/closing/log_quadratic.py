"""The log-quadratic model life table of Wilmoth and others (2012): ln m = a + b h + c h^2 + v k, with h = ln 5q0."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mortalis.core.arrays import FloatArray
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid
from mortalis.demography.life_table import Rules, death_probabilities, life_expectancy
from mortalis.demography.separation import separation
from mortalis.demography.standards import ABRIDGED, standards

CHILD_RANGE = (0.001, 0.6)
"""5q0 is held within this range: outside it the parabolas turn back."""
K_RANGE = (-10.0, 10.0)
_UNDER_FIVE = ABRIDGED.cut(slice(0, 2))


@dataclass(frozen=True, eq=False)
class LogQuadratic:
    """Rates are [..., age] on `ABRIDGED`. `coefficients` maps a, b, c and v to [age]; the default is the package's."""

    rules: Rules
    coefficients: Mapping[str, Sequence[float]] | None = None

    def rates(self, child: ArrayLike, k: ArrayLike = 0.0) -> FloatArray:
        """From `child` = 5q0 and k, both [...]. Ages 1-4 get what age 0 leaves of 5q0."""
        q5 = np.clip(np.asarray(child, dtype=float), *CHILD_RANGE)
        h = np.log(q5)[..., None]
        rates = np.exp(self._column("a") + self._column("b") * h + self._column("c") * h**2)
        q4 = 1 - (1 - q5) / (1 - death_probabilities(rates[..., :2], _UNDER_FIVE, self.rules)[..., 0])
        lived = separation(rates[..., :2], _UNDER_FIVE, self.rules).centre[..., 1]
        rates[..., 1] = q4 / (4 - 4 * (1 - lived) * q4)
        return rates * np.exp(self._column("v") * np.asarray(k)[..., None])

    def k_from_adults(self, child: ArrayLike, adult: ArrayLike) -> FloatArray:
        """The k [...] at which 45q15 is `adult`, or the end of `K_RANGE` that comes nearest."""
        # The ages to 75 are all that the separation factors of ages 15-59 can depend on.
        ages = ABRIDGED.cut(slice(0, 16))
        return self._solve(child, adult, lambda rates: dying_between(rates[..., :16], ages, self.rules, 15, 60))

    def k_from_e0(self, child: ArrayLike, e0: ArrayLike) -> FloatArray:
        """The k [...] at which life expectancy at birth is `e0`, or the end of `K_RANGE` that comes nearest."""
        return self._solve(child, -np.asarray(e0), lambda rates: -life_expectancy(rates, ABRIDGED, self.rules))

    def _column(self, name: str) -> FloatArray:
        return np.array((self.coefficients or standards()["log_quadratic"][self.rules.sex])[name])

    def _solve(self, child: ArrayLike, target: ArrayLike, rising: Callable[[FloatArray], FloatArray]) -> FloatArray:
        """Bisection to a narrow bracket, then secant steps, which the smooth curve makes exact to rounding."""
        level = self.rates(child)
        v = self._column("v")

        def gap(k: FloatArray) -> FloatArray:
            return rising(level * np.exp(v * k[..., None])) - np.asarray(target)

        k = np.zeros(level.shape[:-1])
        half = K_RANGE[1]
        for _ in range(6):
            half /= 2
            k = k - half * np.sign(gap(k))
        other = k + 0.01
        at_other = gap(k + 0.01)
        for _ in range(5):
            at_k = gap(k)
            change = np.where(at_k == at_other, np.inf, at_k - at_other)
            other, at_other, k = k, at_k, np.clip(k - at_k * (k - other) / change, *K_RANGE)
        return k


def dying_between(rates: FloatArray, ages: AgeGrid, rules: Rules, start: int, stop: int) -> FloatArray:
    """The chance [...] of dying between two exact ages, which must be edges of the groups."""
    within = (ages.values >= start) & (ages.values < stop)
    return 1 - (1 - death_probabilities(rates, ages, rules)[..., within]).prod(axis=-1)


def require_inputs(ages: AgeGrid, whose: object, field: str) -> None:
    """Refuse ages from which 5q0 and 45q15 cannot be read."""
    if not {0, 5, 15, 60} <= {*ages.starts, ages.end}:
        message = "The log-quadratic model needs the ages 0-59 in closed groups that break at 5, 15 and 60"
        raise InvalidInput(f"{message}, and {whose} has {ages.extent} in other groups.", field=field)
