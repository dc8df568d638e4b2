"""The plain statements in `model.py`, against the model that the fast sampler is given."""

from dataclasses import replace
from functools import partial

import jax
import numpy as np
import pytest
from numpyro import handlers
from numpyro.infer.util import log_density
from scipy import special, stats

from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.inference.bilinear.model import FIXED
from mortalis.models.areas.nuts import as_draws, starting_sites
from mortalis.models.areas.poisson_lognormal import log_probability
from mortalis.models.hierarchical import fitting as hierarchical
from mortalis.models.li_lee import fitting as li_lee
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models.common import Sampling
from mortalis_schemas.models.subnational import Hierarchical, LiLee
from tests.support.areas import simulate, unsettled_fit

GRID = np.linspace(-9, 9, 4001)[:, None]


def awkward(series):
    """Two sources, and counts from 1 to 5 hidden. `simulate` leaves gaps between years, and one area's first out."""
    hidden = (series.deaths > 0) & (series.deaths < 6)
    return Series.of(
        series.key,
        series.ages,
        series.years,
        deaths=np.where(hidden, np.nan, series.deaths),
        exposure=series.exposure,
        censored_below=6 * hidden,
        censored_from=1 * hidden,
        source=np.arange(7) == 2,
        sources=("census", "survey"),
        region=series.region,
    )


def areas(below=0):
    shape = {"ages": (0, 20, 50, 70), "years": (2000, 2002, 2005, 2006), "people": (3e3, 1e4)}
    return simulate("hierarchical", regions=(3, 2), below=below, **shape).observations.series


AWKWARD = [awkward(series) for series in areas()[::-1]]
NO_REGIONS = [replace(series, region=None) for series in areas(below=3)]
SEXES = [
    replace(one, key=SeriesKey(f"Area {at // 2}", ("female", "male")[at % 2])) for at, one in enumerate(NO_REGIONS)
]
WEIGHTS = {2002: 0.3, 2005: 0}
CASES = {
    "three components": (Hierarchical(year_weights=WEIGHTS), AWKWARD),
    "the paper's prior, gaussian": (Hierarchical(area_prior="paper", likelihood="gaussian"), AWKWARD),
    "two components, no regions": (Hierarchical(components=2), NO_REGIONS),
    "no national equation": (Hierarchical(national_equation=False, likelihood="gaussian"), AWKWARD),
    "li_lee": (LiLee(year_weights=WEIGHTS), AWKWARD),
    "li_lee across both": (
        LiLee(across="both", area_prior="paper", likelihood="gaussian", year_weights=WEIGHTS),
        SEXES,
    ),
}


def fast_log_density(model, loading, index, drift, variance):
    """The law that `inference.bilinear.model` documents, in SciPy, with each cell's error summed over a fine grid."""
    priors, counts, sd = model.priors, model.counts, np.sqrt(variance)
    learned = np.isfinite(model.shape)
    total = stats.invgamma.logpdf(variance[learned], model.shape[learned], scale=model.scale[learned]).sum()
    steps = (np.diff(index) - drift[:, None] * model.gaps) / np.sqrt(model.gaps)
    for distance, pool in (
        (loading - priors.loading, priors.loading_pool),
        (index[:, :1] - priors.start[:, None], priors.start_pool),
        (steps, priors.step_pool),
        ((drift - priors.drift)[:, None], priors.drift_pool),
    ):
        assert not distance[pool == FIXED].any()
        total += stats.norm.logpdf(distance, 0, sd[pool, None])[pool != FIXED].sum()

    seen = counts.exposure > 0
    deaths, below, error_sd = counts.events[seen], counts.below[seen], sd[counts.error_pool[seen]]
    log_mean = np.einsum("uka,ukt->uat", loading[model.members], index[model.members])[seen]
    log_mean += np.log(counts.exposure[seen])
    # The grid covers the narrower of the error's law and the count's likelihood.
    by_count = deaths * error_sd**2 > 30
    width = np.where(by_count, 2 / np.sqrt(deaths + 1), error_sd)
    x = np.where(by_count, np.log(deaths + 1), log_mean) + width * GRID
    cells = deaths * x - np.exp(x)
    if (hidden := below > 0).any():
        each = np.arange(below.max())[:, None, None]
        possible = (counts.fewest[seen][hidden] <= each) & (each < below[hidden])
        cells[:, hidden] = np.log((stats.poisson.pmf(each, np.exp(x[:, hidden])) * possible).sum(axis=0))
    cells = special.logsumexp(cells + stats.norm.logpdf(x, log_mean, error_sd), axis=0) + np.log(width)
    return total + cells @ counts.weight[np.nonzero(seen)[2]]


