"""The posterior density of `model`, rearranged for the fast sampler. Read `model` first.

It differs from that plain statement in three ways, none of which changes the posterior:

- The unknowns are two flat vectors: `latent` has the `Effects`, and `hyper` the variances. `Design` cuts them up.
- Every array is padded to one of a few sizes, so that data of a new shape seldom need a new compilation. Masks are 1
  on real values and 0 on padding. Every model has a level, a loading and an index, and holds fixed those that it lacks.
- Each normal prior is written as a sum of squares of values that are linear in the effects. `mode` differentiates
  those values by hand, so the methods of `Design` take NumPy arrays as well as JAX's, most with any leading axes.
"""

from itertools import accumulate
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from numpyro.infer.util import log_density

from mortalis.inference.hamiltonian import Target
from mortalis.models.gapc.likelihood import Cells, Counts, noise_variance
from mortalis.models.gapc.priors import (
    CORRELATION_SD,
    DISPERSION_PRIOR_SD,
    ERROR_DEGREES,
    ERROR_SD,
    INDEX_SD,
    LEVEL_MEAN,
    LEVEL_SD,
    LOADING_SD,
)
from mortalis.models.walks import log_sd_prior

CORRELATION_NODES = (-0.5, 0.0, 0.5)
"""An AR(1) process has the sum of squares S(rho) = sum of (x[c] - rho x[c - 1])^2, with a term for its start. That is a
quadratic in rho, so at any rho it is a weighted sum of its values at these three. `whitening` needs that form, in which
the sums of squares are fixed and only their weights move."""


class Effects(NamedTuple):
    """The latent values, each with any leading axes: [age], [age], [index, year], [index], [cohort] and [1].

    `loading` is that of the first index; the others are never estimated. With no cohort effect the last two are empty.
    """

    level: Any
    loading: Any
    index: Any
    drift: Any
    cohort: Any
    cohort_drift: Any


class Hyper(NamedTuple):
    """The hyperparameters, on the unbounded scales on which they are sampled."""

    log_sd: Any
    """Of the innovations of each index, and then of the cohort effect if there is one."""
    correlation: Any
    """[1]: the inverse hyperbolic tangent of the cohort effect's autocorrelation."""
    noise: Any
    """[source], in the form that `likelihood.noise_variance` takes."""


class CohortDesign(NamedTuple):
    """The AR(1) process of the cohort effect, or of its steps."""

    of_cell: Any
    """[age, year]: the position of each cell's cohort."""
    first: Any
    """[cohort]: 1 where the process starts."""
    later: Any
    """[cohort]: 1 where it goes on from the cohort before."""
    differenced: Any
    """1 if the process is the effect's steps less a drift, and 0 if it is the effect itself."""
    correlation_mean: Any
    """Of the prior on `Hyper.correlation`."""


