"""The family's priors and its NumPyro model, on padded grids.

The methods of `Design` take JAX or NumPy arrays, most with any leading axes, so that the sampler and the search for the
mode read one statement of the model.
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
"""The cohort shocks' sum of squares is quadratic in the autocorrelation, so its values at these three give it all."""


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
    """As sampled: the innovations' log sd [index, then cohort], the autocorrelation's atanh [1], noise [source]."""

    log_sd: Any
    correlation: Any
    noise: Any


class CohortDesign(NamedTuple):
    """`of_cell` is [age, year]. `first` and `later` [cohort] mark where the AR(1) process starts and goes on."""

    of_cell: Any
    first: Any
    later: Any
    differenced: Any
    correlation_mean: Any


class Design(NamedTuple):
    """Masks are 0 on padding. From one age to the next [age - 1], level and loading take steps with normal priors."""

    age_mask: Any
    level_step_mean: Any
    level_step_sd: Any
    loading_step_sd: Any
    other_loadings: Any
    index_mask: Any
    drift_sd: Any
    typical_sd: Any
    """The scale of the prior on each of `Hyper.log_sd`."""
    cohort: CohortDesign | None

    @property
    def sizes(self) -> tuple[int, ...]:
        """Of each of the `Effects`."""
        ages, (indices, years) = len(self.age_mask), self.index_mask.shape
        cohorts = (0, 0) if self.cohort is None else (len(self.cohort.first), 1)
        return ages, ages, indices * years, indices, *cohorts

    def effects(self, latent: Any) -> Effects:
        ends = accumulate(self.sizes)
        flat = Effects(*(latent[..., end - size : end] for size, end in zip(self.sizes, ends, strict=True)))
        return flat._replace(index=flat.index.reshape(*latent.shape[:-1], *self.index_mask.shape))

    def hyper(self, values: Any) -> Hyper:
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
        """What is standard normal under the priors that have no unknown variance. They are weak, and matter only at
        ages with next to no deaths, which they tie to their neighbours."""
        level, loading, steps = effects.level, effects.loading, self.age_mask[1:]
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
        """For each index, then the cohort effect: what is normal with that one's sd, and how many values that is.

        The indices' are those of Li and others (2019), equation 2.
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
        """The precision of each index's innovations, then that of the cohort's times each node's Lagrange weight."""
        xp = hyper.__array_namespace__()
        log_sd, correlation, _ = self.hyper(hyper)
        precision, at = xp.exp(-2 * log_sd), 2 * xp.tanh(correlation)
        if self.cohort is None:
            return precision
        return xp.concat([precision[:-1], precision[-1] * xp.concat([at * (at - 1) / 2, 1 - at**2, at * (at + 1) / 2])])


def model(design: Design, cells: Cells) -> None:
    """Linear constraints, splines among them, are met by moving `latent` only within the space that they leave."""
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