@pytest.mark.parametrize("case", CASES)
def test_the_statement_and_the_fast_samplers_model_have_one_density_up_to_a_constant(case):
    spec, series = CASES[case]
    plan = plan_fit(Observations(tuple(series)), spec)
    fitting = {"hierarchical": hierarchical, "li_lee": li_lee}[spec.kind]
    design = fitting.design(plan.observations.series, plan.model)
    statement = partial(getattr(fitting, spec.kind), design.panel, plan.model)

    def evaluate(values):
        density, trace = log_density(handlers.seed(statement, 0), (), {}, values)
        return density, {name: site["value"][None] for name, site in trace.items()}

    evaluate = jax.jit(evaluate, compiler_options={"xla_backend_optimization_level": 0})
    start, rng, differences = starting_sites(statement, design), np.random.default_rng(0), []
    for _ in range(4):
        values = {
            name: one * rng.lognormal(0, 0.7, one.shape) if "variance" in name else rng.normal(one, 0.01)
            for name, one in start.items()
        }
        density, sites = jax.device_get(evaluate(values))
        unknowns = {name: one[0] for name, one in as_draws(design, sites).items()}
        differences.append(density - fast_log_density(design.model, **unknowns))
    assert np.ptp(differences) < 0.005


def test_the_quadrature_holds_from_no_deaths_to_very_many_and_for_wide_errors():
    count, ratio, sd = np.reshape(np.meshgrid([0, 1, 3.5, 40, 2000], [0.3, 1, 3], [0.02, 0.2, 1]), (3, -1))
    mean = np.log((count + 0.5) * ratio)
    x = mean + np.linspace(-8, 8, 16_001)[:, None]
    terms = count * x - np.exp(x) - special.gammaln(count + 1) + stats.norm.logpdf(x, mean, sd)
    error = np.abs(jax.jit(partial(log_probability, count))(mean, sd) - special.logsumexp(terms, axis=0) - np.log(1e-3))
    assert error[sd < 1].max() < 1e-6
    assert error.max() < 2e-4


def test_nuts_gives_an_ordinary_fit_and_says_when_it_was_cut_short(monkeypatch):
    observations = Observations(tuple(NO_REGIONS[1:3]))
    spec = LiLee(likelihood="gaussian")
    fast = unsettled_fit(observations, spec, horizon=120)
    monkeypatch.setattr("mortalis.inference.nuts._WINDOWS", 1)
    monkeypatch.delattr("mortalis.models.areas.fitting.sample")
    shares = []
    fit = run(plan_fit(observations, spec, None, Sampling(draws=20, max_iterations=10, sampler="nuts")), shares.append)
    assert list(fit.paths) == list(fast.paths)
    assert [(one.name, one.key, one.draws.shape) for one in fit.parameters] == [
        (one.name, one.key, one.draws.shape) for one in fast.parameters
    ]
    oldest = fit.paths[observations.keys[0]].block(slice(3, 4), slice(1))
    assert np.median(oldest) == pytest.approx(observations.series[0].rate[3, 0], rel=0.3)
    assert "not_converged" in {notice.code for notice in fit.warnings}
    assert shares == sorted(shares)
    assert shares[-1] == 1
