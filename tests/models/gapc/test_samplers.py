"""Each sampler against plain NUTS, on the model's statement in NumPyro's own distributions, with no padding."""

import numpy as np
import pytest

from mortalis.core.fit import no_progress
from mortalis.core.observations import Series
from mortalis.models.gapc.cells import prepare
from mortalis.models.gapc.members import m7, renshaw_haberman
from mortalis.models.gapc.mode import find_mode
from mortalis.models.gapc.model import age_period_cohort
from mortalis.models.gapc.posterior import sample_posterior
from mortalis.models.gapc.splines import spline_basis
from mortalis.models.gapc.structure import lay_out
from mortalis.models.lee_carter.fitting import TERMS
from mortalis.models.lee_carter.model import lee_carter
from mortalis_schemas.models.common import Sampling
from tests.support.agreement import moment_distances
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


def compared(posterior, likelihood):
    log_rates = posterior.level[:, :, None] + posterior.loading.transpose(0, 2, 1) @ posterior.index
    if posterior.cohort.size:
        log_rates += posterior.cohort[:, np.arange(12) - np.arange(8)[:, None] + 7]
    parts = [log_rates.reshape(len(log_rates), -1), posterior.drift, np.log(posterior.sd), np.log(posterior.cohort_sd)]
    return np.concatenate([*parts, posterior.cohort_correlation, *[posterior.noise_sd] * (likelihood != "poisson")], 1)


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
def test_the_sampler_agrees_with_plain_nuts_within_monte_carlo_error(case, monkeypatch):
    # These small posteriors are close to their Laplace approximations, and need less warm-up.
    monkeypatch.setattr("mortalis.inference.nuts._WINDOWS", 2)
    likelihood, terms, knots, series = CASES[case]
    structure = lay_out(prepare(series, likelihood, WEIGHTS), terms)
    smooth = None if knots is None else spline_basis(series.ages, knots)
    laplace, _ = find_mode(structure, smooth)
    statement = lee_carter if terms is TERMS else age_period_cohort
    draws = []
    for sampling in (Sampling(draws=4000), Sampling(draws=2000, sampler="nuts")):
        generator = np.random.default_rng(0)
        found, diagnostics, _ = sample_posterior(
            structure, smooth, laplace, sampling, generator, no_progress, statement
        )
        assert diagnostics.converged
        draws.append(compared(found, likelihood))
    distance = moment_distances(*draws)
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
