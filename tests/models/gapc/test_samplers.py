"""Each sampler against plain NUTS, on the model written out again with NumPyro's own distributions and no padding."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from jax.nn import logsumexp
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, init_to_value

from mortalis.core.fit import no_progress
from mortalis.core.observations import Series
from mortalis.models.gapc.cells import prepare
from mortalis.models.gapc.members import m7, renshaw_haberman
from mortalis.models.gapc.mode import find_mode
from mortalis.models.gapc.posterior import sample_posterior
from mortalis.models.gapc.splines import spline_basis
from mortalis.models.gapc.structure import lay_out
from mortalis.models.lee_carter.fitting import TERMS
from mortalis_schemas.models.common import Sampling
from tests.support.lee_carter import small_series

WEIGHTS = np.array([1, 1, 1, 1, 1, 1, 1, 0.4, 1, 1, 1, 1])


def awkward_series(censored=False, sources=True):
    """A census every third year and surveys between, a missing year, missing cells and fractional deaths."""
    is_survey = np.arange(12) % 3 > 0
    exposure = np.where(is_survey, 900.0, 15_000.0) * np.ones((8, 1))
    exposure[:, 4] = exposure[6:, 2] = np.nan
    series, _ = small_series(exposure=exposure)
    deaths = series.deaths * np.random.default_rng(1).gamma(100, 0.01, exposure.shape)
    return Series.of(
        series.key,
        series.ages,
        series.years,
        deaths=np.where(censored & (deaths < 10), np.nan, deaths),
        exposure=exposure,
        censored_below=10 * censored,
        source=is_survey * sources,
        sources=("census", "survey"),
    )


def prior_sd(name, typical, degrees):
    return jnp.sqrt(numpyro.sample(name, dist.InverseGamma(degrees / 2, degrees * np.asarray(typical) ** 2 / 2)))


def plain_model(structure, offset, basis):
    """Only the constraints are taken from the product, as the space in which the effects lie."""
    series, likelihood, terms = structure.data.series, structure.data.likelihood, structure.terms
    free = numpyro.sample("free", dist.ImproperUniform(dist.constraints.real_vector, (), basis.shape[1:]))
    effects, indices = structure.design.effects(offset + basis @ free), len(structure.units)
    alpha, beta, kappa, drift = (
        effects.level[:8],
        effects.loading[:8],
        effects.index[:indices, :12],
        effects.drift[:indices],
    )
    sd = prior_sd("variance", [0.015, 0.005, 0.005][:indices], 3)
    priors = [
        dist.Normal(-5, 50).log_prob(alpha),
        dist.Normal(0.08, 0.5).log_prob(jnp.diff(alpha)),
        dist.Normal(0, 3).log_prob(beta),
        dist.Normal(0, 0.25).log_prob(jnp.diff(beta)),
        dist.Normal(0, 100).log_prob(kappa),
        dist.Normal(0, 0.05).log_prob(drift),
        dist.Normal(drift[:, None], sd[:, None]).log_prob(jnp.diff(kappa)),
    ]
    loadings = beta[None] if terms.loadings is None else terms.loadings / structure.units[:, None]
    log_rates, others = alpha[:, None] + loadings.T @ kappa, [drift, jnp.log(sd)]
    if terms.cohort is not None:
        gamma, differenced = effects.cohort[:19], terms.cohort.differenced
        log_rates += gamma[np.arange(12) - np.arange(8)[:, None] + 7]
        process = jnp.diff(gamma) - effects.cohort_drift if differenced else gamma
        rho = jnp.tanh(numpyro.sample("rho", dist.Normal(1 - differenced, 0.75)))
        cohort_sd = prior_sd("cohort_variance", 0.015, 3)
        priors += [
            dist.Normal(0, 0.05).log_prob(effects.cohort_drift),
            dist.Normal(0, cohort_sd / jnp.sqrt(1 - rho**2)).log_prob(process[0]),
            dist.Normal(rho * process[:-1], cohort_sd).log_prob(process[1:]),
        ]
        others += [jnp.log(cohort_sd)[None], rho[None]]
    deaths, exposure = np.nan_to_num(series.deaths), np.nan_to_num(series.exposure, nan=1)
    sources, mean = len(structure.data.noises), exposure * jnp.exp(log_rates)
    if likelihood == "gaussian":
        noise = prior_sd("noise", np.full(sources, 1e-3), 1)
        cells = dist.Normal(log_rates, noise[series.source]).log_prob(np.log((deaths + 0.5) / exposure))
    elif likelihood == "poisson":
        noise, cells = None, dist.Poisson(mean, validate_args=False).log_prob(deaths)
    else:
        noise = numpyro.sample("noise", dist.HalfNormal(np.full(sources, 0.25)))
        size, hidden = noise[series.source] ** -2, np.nonzero(series.censored)
        cells = dist.NegativeBinomial2(mean, size, validate_args=False).log_prob(deaths)
        each_count = dist.NegativeBinomial2(mean[hidden], size[hidden]).log_prob(np.arange(10)[:, None])
        cells = cells.at[hidden].set(logsumexp(each_count, axis=0))
    numpyro.factor("all", sum(prior.sum() for prior in priors) + (cells * series.informed * WEIGHTS).sum())
    numpyro.deterministic(
        "compared", jnp.concatenate([log_rates.ravel(), *others, *[noise] * (likelihood != "poisson")])
    )


def compared(posterior, likelihood):
    log_rates = posterior.level[:, :, None] + posterior.loading.transpose(0, 2, 1) @ posterior.index
    if posterior.cohort.size:
        log_rates += posterior.cohort[:, np.arange(12) - np.arange(8)[:, None] + 7]
    parts = [log_rates.reshape(len(log_rates), -1), posterior.drift, np.log(posterior.sd), np.log(posterior.cohort_sd)]
    return np.concatenate([*parts, posterior.cohort_correlation, *[posterior.noise_sd] * (likelihood != "poisson")], 1)


def moments(chains):
    """Means and mean squared deviations of [chain, draw, quantity], and the variances of their Monte Carlo errors."""
    both = np.concatenate([chains, (chains - chains.mean(axis=(0, 1))) ** 2], axis=2)
    effective = np.minimum(np.abs(effective_sample_size(both)), both[..., 0].size)
    return both.mean(axis=(0, 1)), both.var(axis=(0, 1)) / effective


CASES = {
    "gibbs": ("gaussian", TERMS, None, awkward_series()),
    "gibbs with splines": ("gaussian", TERMS, 1, awkward_series()),
    "censored negative binomial with splines": ("negative_binomial", TERMS, 1, awkward_series(censored=True)),
    "poisson with a cohort": (
        "poisson",
        renshaw_haberman(awkward_series().ages),
        None,
        awkward_series(sources=False),
    ),
    "gaussian m7": ("gaussian", m7(awkward_series().ages), None, awkward_series()),
}


@pytest.mark.parametrize("case", CASES)
def test_the_sampler_agrees_with_plain_nuts_within_monte_carlo_error(case):
    likelihood, terms, knots, series = CASES[case]
    structure = lay_out(prepare(series, likelihood, WEIGHTS), terms)
    smooth = None if knots is None else spline_basis(series.ages, knots)
    laplace, _ = find_mode(structure, smooth)
    ours, diagnostics, _ = sample_posterior(
        structure, smooth, laplace, Sampling(draws=4000), np.random.default_rng(0), no_progress
    )
    # Any linear change of scale leaves the posterior as it is, and this one spares NUTS nine tenths of its steps.
    basis = laplace.basis @ np.linalg.cholesky(np.linalg.inv(laplace.precision))
    start = init_to_value(values={"free": np.zeros(basis.shape[1])})
    kernel = NUTS(
        lambda: plain_model(structure, laplace.latent, basis),
        init_strategy=start,
        target_accept_prob=0.9,
        max_tree_depth=7,
    )
    nuts = MCMC(kernel, num_warmup=400, num_samples=2000, progress_bar=False)
    theirs = jax.jit(lambda key: (nuts.run(key), nuts.get_samples()["compared"])[1])(jax.random.key(0))

    (mean, error), (plain_mean, plain_error) = (
        moments(compared(ours, likelihood).reshape(2, 2000, -1)),
        moments(np.asarray(theirs)[None]),
    )
    distance = (mean - plain_mean) / np.sqrt(error + plain_error)
    assert diagnostics.converged
    assert np.abs(distance).max() < 4.5
    assert np.sqrt(np.mean(distance**2)) < 1.7


def test_the_laplace_dic_compares_models_as_the_sampled_one_does():
    series, _ = small_series()
    structure = lay_out(prepare(series, "poisson", np.ones(12)), TERMS)
    differences = []
    for smooth in (None, spline_basis(series.ages, 0)):
        laplace, dic = find_mode(structure, smooth)
        found, *_ = sample_posterior(
            structure, smooth, laplace, Sampling(draws=2000), np.random.default_rng(0), no_progress
        )
        draws = compared(found, "poisson")[:, :96].reshape(-1, 8, 12)

        def deviance(log_rates):
            mean = series.exposure * np.exp(log_rates)
            return 2 * (series.deaths * np.log(series.deaths / mean) - series.deaths + mean).sum(axis=(-2, -1))

        differences.append(2 * deviance(draws).mean() - deviance(draws.mean(axis=0)) - dic)
    # Holding the innovation variance at its mode costs both about the same, which leaves the choice between them.
    assert np.abs(differences).max() < 3
    assert differences[0] == pytest.approx(differences[1], abs=0.75)
