"""The covariance over age of each part's innovations, and how long they last, given the hyperparameters.

Each part is a curve over age, held as the coefficients of splines. With two sexes it has common coefficients and then
those of the gap between the sexes. One sex alone has no gap to tell apart, so the gap's variance is added to its own.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.nn import sigmoid
from jax.scipy.special import logit
from jax.typing import ArrayLike
from scipy.linalg import block_diag

import mortalis.inference  # noqa: F401  (switches JAX to float64)
from mortalis.core.arrays import FloatArray, IntArray
from mortalis.models.local_trend.ages import BROAD, BROAD_AND_YOUNG, COARSE, FINE, YOUNG_AND_REST, Splines
from mortalis.models.local_trend.prior import (
    PAST_YEARS,
    SHOCK_YEAR,
    SHOCK_YEAR_GAP,
    START,
    START_GAP,
    Hyper,
    Kernel,
    Prior,
    covariance,
)


class SplinePair(NamedTuple):
    """The splines of one part of the model, and the coarser ones of its gap between the sexes."""

    common: Splines
    gap: Splines

    def curves(self, sexes: int) -> FloatArray:
        """[(common, gap) * fine, coefficient]"""
        return block_diag(*(splines.curves for splines in self[:sexes]))

    def is_gap(self, sexes: int) -> IntArray:
        """[coefficient]: 0 for a common one, and 1 for one of the gap."""
        return np.repeat(range(sexes), [len(splines.ages) for splines in self[:sexes]])

    def by_sex(self, sexes: int) -> FloatArray:
        """[sex * fine, coefficient]: women have the common curve less the gap, and men have it plus the gap."""
        return np.kron([[1, -1], [1, 1]] if sexes == 2 else [[1]], np.eye(len(FINE.ages))) @ self.curves(sexes)


LEVEL = SplinePair(FINE, COARSE)
DRIFT = SplinePair(COARSE, BROAD)
SHOCK = SplinePair(BROAD_AND_YOUNG, YOUNG_AND_REST)


class Innovations(NamedTuple):
    """Covariances [coefficient, coefficient] of one year's innovations, at the volatility of the last fitted year."""

    level: Array
    drift: Array
    shock: Array
    shock_year: Array
    """Of the shock in a shock year of size 1."""
    start: Array
    """Of the level in the first year."""
    memory: Array
    """[common, gap]: the share of the level that lasts a year."""
    persistence: Array
    """[common, gap]: the share of the drift that lasts a year."""


def innovations(prior: Prior, hyper: Hyper, sexes: int) -> Innovations:
    def by_age(pair: SplinePair) -> Array:
        """The factor of `hyper.overall`, and that of `hyper.young`, which fades from age 30 to nothing at 60."""
        youth = np.clip((60 - np.concatenate([splines.ages for splines in pair[:sexes]])) / 30, 0, 1)
        return jnp.exp(2 * hyper.overall + hyper.young * (youth[:, None] + youth))

    def joined(pair: SplinePair, kernels: tuple[Kernel, Kernel], *factors: ArrayLike) -> Array:
        """`factors` are the logs of those on the shared part, on the part that varies by age, and on the gap."""
        common = covariance(kernels[0], pair.common.ages, *factors[:2])
        gap = covariance(kernels[1], pair.gap.ages, *factors[2:] * 2)
        refined = np.linalg.pinv(pair.common.curves) @ pair.gap.curves
        return common + refined @ gap @ refined.T if sexes == 1 else diagonal_blocks(common, gap)

    level = joined(LEVEL, (prior.level, prior.level_gap), hyper.level, hyper.level_by_age, hyper.level_gap)
    drift = joined(DRIFT, (prior.drift, prior.drift_gap), hyper.drift, hyper.drift, hyper.drift_gap)
    memory = jnp.array([1, prior.gap_memory])
    return Innovations(
        level * by_age(LEVEL),
        drift * by_age(DRIFT),
        jnp.exp(2 * hyper.shock) * joined(SHOCK, (prior.shock, prior.shock_gap)),
        joined(SHOCK, (SHOCK_YEAR, SHOCK_YEAR_GAP)),
        joined(LEVEL, (START, START_GAP)),
        memory,
        memory * sigmoid(logit(jnp.array([prior.persistence, prior.gap_persistence])) + hyper.persistence),
    )


def volatilities(hyper: Hyper, time: FloatArray) -> Array:
    """[period]: the factor on every innovation, which is 1 in the last period."""
    return jnp.exp(-hyper.past * time / PAST_YEARS)


def drift_as_level(sexes: int) -> FloatArray:
    """[level coefficient, drift coefficient]: the drift's curve in the level's finer splines."""
    return np.linalg.pinv(LEVEL.curves(sexes)) @ DRIFT.curves(sexes)


def diagonal_blocks(first: ArrayLike, second: ArrayLike) -> Array:
    corner = np.zeros((np.shape(first)[0], np.shape(second)[1]))
    return jnp.block([[first, corner], [np.zeros((np.shape(second)[0], np.shape(first)[1])), second]])
