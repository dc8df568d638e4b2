"""Lee-Carter on England and Wales (101 ages by 51 years, no splines), beside stock NUTS and the cell-by-cell filter."""

import tempfile
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import psutil
from numpyro.infer import MCMC, NUTS, init_to_value

from mortalis.inference.diagnostics import mixing
from mortalis.models.gapc import gibbs
from mortalis.models.gapc.cells import prepare
from mortalis.models.gapc.mode import find_mode
from mortalis.models.gapc.splines import spline_basis
from mortalis.models.gapc.structure import lay_out
from mortalis.models.lee_carter import TERMS
from tests.support.cell_by_cell import draw_index_cell_by_cell
from tests.support.lee_carter import england_and_wales
from tests.support.service import running
from tests.support.shared import SHARED

DATA = SHARED / "data/national/EW_male.csv"
STOCK_ITERATIONS = 250
"""Of warm-up, and as many again to keep."""


def tree(api):
    service = psutil.Process(api.service.process.pid)
    return [service, *service.children(recursive=True)]


def timed_fit(api, dataset, label, seed=0, select=None, **model):
    """Effective draws per second, from submission to result, and per CPU second of the whole service."""

    def cpu():
        return sum(sum(process.cpu_times()[:2]) for process in tree(api))

    began, used = time.perf_counter(), cpu()
    fit = api.fit(dataset, model={"kind": "lee_carter", **model}, sampling={"seed": seed}, select=select or {})
    seconds, used = time.perf_counter() - began, cpu() - used
    stored = api.read(f"/v1/fits/{fit}")
    ess, compilations = stored["diagnostics"]["min_ess"], stored["timing"]["compilations"]
    assert stored["diagnostics"]["converged"]
    print(f"  {label:58}{seconds:6.2f} s{used:6.2f} CPU s   ESS {ess:4.0f}   {compilations} compilations", flush=True)
    return ess / seconds, ess / used


def service():
    print("Through the service, negative binomial unless named:")
    with tempfile.TemporaryDirectory() as folder:
        home, cache = Path(folder), Path(folder) / "compiled"
        with running(home, compile_cache=cache) as api:
            dataset = api.upload(DATA)
            timed_fit(api, dataset, "first ever, with the worker's start (target 20 s, then 10)", knots=None)
            warm = [timed_fit(api, dataset, "warm (target about 3 s)", seed, knots=None) for seed in (1, 2, 3)]
            timed_fit(api, dataset, "warm, knots auto")
            timed_fit(api, dataset, "warm, poisson", likelihood="poisson", knots=None)
            timed_fit(
                api, dataset, "a new shape, 71 ages by 32 years", select={"ages": [20, 90], "years": [1980, 2011]}
            )
            for seed, label in enumerate(("first", "warm")):
                timed_fit(api, dataset, f"{label} gaussian", seed, likelihood="gaussian", knots=None)
            memory = max(process.memory_info().rss for process in tree(api))
            print(f"  the worker holds {memory / 2**20:.0f} MB (target under 1,500)")
        with running(home, compile_cache=cache) as api:
            timed_fit(api, dataset, "restarted, with the worker's start (target no compilation)", 4, knots=None)
    return np.median(warm, axis=0)


def stock_model(deaths, exposure):
    ages, years = deaths.shape
    alpha = numpyro.sample("alpha", dist.Normal(-5, 10).expand([ages]))
    beta = 1 + numpyro.sample("beta", dist.ZeroSumNormal(1, (ages,)))
    drift, sd = numpyro.sample("drift", dist.Normal(0, 0.05)), numpyro.sample("sd", dist.HalfNormal(0.05))
    kappa = numpyro.sample("kappa", dist.ZeroSumNormal(100, (years,)))
    numpyro.factor("walk", dist.Normal(drift, sd).log_prob(jnp.diff(kappa)).sum())
    size = numpyro.sample("dispersion", dist.HalfNormal(0.25)) ** -2
    numpyro.sample(
        "deaths", dist.NegativeBinomial2(exposure * jnp.exp(alpha[:, None] + jnp.outer(beta, kappa)), size), obs=deaths
    )


