"""One round of estimating the default model's prior, from the present one. It prints the result, and changes nothing.

The prior maximises the marginal likelihood of 30-year windows of eight countries, less a multiple of the CRPS of their
forecasts and a penalty on rough age profiles. Each window keeps its own mode of the hyperparameters. Ten-year forecasts
say little of the long run, and what they do say belongs to their decades, so the long-run drift's prior is held.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jax.scipy.stats import norm

from benchmarks.countries import ESTIMATED_ON, LAST_ORDINARY_YEAR, WINDOW, observations, origins
from mortalis.models.local_trend.design import lay_out
from mortalis.models.local_trend.evidence import posterior
from mortalis.models.local_trend.laplace import find_mode
from mortalis.models.local_trend.prior import COHORT_SD, PRIOR, unpack
from mortalis.models.local_trend.shock_years import shock_sizes

HORIZONS, HORIZON_WEIGHTS = np.array([1, 4, 7, 10, 15, 20]), np.array([1, 1, 1, 1, 0.4, 0.4]) / 4
AGES = np.tile(np.arange(91), 2)
BIRTHS = 141
HELD = ("mean_drift", "long_run")
SHARES = ("shared", "persistence", "gap_persistence", "gap_memory")
CRPS_WEIGHT, PASSES, BATCH, RATE = 150, 12, 4, 0.04

# What is scored: every age, ages from 60, and each sex's mean log rate over the ages that matter to e65.
_old = np.exp(-(((AGES[:91] - 78) / 11) ** 2) / 2) * (AGES[:91] >= 65)
SCORED = np.vstack([np.eye(len(AGES)), np.kron(np.eye(2), _old / _old.sum())])
SCORE_WEIGHTS = np.append(1 / (0.119 * 182) + (AGES >= 60) / (0.052 * 62), [0.3 / (0.04 * 2)] * 2)


def window(country, origin):
    """The window's working data at its mode, and what turns its posterior into forecasts of the observed log rates."""
    whole = observations(country).select(ages=(0, 90), years=(1950, LAST_ORDINARY_YEAR))
    group, weights = whole.select(years=(origin - WINDOW + 1, origin)).series, np.ones(WINDOW)
    design = lay_out(group, weights, shock_sizes(group, weights, None), "negative_binomial")
    problem, mode, _ = find_mode(PRIOR, design, True, lambda: None)
    years = whole.series[0].years
    at = np.minimum(origin + HORIZONS, years.last) - years.first
    deaths, exposure = (
        np.vstack([getattr(one, name)[:, at] for one in whole.series]) for name in ("deaths", "exposure")
    )
    birth, loading, detail = design.birth[:, -1:] + HORIZONS, design.cohort_loading[:, None], problem.by_cohort
    offset = design.groups.reference[:, None] + problem.age_part + loading * np.pad(detail.mean, (0, 20))[birth]
    cohort_variance = np.pad(detail.variance, (0, 20), constant_values=(COHORT_SD * detail.factor) ** 2)[birth]
    return {
        "hyper": mode,
        "timeline": design.timeline,
        "data": problem.data,
        "splines": design.splines,
        "statics": replace(design, birth=birth, timeline=design.timeline._replace(time=HORIZONS)).statics.swapaxes(
            0, 1
        ),
        "observed": (np.log((deaths + 0.5) / exposure) - offset).T,
        "expected": (exposure * np.exp(offset)).T,
        "noise": (
            problem.noise.variances(design)[0][:, -1:] + problem.by_age.variance[:, None] + loading**2 * cohort_variance
        ).T,
        "weight": HORIZON_WEIGHTS * (origin + HORIZONS <= years.last),
        "fading": design.timeline.shock_size[-6:].any(),
    }


def loss(prior, case):
    given = posterior(prior, unpack(case["hyper"]), case["timeline"], case["data"], BIRTHS)
    moves = given.process
    transition = jnp.where(case["fading"], moves.fading_transition, moves.transition)
    carried = moves.loading * transition ** HORIZONS[:, None, None]
    on_statics = case["splines"] @ (carried @ given.last_mean[:, :-1]) + case["statics"]
    mean = on_statics @ given.static_mean + (carried @ given.last_mean[:, -1]) @ case["splines"].T
    decay = jnp.cumsum(jnp.outer(transition, transition) ** np.arange(20.0)[:, None, None], axis=0)[HORIZONS - 1]
    known = carried @ given.last_root
    coefficients = known @ known.mT + moves.loading @ (decay * (moves.scale @ moves.scale.T)) @ moves.loading.T
    splines, statics = SCORED @ case["splines"], SCORED @ (on_statics @ given.static_root)
    noise = case["noise"] + 1 / (case["expected"] * jnp.exp(jax.lax.stop_gradient(mean)) + 0.3)
    sd = jnp.sqrt(((splines @ coefficients) * splines).sum(axis=2) + (statics**2).sum(axis=2) + noise @ SCORED.T**2)
    z = (case["observed"] - mean) @ SCORED.T / sd
    crps = sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    return CRPS_WEIGHT * case["weight"] @ crps @ SCORE_WEIGHTS - given.log_evidence


def moved(values, shifts, name=""):
    """Each part of the prior, shifted on the scale of logs, or of log odds."""
    if name in HELD:
        return values
    if hasattr(values, "_fields"):
        return type(values)(*map(moved, values, shifts, values._fields))
    scaled = jnp.array(values) * jnp.exp(jnp.array(shifts))
    return scaled / (1 - jnp.array(values) + scaled) if name in SHARES else scaled


def rounded(values):
    if hasattr(values, "_fields"):
        return type(values)(*map(rounded, values))
    return tuple(map(rounded, values)) if np.ndim(values) else float(f"{float(values):.3g}")


def main():
    cases = [window(country, origin) for country in ESTIMATED_ON for origin in origins(country, range(1979, 2010, 5))]
    shifts, unravel = ravel_pytree(jax.tree.map(lambda value: 0.0, PRIOR))

    @jax.jit
    @jax.grad
    def slope(shifts, case):
        prior = moved(PRIOR, unravel(shifts))
        rough = sum((jnp.diff(jnp.log(jnp.array(part.sd))) ** 2).sum() for part in prior if hasattr(part, "sd"))
        return loss(prior, case) + (rough / 0.3**2 + shifts @ shifts) / 24

    # Adam (Kingma and Ba 2015), with a rate that falls over the second half.
    generator, shifts, first, second = np.random.default_rng(0), np.asarray(shifts), 0, 0
    order = np.concatenate([generator.permutation(len(cases)) for _ in range(PASSES)]).reshape(-1, BATCH)
    for step, batch in enumerate(order, start=1):
        gradient = np.mean([slope(shifts, cases[at]) for at in batch], axis=0)
        first, second = 0.8 * first + 0.2 * gradient, 0.98 * second + 0.02 * gradient**2
        rate = RATE * min(1, 2.05 - 2 * step / len(order))
        shifts = shifts - rate * first / (1 - 0.8**step) / (np.sqrt(second / (1 - 0.98**step)) + 1e-9)
    for name, value in rounded(moved(PRIOR, unravel(shifts)))._asdict().items():
        print(f"{name}={value},")


if __name__ == "__main__":
    main()
