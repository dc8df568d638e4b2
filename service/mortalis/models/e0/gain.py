"""The expected gain in female life expectancy over one time step, and the UN's priors for it.

Raftery, Chunn, Gerland and Sevcikova (2013), Demography 50, 777-801.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray

PARAMETERS = ("delta1", "delta2", "delta3", "delta4", "k", "z")
DELTA_SUM = (30.0, 86.0)
"""The bounds on the sum of the four deltas, of the world and of each country."""
LARGEST_OMEGA = 10.0
"""Omega, which multiplies the sd of every error, has a uniform prior up to this."""
PRECISION_SHAPE = 2
"""Of the gamma prior on the precision of each parameter between countries."""

_STEEPNESS = math.log(81)


def gain(e0: Any, parameters: Any, xp: Any = np) -> Any:
    """The double-logistic gain from `e0`. `parameters` is [6, ...] and broadcasts; `xp` is NumPy or JAX's."""
    delta1, delta2, delta3, delta4, k, z = parameters
    rise = xp.minimum((delta1 + delta2 / 2 - e0) * (_STEEPNESS / delta2), 300)
    fall = xp.minimum((delta1 + delta2 + delta3 + delta4 / 2 - e0) * (_STEEPNESS / delta4), 300)
    return k / (1 + xp.exp(rise)) + (z - k) / (1 + xp.exp(fall))


class Prior(NamedTuple):
    """Each is [6]. A world mean is Normal(`mean`, `sd`), and a precision between countries Gamma(2, rate `tau`^2).

    World means are truncated to `world_lower` and `upper`, and countries' parameters to `lower` and `upper`.
    """

    mean: FloatArray
    sd: FloatArray
    tau: FloatArray
    world_lower: FloatArray
    lower: FloatArray
    upper: FloatArray

    def world_mean(self, share: Any) -> Any:
        """The world means [..., 6] that lie these shares of the way between their bounds."""
        return self.world_lower + (self.upper - self.world_lower) * share


def prior(step: int) -> Prior:
    """The priors of World Population Prospects, for steps of that many years: k and z are gains, so they scale.

    With no lower bounds on the deltas, a country's curve can become a cliff at the level of one crisis. That is noise,
    and a mode which traps the sampler. Annual steps take the UN's optional bounds; five-year steps need only a least
    width for the rise and the fall.
    """
    annual = step == 1
    scale = np.array([1, 1, 1, 1, step / 5, step / 5])
    return Prior(
        mean=scale * [13.2183, 40.9121, 9.4620, 22.1044, 2.7478, 0.6270],
        sd=scale * [12.2311, 7.8385, 13.7835, 5.6280, 2.7677, 0.0714],
        tau=scale * [19.1568, 22.4103, 14.8666, 21.5181, 2.7678, 0.2650],
        world_lower=np.array([5.9, 36, 10.1, 15.5, 0, 0] if annual else [0.0, 10, 0, 5, 0, 0]),
        lower=np.array([0.5, 30.9, 9.1, 14.7, 0, 0] if annual else [0.0, 10, 0, 5, 0, 0]),
        upper=scale * [100, 100, 50, 100, 10, 0.653],
    )
