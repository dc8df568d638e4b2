"""What is decomposed. Each measure follows V(x) = gain(x) + surviving(x) V(x + n), plus a constant."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import AgeGrid
from mortalis.demography.life_table import Rules, death_probabilities, expectations, steps


class Steps(NamedTuple):
    """Both are [draw, age]."""

    surviving: FloatArray
    gain: FloatArray


class Measure(Protocol):
    @property
    def constant(self) -> float: ...

    def steps(self, rates: FloatArray, ages: AgeGrid, rules: Rules) -> Steps: ...


class LifeExpectancy:
    constant = 0.0

    def steps(self, rates: FloatArray, ages: AgeGrid, rules: Rules) -> Steps:
        return Steps(*steps(rates, ages, rules))


@dataclass(frozen=True, eq=False)
class SurvivalWeights:
    """The sum over k of weights[k] l(x + k), such as an annuity, on single ages. Nobody outlives the weights."""

    weights: FloatArray

    @property
    def constant(self) -> float:
        return float(self.weights[0])

    def steps(self, rates: FloatArray, ages: AgeGrid, rules: Rules) -> Steps:
        # An open group is carried on at its constant rate, and then gathered into its one place again.
        lifetime = AgeGrid.regular(ages.first, ages.first + len(self.weights) - 1)
        carried = rates[:, np.minimum(np.arange(len(lifetime)), len(ages) - 1)]
        surviving = 1 - death_probabilities(carried, lifetime, rules)
        gain = surviving * np.append(self.weights[1:], 0)
        last = len(ages) - 1
        gain[:, last] = expectations(surviving[:, last:], gain[:, last:])[:, 0]
        return Steps(surviving[:, : len(ages)], gain[:, : len(ages)])