def stock_nuts(series):
    """Effective draws per CPU second of one chain: all told, and after its warm-up. It starts from the SVD fit."""
    alpha = np.log(series.rate).mean(axis=1)
    by_age, sizes, by_year = np.linalg.svd(np.log(series.rate) - alpha[:, None])
    beta, kappa = by_age[:, 0] / by_age[:, 0].mean(), sizes[0] * by_year[0] * by_age[:, 0].mean()
    start = {"alpha": alpha, "beta": beta - 1, "kappa": kappa, "drift": -0.02, "sd": 0.02, "dispersion": 0.05}
    kernel = NUTS(stock_model, init_strategy=init_to_value(values=start))
    nuts = MCMC(kernel, num_warmup=STOCK_ITERATIONS, num_samples=STOCK_ITERATIONS, progress_bar=False)
    began = time.process_time()
    nuts.warmup(jax.random.key(0), series.deaths, series.exposure)
    jax.block_until_ready(nuts.post_warmup_state)
    warm = time.process_time()
    nuts.run(jax.random.key(1), series.deaths, series.exposure, extra_fields=("num_steps",))
    draws = jax.device_get(nuts.get_samples())
    ended = time.process_time()
    index = np.hstack([draws["kappa"], draws["kappa"][:, -1:] + np.outer(draws["drift"], (1, 10, 50))])
    log_rates = draws["alpha"][:, :, None] + (1 + draws["beta"])[:, :, None] * index[:, None]
    ess = mixing(np.column_stack([log_rates.reshape(len(index), -1), draws["sd"], draws["dispersion"]])[None]).ess.min()
    steps = nuts.get_extra_fields()["num_steps"].mean()
    print(f"Stock NUTS: ESS {ess:.0f} in {warm - began:.0f} + {ended - warm:.0f} CPU s, {steps:.0f} steps a draw")
    return ess / (ended - began), ess / (ended - warm)


def gaussian(series):
    print("Gibbs sweeps per CPU second; both filters give the same draws (target 4 times):")
    structure = lay_out(prepare(series, "gaussian", np.ones(len(series.years))), TERMS)
    for label, smooth in (("no splines", None), ("8 knots", spline_basis(series.ages, 8))):
        problem, generator = gibbs.set_up(structure, smooth), np.random.default_rng(0)
        state = gibbs.first_state(structure.design, find_mode(structure, smooth).laplace, generator)
        arguments = jax.device_put((problem, state, gibbs.random_inputs(problem, generator)))
        seconds = np.empty((21, 2))
        for turn, peer in np.ndindex(seconds.shape):
            began = time.process_time()
            jax.block_until_ready(gibbs.sweeps(*arguments, **{"draw_index": draw_index_cell_by_cell} if peer else {}))
            seconds[turn, peer] = time.process_time() - began
        rates = gibbs.CHUNK / np.median(seconds, axis=0)
        print(f"  {label:11}{rates[0]:8,.0f} against {rates[1]:,.0f} cell by cell: {rates[0] / rates[1]:.1f} times")


def main():
    per_second, per_cpu_second = service()
    series = england_and_wales(DATA)
    gaussian(series)
    overall, after_warm_up = stock_nuts(series)
    print(f"Effective draws of a warm worker: {per_second:.0f} a second, {per_cpu_second:.0f} a CPU second.")
    print("Times stock NUTS (target 100, then 300 with both cores):")
    for label, stock in (("all told", overall), ("after its warm-up", after_warm_up)):
        ratios = f"{per_second / stock:.0f} by the clock, {per_cpu_second / stock:.0f} core for core"
        print(f"  {label:18}({stock:.2f} a CPU second): {ratios}")


if __name__ == "__main__":
    main() if DATA.exists() else print(f"Skipping: there is no {DATA}.")
