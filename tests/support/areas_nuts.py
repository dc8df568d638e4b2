"""The two models of many areas, written again from the paper's equations for NumPyro's stock NUTS.

Only what the priors take from the data, and the national deaths, come from the product. NUTS needs minutes where the
product needs seconds, so `python -m tests.support.areas_nuts` keeps its quantiles in a file for the tests to read.
"""

import json
from functools import partial
from importlib import import_module
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

from mortalis.inference.diagnostics import mixing
from mortalis.models.areas.design import WalkPriors
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models.common import Forecast, Sampling
from mortalis_schemas.models.subnational import Hierarchical, LiLee
from tests.support.areas import simulate

SMALL = {
    "regions": (2, 2),
    "ages": (0, 20, 50, 70),
    "years": (2000, 2002, 2005, 2006),
    "people": (3e3, 1e4),
    "below": 3,
}
HORIZON = 4
LEVELS = np.array([0.1, 0.5, 0.9])
SPECS = {"hierarchical": Hierarchical(), "paper's prior": Hierarchical(area_prior="paper"), "li_lee": LiLee()}
REFERENCE = Path(__file__).with_suffix(".json")


def sd(name, size, scale=0.01, shape=1.0):
    return jnp.sqrt(scale / numpyro.sample(name, dist.Gamma(jnp.full(size, shape))))


def normal(name, mean, scale):
    shape = jnp.broadcast_shapes(jnp.shape(mean), jnp.shape(scale))
    return mean + scale * numpyro.sample(name, dist.Normal(jnp.zeros(shape)))


def product(name, loading, loading_sd, start, start_sd, drift, step_sd, years, centred=False):
    """[factor, age, year]: a loading times a walk, which is sampled in every year whether it has data or not.

    NUTS does better on the loading itself, `centred`, where the data say more of it than the prior does.
    """
    steps = normal(f"{name}_steps", drift[:, None] * jnp.ones(years - 1), step_sd[:, None])
    index = jnp.cumsum(jnp.concatenate([normal(f"{name}_start", start, start_sd)[:, None], steps], axis=1), axis=1)
    if centred:
        return numpyro.sample(f"{name}_loading", dist.Normal(loading, loading_sd[:, None]))[:, :, None] * index[:, None]
    return normal(f"{name}_loading", loading, loading_sd[:, None])[:, :, None] * index[:, None]


def hierarchical(design, spec, years):
    area, regional, common = (component.priors for component in design.components)
    region, areas, regions = np.array([0, 0, 1, 1, 2]), 4, 3
    size = np.mean(design.components[0].guess[-1] ** 2) if spec.area_prior == "pooled" else 1
    national_sd = sd("y1", 1)
    first_sd = jnp.concatenate([sd("y1_area", areas, 0.01 / size), national_sd])
    second_sd = jnp.concatenate([sd("y2", regions - 1), national_sd])
    step, drift = WalkPriors.of(design.panel, spec)
    sharing = np.array([0, 0, 0, 0, int(spec.area_prior == "pooled")])
    copies = sharing[-1] + 1
    d1 = normal("d1", area.drift, sd("sd1", 1, *drift))
    d2 = normal("d2", regional.drift, sd("sd2", 1, *drift))
    d3 = normal("d3", 0.0, sd("sd3", copies, *drift))
    k1, k2, k3 = sd("k1", regions)[region], sd("k2", regions), sd("k3", copies)
    e1, e2, e3 = sd("e1", areas + 1, *step), sd("e2", regions, *step), sd("e3", copies, *step)
    return (
        product("1", area.loading, first_sd, area.start, k1, d1, e1, years, size == 1)
        + product("2", regional.loading, second_sd, regional.start, k2, d2, e2, years)[region]
        + product("3", common.loading, sd("y3", copies), common.start, k3, d3, e3, years)[sharing]
    )


def li_lee(design, spec, years):
    level, own, common = (component.priors for component in design.components)
    walks = WalkPriors.of(design.panel, spec)
    drift = normal("d", common.drift, sd("sd", 1, *walks.drift))
    return (
        numpyro.sample("a", dist.Normal(level.loading, sd("sa", 4)[:, None]))[:, :, None]
        + product(
            "own",
            own.loading,
            np.sqrt(design.model.scale[own.loading_pool]),
            own.start,
            sd("k", 1),
            jnp.zeros(4),
            sd("e", 1, *walks.step),
            years,
        )
        + product("common", common.loading, sd("B", 1), common.start, sd("K", 1), drift, sd("E", 1, *walks.step), years)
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


def small_plan(spec, draws):
    return plan_fit(simulate(spec.kind, **SMALL).observations, spec, Forecast(horizon=HORIZON), Sampling(draws=draws))


def nuts_quantiles(spec, draws):
    """Of each log rate to the horizon and each error sd, as [level, quantity], with the effective draws behind each."""
    plan = small_plan(spec, draws)
    design = import_module(f"mortalis.models.{spec.kind}.fitting").design(plan.observations.series, plan.model)
    kernel = NUTS(partial(joint, design, spec), target_accept_prob=0.9, init_strategy=init_to_median, max_tree_depth=8)
    mcmc = MCMC(kernel, num_warmup=400, num_samples=draws, progress_bar=False)
    mcmc.run(jax.random.key(0))
    made = mcmc.get_samples()
    values = np.hstack([np.reshape(made["log_rate"], (draws, -1)), made["error_sd"]])
    quantiles = np.quantile(values, LEVELS, axis=0)
    return {"quantiles": quantiles.round(4).tolist(), "ess": _shares_below(values, quantiles)[1].astype(int).tolist()}


def disagreement(spec, reference, draws):
    """[level, quantity]: the share of the product's draws below NUTS's quantile less its level, in standard errors.

    Quantiles are compared, since some of the tails are too heavy for moments.
    """
    paths = [paths for paths in run(small_plan(spec, draws)).paths.values() if paths.noise]
    log_rates = [each.log_block(slice(None), slice(None)).reshape(draws, -1) for each in paths]
    values = np.hstack([*log_rates, *(each.noise["residual"].scale[:, None] for each in paths)])
    shares, ess = _shares_below(values, np.array(reference["quantiles"]))
    levels = LEVELS[:, None]
    return (shares - levels) / np.sqrt(levels * (1 - levels) * (1 / ess + 1 / np.array(reference["ess"])))


def _shares_below(values, quantiles):
    below = (values[:, None] < quantiles).astype(float)
    return below.mean(axis=0), mixing(below[None]).ess.reshape(quantiles.shape)


if __name__ == "__main__":
    references = {name: nuts_quantiles(spec, 3000) for name, spec in SPECS.items()}
    REFERENCE.write_text(json.dumps(references, separators=(",", ":")) + "\n")
