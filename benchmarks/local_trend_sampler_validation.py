"""The default model's approximations against NUTS on the exact Poisson likelihood, where counts are sparse.

NUTS samples the hyperparameters, every innovation, the static effects and the detail by age and cohort all together.
It takes the size of that detail from the fit. Only the law of one step, which the tests check, is shared code.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular
from numpyro.infer import MCMC, NUTS
from scipy.linalg import block_diag

from benchmarks.countries import observations, path
from mortalis.core.observations import Observations, Series
from mortalis.formats.datasets.reading import load
from mortalis.inference.diagnostics import mixing
from mortalis.models.local_trend.ages import COARSE
from mortalis.models.local_trend.design import lay_out
from mortalis.models.local_trend.detail import COHORT_SD, age_prior_root
from mortalis.models.local_trend.dynamics import process
from mortalis.models.local_trend.evidence import cohort_covariances
from mortalis.models.local_trend.laplace import find_mode
from mortalis.models.local_trend.prior import HYPER_SD, PRIOR, at_ages, covariance, unpack
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models import LocalTrend
from mortalis_schemas.models.common import Forecast, Sampling

YEARS, SELECT = 12, {"sexes": ["male"], "ages": (0, 95), "years": (2005, 2016)}


def exact_draws(series):
    """Log rates [draw, age, year], and the hyperparameters."""
    design = lay_out([series], np.ones(YEARS), np.zeros(YEARS), "poisson")
    problem, _, _ = find_mode(PRIOR, design, False, lambda: None)
    by_age, by_cohort = problem.by_age.factor * age_prior_root(design), problem.by_cohort.factor * COHORT_SD
    static_root = np.linalg.cholesky(
        block_diag(covariance(PRIOR.long_run, COARSE.ages), *cohort_covariances(PRIOR, design.births))
    )
    is_cohort, time = np.arange(len(static_root)) >= len(COARSE.ages), design.timeline.time[:YEARS]
    states = problem.given(np.zeros(len(HYPER_SD))).sums.shape[1]
    sizes = np.cumsum([len(HYPER_SD), len(static_root), len(by_age), design.birth.max() + 1, YEARS * states])
    fixed = design.groups.reference[:, None] + design.statics[..., ~is_cohort] @ at_ages(PRIOR.mean_drift, COARSE.ages)

    def log_rates(normals):
        standard, statics, ages, cohorts, innovations = jnp.split(normals, sizes[:-1])
        hyper, innovations = unpack(standard), innovations.reshape(YEARS, states)
        moves = process(PRIOR, hyper, 1, 1.0)
        trend = len(moves.start_precision)
        shocks = jnp.exp(-hyper.past * time / 50)[:, None] * innovations @ moves.scale.T
        first = solve_triangular(jnp.linalg.cholesky(moves.start_precision).T, innovations[0, :trend])
        shocks = shocks.at[0, :trend].set(first)
        _, path_of_states = jax.lax.scan(
            lambda state, shock: (moves.transition * state + shock,) * 2, 0 * shocks[0], shocks
        )
        smooth = design.splines @ moves.loading @ path_of_states.T
        smooth += design.statics @ (jnp.exp(hyper.cohort * is_cohort) * (static_root @ statics))
        return (
            fixed
            + smooth
            + (by_age @ ages)[:, None]
            + by_cohort * design.cohort_loading[:, None] * cohorts[design.birth]
        )

    def energy(normals):
        rates = log_rates(normals)
        return normals @ normals / 2 - (design.deaths * rates - design.exposure * jnp.exp(rates)).sum()

    # Gauss-Newton with the hyperparameters at 0 gives a start and a preconditioner; NUTS is exact whatever they are.
    origin = np.zeros(sizes[-1])
    slopes = np.asarray(jax.jit(jax.jacfwd(log_rates))(origin)).reshape(-1, len(origin))
    information = problem.working.information.ravel() * design.weight.ravel()
    precision = np.eye(len(origin)) + (slopes.T * information) @ slopes
    response = (problem.working.response + design.groups.reference[:, None] - fixed).ravel()
    centre, root = (
        np.linalg.solve(precision, slopes.T @ (information * response)),
        np.linalg.inv(np.linalg.cholesky(precision)).T,
    )
    kernel = NUTS(potential_fn=lambda white: energy(centre + root @ white), max_tree_depth=7)
    chain = MCMC(kernel, num_warmup=200, num_samples=600, progress_bar=False)
    chain.run(jax.random.key(0), init_params=0.1 * np.random.default_rng(0).standard_normal(len(origin)))
    normals = centre + np.asarray(chain.get_samples()) @ root.T
    return np.asarray(jax.jit(lambda draws: jax.lax.map(log_rates, draws))(normals)), normals[:, : len(HYPER_SD)]


def survey(series, share):
    exposure = share * series.exposure
    deaths = np.random.default_rng(0).poisson(exposure * series.rate)
    return Series.of(series.key, series.ages, series.years, deaths=deaths, exposure=exposure)


def main():
    cases = {
        "A 0.1% sample of England and Wales": survey(observations("GBRTENW").select(**SELECT).series[0], 0.001),
        "Iceland": load(path("ISL")).select(**SELECT).series[0],
    }
    for title, series in cases.items():
        model = LocalTrend(likelihood="poisson", shock_years=[])
        fit = run(plan_fit(Observations((series,)), model, Forecast(horizon=0), Sampling(draws=2000)))
        ours, (exact, hyper) = fit.paths[series.key].log_block(slice(None), slice(None)), exact_draws(series)
        shift, ratio = (
            (ours.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0),
            ours.std(axis=0) / exact.std(axis=0),
        )
        overall = np.log(next(one.draws[:, 0] for one in fit.parameters if one.name == "volatility")) / HYPER_SD.overall
        print(
            f"{title}, men, {(series.deaths == 0).mean():.0%} zeros. Means of log rates differ by "
            f"{np.sqrt((shift**2).mean()):.2f} posterior sd (root mean square; at most {np.abs(shift).max():.2f}). "
            f"The ratio of sds has the median {np.median(ratio):.2f} ({ratio.min():.2f} to {ratio.max():.2f}). "
            f"Overall volatility is {overall.mean():.2f} +- {overall.std():.2f} prior sd against "
            f"{hyper[:, 0].mean():.2f} +- {hyper[:, 0].std():.2f}. "
            f"NUTS has a median ESS of {np.median(mixing(exact[None]).ess):.0f}.",
            flush=True,
        )


if __name__ == "__main__":
    main()
