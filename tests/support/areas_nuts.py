"""The two models of many areas, written again from the paper's equations for NumPyro's stock NUTS.

Only the centres of the priors and the national deaths are taken from the product.
"""

from functools import partial
from importlib import import_module
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

from mortalis.inference.diagnostics import mixing
from mortalis.models.run import run
from mortalis.preflight.checks import plan_fit
from mortalis_schemas.models.common import Forecast, Sampling
from tests.support.areas import simulate

SMALL = {
    "regions": (2, 2),
    "ages": (0, 20, 50, 70),
    "years": (2000, 2002, 2005, 2006),
    "people": (3e3, 1e4),
    "below": 3,
}
HORIZON = 4


def sd(name, size, scale=0.01):
    return jnp.sqrt(scale / numpyro.sample(name, dist.Exponential(jnp.ones(size))))


def normal(name, mean, scale):
    shape = jnp.broadcast_shapes(jnp.shape(mean), jnp.shape(scale))
    return mean + scale * numpyro.sample(name, dist.Normal(jnp.zeros(shape)))


def product(name, loading, loading_sd, start, start_sd, drift, step_sd, years):
    """[factor, age, year]: a loading times a walk, which is sampled in every year whether it has data or not."""
    steps = normal(f"{name}_steps", drift[:, None] * jnp.ones(years - 1), step_sd[:, None])
    index = jnp.cumsum(jnp.concatenate([normal(f"{name}_start", start, start_sd)[:, None], steps], axis=1), axis=1)
    return normal(f"{name}_loading", loading, loading_sd[:, None])[:, :, None] * index[:, None]


def hierarchical(design, spec, years):
    area, regional, common = (component.priors for component in design.components)
    region, areas, regions = np.array([0, 0, 1, 1, 2]), 4, 3
    size = np.mean(design.components[0].guess[-1] ** 2) if spec.area_prior == "pooled" else 1
    national_sd = sd("y1", 1)
    first_sd = jnp.concatenate([sd("y1_area", areas, 0.01 / size), national_sd])
    second_sd = jnp.concatenate([sd("y2", regions - 1), national_sd])
    d1, d2 = normal("d1", area.drift, sd("sd1", 1)), normal("d2", regional.drift, sd("sd2", 1))
    d3 = normal("d3", 0.0, sd("sd3", 1))
    return (
        product("1", area.loading, first_sd, area.start, sd("k1", regions)[region], d1, sd("e1", areas + 1), years)
        + product("2", regional.loading, second_sd, regional.start, sd("k2", regions), d2, sd("e2", regions), years)[
            region
        ]
        + product("3", common.loading, sd("y3", 1), common.start, sd("k3", 1), d3, sd("e3", 1), years)
    )


def li_lee(design, spec, years):
    level, own, common = (component.priors for component in design.components)
    drift = normal("d", common.drift, sd("sd", 1))
    return (
        numpyro.sample("a", dist.Normal(level.loading, sd("sa", 4)[:, None]))[:, :, None]
        + product("own", own.loading, sd("b", 1), own.start, sd("k", 1), jnp.zeros(4), sd("e", 1), years)
        + product("common", common.loading, sd("B", 1), common.start, sd("K", 1), drift, sd("E", 1), years)
    )


def joint(design, spec):
    counts, times = design.model.counts, design.panel.times
    equations = {"hierarchical": hierarchical, "li_lee": li_lee}[spec.kind]
    log_rate = numpyro.deterministic("log_rate", equations(design, spec, times[-1] + 1 + HORIZON))
    error_sd = numpyro.deterministic("error_sd", sd("error", len(log_rate)))
    mean = counts.exposure * jnp.exp(normal("cell", log_rate[:, :, times], error_sd[:, None, None]))
    censored, counted = counts.below > 0, (counts.below == 0) & (counts.exposure > 0)
    numpyro.factor("counted", jnp.sum(counts.events[counted] * jnp.log(mean[counted]) - mean[counted]))
    chances = dist.Poisson(mean[censored][:, None]).log_prob(jnp.arange(SMALL["below"]))
    numpyro.factor("censored", jax.nn.logsumexp(chances, axis=1).sum())


class Agreement(NamedTuple):
    z: np.ndarray
    """At three quantiles of each log rate and log error sd: the gap between the samplers, in standard errors."""
    shift: float
    """The largest gap between their medians, in posterior standard deviations."""
    nuts_ess: float


def compare(spec, draws, warm_up):
    """Over every year to the horizon. Quantiles are compared, since some of the tails are too heavy for moments."""
    observations = simulate(spec.kind, **SMALL).observations
    plan = plan_fit(observations, spec, Forecast(horizon=HORIZON), Sampling(draws=draws))
    design = import_module(f"mortalis.models.{spec.kind}").design(plan.observations.series, plan.model)
    kernel = NUTS(partial(joint, design, spec), target_accept_prob=0.9, init_strategy=init_to_median, max_tree_depth=8)
    mcmc = MCMC(kernel, num_warmup=warm_up, num_samples=draws, progress_bar=False)
    mcmc.run(jax.random.key(0))
    made = {name: np.asarray(values) for name, values in mcmc.get_samples().items()}
    theirs = np.hstack([made["log_rate"].reshape(draws, -1), np.log(made["error_sd"])])

    fit = run(plan)
    paths = [paths for paths in fit.paths.values() if paths.noise]
    log_rates = [each.log_block(slice(None), slice(None)).reshape(draws, -1) for each in paths]
    ours = np.hstack([*log_rates, *(np.log(each.noise["residual"].scale)[:, None] for each in paths)])
    cuts = np.quantile(np.vstack([ours, theirs]), [0.1, 0.5, 0.9], axis=0)
    below = [(each[:, None] < cuts).reshape(draws, -1).astype(float) for each in (ours, theirs)]
    sizes = [mixing(each[None]).ess for each in below]
    variance = (below[0] + below[1]).mean(axis=0) / 2 * (1 - (below[0] + below[1]).mean(axis=0) / 2)
    z = (below[0].mean(axis=0) - below[1].mean(axis=0)) / np.sqrt(variance * (1 / sizes[0] + 1 / sizes[1]))
    shift = np.abs(np.median(ours, axis=0) - np.median(theirs, axis=0)) / theirs.std(axis=0)
    return Agreement(z, float(shift.max()), float(sizes[1].min()))