class Design(NamedTuple):
    """The padded constants of the priors. The three that are of steps are those of `priors.AgeSteps`."""

    age_mask: Any
    level_step_mean: Any
    level_step_sd: Any
    loading_step_sd: Any
    other_loadings: Any
    """[index - 1, age]: the given loadings of the indices after the first."""
    index_mask: Any
    """[index, year]"""
    drift_sd: Any
    typical_sd: Any
    """The scale of the prior on each of `Hyper.log_sd`."""
    cohort: CohortDesign | None

    @property
    def sizes(self) -> tuple[int, ...]:
        """Of each of the `Effects`."""
        ages = len(self.age_mask)
        indices, years = self.index_mask.shape
        cohorts = (0, 0) if self.cohort is None else (len(self.cohort.first), 1)
        return ages, ages, indices * years, indices, *cohorts

    def effects(self, latent: Any) -> Effects:
        """Cut [..., latent] into its parts."""
        ends = accumulate(self.sizes)
        flat = Effects(*(latent[..., end - size : end] for size, end in zip(self.sizes, ends, strict=True)))
        return flat._replace(index=flat.index.reshape(*latent.shape[:-1], *self.index_mask.shape))

    def hyper(self, values: Any) -> Hyper:
        """Cut [..., hyperparameter] into its parts."""
        count = len(self.typical_sd)
        return Hyper(values[..., :count], values[..., count : count + 1], values[..., count + 1 :])

    def log_rates(self, effects: Effects) -> Any:
        """[age, year], of one point."""
        # As products of a column and a row, the terms have matrix-vector products for gradients, which XLA does best.
        log_rates = effects.level[:, None] @ self.index_mask[:1]
        for at, loading in enumerate([effects.loading, *self.other_loadings]):
            log_rates += loading[:, None] @ effects.index[at : at + 1]
        return log_rates if self.cohort is None else log_rates + effects.cohort[..., self.cohort.of_cell]

    def standardised(self, effects: Effects) -> Any:
        """(value - mean) / sd under every prior whose sd is a constant, joined in one vector."""
        level = effects.level
        loading = effects.loading
        steps = self.age_mask[1:]
        parts = [
            self.age_mask * (level - LEVEL_MEAN) / LEVEL_SD,
            steps * (level[..., 1:] - level[..., :-1] - self.level_step_mean) / self.level_step_sd,
            self.age_mask * loading / LOADING_SD,
            steps * (loading[..., 1:] - loading[..., :-1]) / self.loading_step_sd,
            (self.index_mask * effects.index / INDEX_SD).reshape(*level.shape[:-1], -1),
            effects.drift / self.drift_sd,
            effects.cohort_drift / self.drift_sd,
        ]
        return level.__array_namespace__().concat(parts, axis=-1)

    def innovations(self, effects: Effects, correlation: Any) -> list[tuple[Any, Any]]:
        """The innovations of each index, and then of the cohort effect, each with the number that are not padding.

        Each set is Normal(0, sd) for its own unknown sd. An index's innovations are its steps less its drift. The first
        value of the cohort process is scaled from its stationary sd to that of the innovations.
        """
        moves = self.index_mask[:, 1:]
        steps = moves * (effects.index[..., 1:] - effects.index[..., :-1] - effects.drift[..., None])
        found = [(steps[..., at, :], moves[at].sum()) for at in range(len(moves))]
        if self.cohort is not None:
            _, first, later, differenced, _ = self.cohort
            before = np.maximum(np.arange(len(first)) - 1, 0)
            process = effects.cohort - differenced * (effects.cohort[..., before] + effects.cohort_drift)
            shocks = first * (1 - correlation**2) ** 0.5 * process + later * (
                process - correlation * process[..., before]
            )
            found.append((shocks, later.sum() + 1))
        return found

    def penalty_weights(self, hyper: Any) -> Any:
        """The weight of each sum of squares in the log prior, which is its innovations' precision, 1 / sd^2.

        The cohort effect has a sum for each of `CORRELATION_NODES`. Its precision is split between them by the
        coefficients of the quadratic through those three points (Lagrange's formula).
        """
        xp = hyper.__array_namespace__()
        log_sd, correlation, _ = self.hyper(hyper)
        precision = xp.exp(-2 * log_sd)
        at = 2 * xp.tanh(correlation)
        if self.cohort is None:
            return precision
        return xp.concat([precision[:-1], precision[-1] * xp.concat([at * (at - 1) / 2, 1 - at**2, at * (at + 1) / 2])])


def model(design: Design, cells: Cells) -> None:
    """The density of the two flat vectors. The sampler keeps `latent` within the space of the constraints."""
    anywhere = dist.constraints.real_vector
    effects = design.effects(numpyro.sample("latent", dist.ImproperUniform(anywhere, (), (sum(design.sizes),))))
    count = len(design.typical_sd) + 1 + len(cells.membership)
    log_sd, correlation, noise = design.hyper(numpyro.sample("hyper", dist.ImproperUniform(anywhere, (), (count,))))

    numpyro.sample("weak_priors", dist.Normal(), obs=design.standardised(effects))
    numpyro.factor("innovation_sd", log_sd_prior(log_sd, design.typical_sd))
    for at, (values, count) in enumerate(design.innovations(effects, jnp.tanh(correlation))):
        numpyro.factor(f"innovations_{at}", -count * log_sd[at] - (values**2).sum() * jnp.exp(-2 * log_sd[at]) / 2)
    if design.cohort is not None:
        numpyro.sample("correlation", dist.Normal(design.cohort.correlation_mean, CORRELATION_SD), obs=correlation)
        # The first value's sd is sd / sqrt(1 - rho^2), and sqrt(1 - tanh^2) is 1 / cosh.
        numpyro.factor("stationary_start", -jnp.log(jnp.cosh(correlation)))
    if isinstance(cells, Counts):
        numpyro.sample("dispersion", dist.Normal(0, DISPERSION_PRIOR_SD), obs=noise)
    else:
        numpyro.factor("error_sd", log_sd_prior(noise, ERROR_SD, ERROR_DEGREES))
    numpyro.factor("data", cells.log_likelihood(design.log_rates(effects), noise_variance(cells, noise)))


def _log_posterior(latent: Array, hyper: Array, data: tuple[Design, Cells]) -> Array:
    with numpyro.validation_enabled(False):
        return log_density(model, data, {}, {"latent": latent, "hyper": hyper})[0]


TARGET = Target(_log_posterior, lambda hyper, data: data[0].penalty_weights(hyper))
