"""Run NUTS on the plain statement of a model of many areas, and read its sites as the fast sampler's draws.

A statement names its sites after the design's components: `area_loading`, `area_step_sd` and so on. Those of the
national equation begin with `national_`, and come last among their component's factors.
"""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpyro import handlers

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Progress
from mortalis.inference.convergence import Draws, Sample
from mortalis.inference.nuts import sample_nuts
from mortalis.models.areas.design import Design
from mortalis.models.areas.sampling import monitored_log_rates
from mortalis_schemas.models.common import Sampling


def sample_statement(
    statement: Callable[[], None],
    design: Design,
    sampling: Sampling,
    horizon: int,
    rng: np.random.Generator,
    progress: Progress,
) -> Sample:
    """Draws of the fields of `Unknowns`. Nothing comes from the fast sampler: chains start at the first estimates."""
    made = sample_nuts(
        statement,
        starting_sites(statement, design),
        lambda sites: monitored_log_rates(design.model, horizon, as_draws(design, sites)),
        rng,
        draws=sampling.draws,
        max_iterations=sampling.max_iterations,
        progress=progress,
    )
    return made._replace(draws={name: one.astype(np.float32) for name, one in as_draws(design, made.draws).items()})


def as_draws(design: Design, sites: Draws) -> Draws:
    """From the statement's sites, each [draw, ...], to the stacked factors and variances of the design."""
    model = design.model
    count = len(sites["common_index"])

    def joined(name: str) -> FloatArray:
        return np.concatenate([sites[each] for each in (name, f"national_{name}") if each in sites], axis=1)

    # What a statement has no site for is a constant: the index of a level is 1, and a missing drift is 0.
    loading = np.empty((count, *model.priors.loading.shape))
    index = np.ones((count, *design.index.shape))
    drift = np.zeros(index.shape[:2])
    variance = np.tile(model.scale, (count, 1))
    for (name, _, priors, _), place in zip(design.components, model.slices, strict=True):
        loading[:, place] = joined(f"{name}_loading")
        if f"{name}_index" in sites:
            index[:, place] = joined(f"{name}_index")
        if f"{name}_drift" in sites:
            drift[:, place] = joined(f"{name}_drift")[..., 0]
        for part in ("loading", "start", "step", "drift"):
            if f"{name}_{part}_sd" in sites:
                variance[:, getattr(priors, f"{part}_pool")] = joined(f"{name}_{part}_sd")[..., 0] ** 2
    errors = [sites[name] for name in ("variance_error", "variance_national_error") if name in sites]
    variance[:, [pool for pools in design.error_pools for pool in pools.values()]] = np.hstack(errors)[..., 0]
    return {"loading": loading, "index": index, "drift": drift, "variance": variance}


def starting_sites(statement: Callable[[], None], design: Design) -> Draws:
    """Each variance starts at the scale of its prior, each index at its first estimate, and the rest at its mean."""

    def value_of(site: dict[str, Any]) -> Any:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        return site["fn"].rate if site["name"].startswith("variance_") else site["fn"].mean

    def run() -> Draws:
        trace = handlers.trace(handlers.substitute(statement, substitute_fn=value_of)).get_trace()
        return {name: site["value"] for name, site in trace.items() if site.get("is_observed") is False}

    start = jax.device_get(jax.jit(run)())
    for name, _, _, index in design.components:
        if f"{name}_start" in start:
            own = len(start[f"{name}_start"])
            start[f"{name}_start"] = index[:own, :1]
            start[f"{name}_steps"] = np.diff(index[:own])
    return dict(start)
