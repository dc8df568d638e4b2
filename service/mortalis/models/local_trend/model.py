"""The default model in plain NumPyro. It is of no one paper: docs/models/local-trend.md gives the reasons for it.

    log m(x, t) = profile(x) + splines(x) . (level(t) + long-run drift * t + shock(t) + youth(t - age)) + cohort(t - x)
    level(t) = memory level(t - 1) + drift(t - 1) + innovation
    drift(t) = persistence drift(t - 1) + innovation
    shock(t) = fade shock(t - 1) + innovation

A row x is an age group of one sex. `sampler: "nuts"` runs this, and the fast sampler is tested against it.
"""

import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array, lax
from jax.nn import sigmoid
from numpyro.distributions import LogNormal, Normal

import mortalis.inference  # noqa: F401  (switches JAX to float64)
from mortalis.core.arrays import FloatArray
from mortalis.models.distributions import Deaths, observe_deaths
from mortalis.models.local_trend import prior as constants
from mortalis.models.local_trend.ages import COARSE
from mortalis.models.local_trend.cell_noise import log_factor_sds, young_and_old
from mortalis.models.local_trend.design import Design
from mortalis.models.local_trend.detail import age_prior_root
from mortalis.models.local_trend.evidence import heights_covariance
from mortalis.models.local_trend.innovations import (
    DRIFT,
    LEVEL,
    SHOCK,
    Innovations,
    drift_as_level,
    innovations,
    volatilities,
)
from mortalis.models.local_trend.prior import HYPER_SD, Hyper, Prior, at_ages, covariance, unpack


def local_trend(prior: Prior, design: Design, deaths: Deaths, overdispersed: bool, outliers: FloatArray) -> None:
    """`outliers` [row, year] is the variance that is added to the noise of a cell that lies far from all others."""
    hyper = unpack(numpyro.sample("hyper", Normal(np.zeros(len(HYPER_SD)))))
    yearly = innovations(prior, hyper, design.sexes)
    moving = LEVEL.by_sex(design.sexes) @ level(design, hyper, yearly).T
    moving += SHOCK.by_sex(design.sexes) @ shock(design, hyper, yearly).T
    numpyro.deterministic("coefficients", moving)

    long_run = at_ages(prior.mean_drift, COARSE.ages) + _normal("long_run", covariance(prior.long_run, COARSE.ages))
    cohorts = jnp.exp(hyper.cohort) * _normal("cohorts", heights_covariance(prior, design.births))
    statics = numpyro.deterministic("statics", jnp.concatenate([long_run, cohorts]))

    # Single ages and single years of birth depart a little from the smooth curves.
    age_size, cohort_size = numpyro.sample("detail_size", LogNormal(np.zeros(2), constants.DETAIL_LOG_FACTOR_SD))
    by_age = age_size * age_prior_root(design) @ numpyro.sample("ages", Normal(np.zeros(len(design.sex))))
    by_cohort = (
        cohort_size
        * constants.COHORT_SD
        / design.span
        * numpyro.sample("births", Normal(np.zeros(design.birth.max() + 1)))
    )
    profile = design.groups.reference + numpyro.deterministic("by_age", by_age)
    own_cohort = design.cohort_loading[:, None] * numpyro.deterministic("by_cohort", by_cohort)[design.birth]
    log_rate = profile[:, None] + design.splines @ moving + design.statics @ statics + own_cohort
    observe(design, deaths, numpyro.deterministic("log_rate", log_rate), overdispersed, outliers)


def level(design: Design, hyper: Hyper, yearly: Innovations) -> Array:
    """[period, coefficient]. It moves every year, and is seen once in a period."""
    step = int(design.timeline.step)
    sexes = design.sexes
    volatility = jnp.repeat(volatilities(hyper, design.time)[1:], step)[:, None]
    memory = yearly.memory[LEVEL.is_gap(sexes)]
    persistence = yearly.persistence[DRIFT.is_gap(sexes)]

    def move(before: tuple[Array, Array], innovation: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        level = memory * before[0] + drift_as_level(sexes) @ before[1] + innovation[0]
        drift = persistence * before[1] + innovation[1]
        return (level, drift), level

    first = _normal("first_level", yearly.start), _normal("first_drift", yearly.drift) / jnp.sqrt(1 - persistence**2)
    of_level = volatility * _normal("level_innovations", yearly.level, len(volatility))
    of_drift = volatility * _normal("drift_innovations", yearly.drift, len(volatility))
    last, levels = lax.scan(move, first, (of_level, of_drift))
    numpyro.deterministic("last_level", last[0])
    numpyro.deterministic("last_drift", last[1])
    return jnp.vstack([first[0], levels])[::step]


def shock(design: Design, hyper: Hyper, yearly: Innovations) -> Array:
    """[period, coefficient]. It is small and passes at once, but in a shock year it may be large, and fades slowly."""
    timeline = design.timeline
    volatility = volatilities(hyper, design.time)[:, None]
    size = timeline.shock_size[: len(volatility), None]
    normals = numpyro.sample("shock_innovations", Normal(np.zeros((len(size), len(yearly.shock)))))
    ordinary = volatility * normals @ jnp.linalg.cholesky(yearly.shock / timeline.step).T
    innovation = jnp.where(size > 0, size * normals @ jnp.linalg.cholesky(yearly.shock_year).T, ordinary)
    fade = jnp.maximum(timeline.fading[: len(size)] * sigmoid(hyper.fade) ** timeline.step, constants.LEAST_FADE)
    _, shocks = lax.scan(lambda before, now: (now[0] * before + now[1],) * 2, 0 * normals[0], (fade, innovation))
    return numpyro.deterministic("shock", shocks)


def observe(design: Design, deaths: Deaths, log_rate: Array, overdispersed: bool, outliers: FloatArray) -> None:
    """Deaths are negative binomial, with noise that differs by source and at young and old ages."""
    factors = numpyro.sample("noise", Normal(0, log_factor_sds(design)))
    sampling = factors[0]
    by_age = factors[1:3]
    by_source = factors[3:]
    sd = constants.NOISE_SD * jnp.exp((young_and_old(design) @ by_age)[:, None] + by_source[design.source])
    # Bare rates are held as the counts of an assumed population, whose size is estimated.
    is_bare = ~design.counted & ~deaths.censored & (deaths.weight > 0)
    if is_bare.any():
        size = jnp.exp(-2 * sampling * is_bare)
        deaths = deaths._replace(observed=size * deaths.observed, exposure=size * deaths.exposure)
        numpyro.factor("change_of_scale", (deaths.weight * jnp.log(size)).sum())
    observe_deaths(deaths, log_rate, overdispersed * sd**2 + outliers)


def _normal(name: str, covariance: Array, *count: int) -> Array:
    """Normal(0, covariance), or so many of them. The site holds standard normals, on which NUTS moves more easily."""
    return numpyro.sample(name, Normal(np.zeros((*count, len(covariance))))) @ jnp.linalg.cholesky(covariance).T
