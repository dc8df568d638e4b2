"""The age-period-cohort family in plain NumPyro (Villegas, Kaishev and Millossovich 2018, equation 1).

    log m(x, t) = alpha(x) + sum over i of beta_i(x) kappa_i(t) + gamma(t - x)

`members` says which terms each model has. The data alone cannot tell the terms apart, so each is held to a linear
space, and its prior is conditioned on that. `sampler: "nuts"` runs this, and the fast samplers are tested against it.
"""

import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from numpyro.distributions import HalfNormal, ImproperUniform, Normal, constraints

import mortalis.inference  # noqa: F401  (switches JAX to float64)
from mortalis.core.arrays import FloatArray
from mortalis.models.distributions import Deaths, observe_deaths, sample_sd
from mortalis.models.gapc import priors
from mortalis.models.gapc.cells import Data
from mortalis.models.gapc.structure import Bases, Structure, cohort_of_cell
from mortalis.models.walks import DRIFT_SD, INNOVATION_DEGREES, TYPICAL_SD


def age_period_cohort(structure: Structure, bases: Bases) -> None:
    """Any member of the family. `bases` span the values that each term may take."""
    data = structure.data
    terms = structure.terms
    alpha = age_level(data, bases)
    beta = age_loading(data, bases)[None] if terms.loadings is None else terms.loadings / structure.units[:, None]
    kappa = period_indices(data, bases)
    log_rate = alpha[:, None] + beta.T @ kappa
    if terms.cohort is not None:
        gamma = cohort_effect(data, bases, terms.cohort.differenced)
        log_rate += gamma[cohort_of_cell(data, terms)]
    observe(data, log_rate)


def age_level(data: Data, bases: Bases) -> Array:
    """alpha [age] is all but free, and close to its neighbours'."""
    steps = priors.AgeSteps.of(data.series.ages)
    alpha = _within("alpha", bases.level)
    numpyro.sample("alpha", Normal(priors.LEVEL_MEAN, priors.LEVEL_SD), obs=alpha)
    numpyro.sample("alpha_steps", Normal(steps.level_mean, steps.level_sd), obs=jnp.diff(alpha))
    return alpha


def age_loading(data: Data, bases: Bases) -> Array:
    """beta [age], where it is estimated. Its weighted mean is held at 1."""
    beta = _within("beta", bases.loading) + bases.loading_offset
    numpyro.sample("beta", Normal(0, priors.LOADING_SD), obs=beta)
    numpyro.sample("beta_steps", Normal(0, priors.AgeSteps.of(data.series.ages).loading_sd), obs=jnp.diff(beta))
    return beta


def period_indices(data: Data, bases: Bases) -> Array:
    """Each kappa [index, year] is a random walk with drift. A period of several years is one step."""
    count = len(bases.indices)
    step = data.series.years.step
    drift = numpyro.sample("drift", Normal(np.zeros(count), DRIFT_SD * step))
    sd = sample_sd("innovation_variance", priors.typical_innovation_sds(count) * step**0.5, INNOVATION_DEGREES)
    kappa = jnp.stack([_within(f"kappa{at}", basis) for at, basis in enumerate(bases.indices)])
    numpyro.sample("kappa", Normal(0, priors.INDEX_SD), obs=kappa)
    numpyro.sample("kappa_steps", Normal(drift[:, None], sd[:, None]), obs=jnp.diff(kappa))
    return kappa


def cohort_effect(data: Data, bases: Bases, differenced: bool) -> Array:
    """gamma [cohort] is a stationary AR(1) process, or if `differenced` its steps are one, about a drift."""
    step = data.series.years.step
    gamma = process = _within("gamma", bases.cohort)
    if differenced:
        process = jnp.diff(gamma) - numpyro.sample("cohort_drift", Normal(0, DRIFT_SD * step))
    rho = jnp.tanh(numpyro.sample("atanh_rho", Normal(0 if differenced else 1, priors.CORRELATION_SD)))
    sd = sample_sd("cohort_variance", TYPICAL_SD * step**0.5, INNOVATION_DEGREES)
    numpyro.sample("first_cohort", Normal(0, sd / jnp.sqrt(1 - rho**2)), obs=process[0])
    numpyro.sample("later_cohorts", Normal(rho * process[:-1], sd), obs=process[1:])
    return gamma


def observe(data: Data, log_rate: Array) -> None:
    """The likelihood, in which each source of data has its own noise."""
    sources = np.ones(len(data.noises))
    if data.likelihood == "gaussian":
        sd = sample_sd("error_variance", priors.ERROR_SD * sources, priors.ERROR_DEGREES)
        errors = Normal(log_rate, sd[data.noise_of]).log_prob(data.rough_log_rate)
        numpyro.factor("log_rates", (data.weight * errors).sum())
    elif data.likelihood == "poisson":
        observe_deaths(Deaths.of(data.series, data.weight), log_rate)
    else:
        sd = numpyro.sample("dispersion", HalfNormal(priors.DISPERSION_PRIOR_SD * sources))
        observe_deaths(Deaths.of(data.series, data.weight), log_rate, sd[data.noise_of] ** 2)


def _within(name: str, basis: FloatArray) -> Array:
    """Any sum of the columns of `basis`. The caller gives it its prior."""
    if not basis.shape[1]:
        return jnp.zeros(len(basis))
    return basis @ numpyro.sample(f"{name}_coefficients", ImproperUniform(constraints.real_vector, (), basis.shape[1:]))
