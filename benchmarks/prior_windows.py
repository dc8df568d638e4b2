"""The windows of data that the default model's prior is estimated on, and their forecasts as functions of the prior."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import norm

from benchmarks.countries import hmd
from mortalis.models.local_trend.ages import COARSE
from mortalis.models.local_trend.design import lay_out
from mortalis.models.local_trend.evidence import conditional
from mortalis.models.local_trend.laplace import find_mode, proposal
from mortalis.models.local_trend.prior import COHORT_SD, at_ages, pace_weights, unpack
from mortalis.models.local_trend.shock_years import shock_sizes

FIRST_YEAR, FEWEST_YEARS = 1950, 15
PANDEMIC = (2020, 2021, 2022)
HORIZONS = np.array([1, 4, 7, 10, 15, 20, 28])
HORIZON_WEIGHTS = np.array([1, 1, 1, 1, 0.6, 0.6, 0]) / 4
AGES = np.arange(101)

# What is scored, for each sex: every other age to 90, and the mean log rate over the ages that matter to an annuity.
# Each has a weight of 1 over its usual CRPS, at 0-90 and again at 60-90.
_scored = AGES[:91:2]
_old = np.exp(-(((AGES - 78) / 11) ** 2) / 2) * (AGES >= 65) * (AGES <= 90)
SCORED = np.kron(np.eye(2), np.vstack([np.eye(len(AGES))[_scored], _old / _old.sum()]))
SCORE_WEIGHTS = np.tile(np.append(1 / (0.119 * 46) + (_scored >= 60) / (0.052 * 16), 0.3 / 0.04), 2) / 2

# A cohort's e65 falls by about 8 years for each unit of log rate, most of it from the ages around 80.
COHORT_AGES = 64 + HORIZONS
_share = np.gradient(HORIZONS) * np.exp(-(((COHORT_AGES - 80) / 13) ** 2) / 2)
E65_WEIGHTS = -8 * _share / _share.sum()


def window(prior, country, origin, youngest, length):
    """A window's working data at its mode, and what turns its posterior into forecasts of the observed log rates."""
    whole = hmd(country).select(ages=(youngest, AGES[-1]))
    years = whole.series[0].years
    group = whole.select(years=(max(origin - length + 1, FIRST_YEAR, years.first), origin)).series
    weights = np.ones(len(group[0].years))
    design = lay_out(group, weights, shock_sizes(group, weights, None), "negative_binomial")
    problem, mode, _ = find_mode(prior, design, True, lambda: None)
    at = np.minimum(origin + HORIZONS, years.last) - years.first
    deaths, exposure = (
        np.nan_to_num(np.vstack([getattr(one, name)[:, at] for one in whole.series])) for name in ("deaths", "exposure")
    )
    exposure = np.maximum(exposure, 1e-3)
    birth = design.birth[:, -1:] + HORIZONS
    loading = design.cohort_loading[:, None]
    single = problem.by_cohort
    unborn = 0, HORIZONS[-1]
    offset = design.groups.reference[:, None] + problem.age_part + loading * np.pad(single.mean, unborn)[birth]
    noise = problem.noise.variances(design)[0][:, -1:] + problem.by_age.variance[:, None]
    noise = (
        noise + loading**2 * np.pad(single.variance, unborn, constant_values=(COHORT_SD * single.factor) ** 2)[birth]
    )
    # A design counts its years from its first, so that one stays in front of the future ones.
    timeline = design.timeline._replace(time=np.append(design.time[0], HORIZONS))
    ahead = replace(design, birth=np.hstack([design.birth[:, :1], birth]), timeline=timeline)
    statics = ahead.statics.swapaxes(0, 1)[1:]

    is_fitted = np.tile(youngest <= AGES, 2)
    scored = SCORED[:, is_fitted]
    cohort = np.kron(np.eye(2), np.eye(len(AGES))[COHORT_AGES][:, None])[..., is_fitted]
    read = np.concatenate([np.broadcast_to(scored, (len(HORIZONS), *scored.shape)), cohort], axis=1)
    root = proposal(problem, mode)[1]
    return {
        "hyper": mode,
        "hyper_covariance": root @ root.T,
        "timeline": design.timeline,
        "data": jax.device_get(problem.whitened),
        "births": np.zeros(design.births),
        "splines": read @ design.splines,
        "statics": read @ statics,
        "offset": (read @ offset.T[..., None])[..., 0],
        "observed": np.log((deaths + 0.5) / exposure).T @ scored.T,
        "noise": (noise + 1 / (deaths + 0.5)).T @ scored.T**2 + 1e-8,
        "weight": SCORE_WEIGHTS * scored.any(axis=1),
        "year": np.where(
            (origin + HORIZONS > years.last) | np.isin(origin + HORIZONS, PANDEMIC), 9999, origin + HORIZONS
        ),
        "fading": design.timeline.shock_size[: len(weights)][-6:].any(),
    }


def judged(prior, standard, window, last_year):
    """The log evidence, the weighted CRPS of the forecasts up to `last_year`, and a linear form of each cohort e65."""
    given = conditional(prior, unpack(standard), window["timeline"], window["data"], 2, len(window["births"]))
    moves = given.process
    transition = jnp.where(window["fading"], moves.fading_transition, moves.transition)
    seen = window["splines"] @ moves.loading
    carried = seen * transition ** HORIZONS[:, None, None]
    on_statics = carried @ given.last_mean[:, :-1] + window["statics"]
    mean = on_statics @ given.static_mean + carried @ given.last_mean[:, -1] + window["offset"]
    steps = np.arange(float(HORIZONS[-1]))[:, None, None]
    to_come = jnp.cumsum(jnp.outer(transition, transition) ** steps, axis=0)[HORIZONS - 1] * (
        moves.scale @ moves.scale.T
    )
    variance = ((seen @ to_come) * seen).sum(axis=2)
    variance += ((carried @ given.last_root) ** 2).sum(axis=2) + ((on_statics @ given.static_root) ** 2).sum(axis=2)
    drift = window["splines"] @ np.tile(COARSE.curves, (2, 1)) @ at_ages(prior.mean_drift, COARSE.ages)
    variance += (pace_weights(HORIZONS) ** 2).sum(axis=1)[:, None] * drift**2
    sd = jnp.sqrt(variance[:, :-2] + window["noise"])
    z = (window["observed"] - mean[:, :-2]) / sd
    crps = sd * (z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5)
    score = (HORIZON_WEIGHTS * (window["year"] <= last_year)) @ crps @ window["weight"]
    return given.log_evidence, score, E65_WEIGHTS @ mean[:, -2:]
