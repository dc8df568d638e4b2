"""Lee-Carter on England and Wales (101 ages by 51 years, no splines), beside its peers and the cell-by-cell filter."""

import tempfile
import time
from pathlib import Path
from unittest import mock

import jax
import numpy as np
import psutil

from benchmarks.lee_carter_peers import gnm, pystmomo, stock_nuts
from benchmarks.stages import Stages, best_seconds, seconds_each
from mortalis.inference import hamiltonian
from mortalis.inference.diagnostics import mixing
from mortalis.models.gapc import gibbs
from mortalis.models.gapc.cells import prepare
from mortalis.models.gapc.mode import find_mode
from mortalis.models.gapc.splines import spline_basis
from mortalis.models.gapc.structure import lay_out
from mortalis.models.lee_carter.fitting import TERMS
from tests.support.cell_by_cell import draw_index_cell_by_cell
from tests.support.lee_carter import england_and_wales, fitted, log_rates
from tests.support.service import running
from tests.support.shared import SHARED

DATA = SHARED / "data/national/EW_male.csv"
STAGES = {
    "models.lee_carter.fitting.prepare": "tabulating",
    "models.lee_carter.fitting.find_mode": "the mode and whitening",
    "models.gapc.posterior.Whitening.of": "the mode and whitening",
    "inference.hamiltonian._warm_up": "warm-up",
    "inference.hamiltonian.sample_until_converged": "sampling and diagnostics",
    "models.lee_carter.fitting.forecast": "the forecast",
}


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
    ess, timing = stored["diagnostics"]["min_ess"], stored["timing"]
    assert stored["diagnostics"]["converged"]
    compiling, sampling = timing["compile_seconds"], timing["sampling_seconds"]
    parts = f"{compiling:9.2f}{sampling:9.2f}{seconds - compiling - sampling:6.2f}"
    print(f"  {label:58}{seconds:6.2f}{used:6.2f}{ess:6.0f}{timing['compilations']:13}{parts}", flush=True)
    return ess / seconds, ess / used


def service():
    print("Through the service, negative binomial unless named. The rest is the worker's start, the queue and storage.")
    print(f"{'':60}     s CPU s   ESS compilations  compile sampling  rest")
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


def warm_fit(series, **model):
    """A fit in this process once it has compiled, its CPU seconds, and its stages."""
    fitted(series, knots=None, **model)
    began = time.process_time()
    with Stages().timing(STAGES) as stages:
        fit = fitted(series, knots=None, sampling={"seed": 1}, **model)
        fit.paths[series.key].bundle().encode()
    return fit, time.process_time() - began, stages


def floor(series):
    """Every leapfrog step needs an exp, a log and a division of each cell, and the whitening's product both ways."""
    with mock.patch.object(hamiltonian, "_trajectories", wraps=hamiltonian._trajectories) as chunks:
        fit = fitted(series, knots=None, sampling={"seed": 1})
    steps = 0
    for *_, (_, log_step), (_, durations, *_) in (call.args for call in chunks.call_args_list):
        steps += np.maximum(np.round(durations / np.exp(log_step)), 1).sum()
    root = np.ones((2 * len(series.ages) + len(series.years),) * 2, np.float32)
    of_cells = series.rate.size * (seconds_each(np.exp) + seconds_each(np.log) + seconds_each(np.reciprocal))
    least = steps * (of_cells + 2 * best_seconds(lambda: root @ root[0]))
    _, seconds, stages = warm_fit(series)
    judged = log_rates(fit).astype(np.float32).reshape(2, -1, series.rate.size)
    print(f"In process, warm: {stages.total:.2f} s, {seconds:.2f} CPU s")
    print(f"  floor {least:.2f} CPU s: about {steps:,.0f} gradients' exp, log, division and whitening, timed in NumPy")
    print(f"  by the clock: {stages.shares()}")
    print(f"  one round of R-hat and ESS over every log rate takes {best_seconds(lambda: mixing(judged), 1):.2f} CPU s")


def bootstraps(series):
    fit, seconds, _ = warm_fit(series, likelihood="poisson")
    ours = log_rates(fit)
    print(f"Poisson, beside maximum likelihood. 1,000 draws and their forecasts take {seconds:.2f} CPU s.")
    for peer in (gnm, pystmomo):
        if (made := peer(series)) is not None:
            (once, again), (best, *refits) = made
            distance = np.abs(best - ours.mean(axis=0)) / ours.std(axis=0)
            width = np.sqrt(np.mean(np.var(refits, axis=0, ddof=1) / ours.var(axis=0)))
            print(
                f"  {peer.__name__}: one fit {once:.2f} CPU s; 1,000 refits at the pace of {len(refits)}, "
                f"{1000 * again:.0f} CPU s, or {(once + 1000 * again) / seconds:.0f} times ours "
                f"({(once + fit.diagnostics.min_ess * again) / seconds:.0f} for as many effective draws)\n"
                f"    its log rates less ours, in our sds: root mean square {np.sqrt(np.mean(distance**2)):.2f}, "
                f"largest {distance.max():.2f}; its bootstrap's sd is {width:.2f} of ours"
            )
            assert distance.max() < 1, "The fitted rates disagree."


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
    cells, index = np.ones(series.rate.shape), np.ones(len(series.years))
    least = 6 * best_seconds(lambda: cells @ index)
    print(f"  floor {1 / least:,.0f}: six products with the cells; the rest is the filters' steps, one after another")


def main():
    per_second, per_cpu_second = service()
    series = england_and_wales(DATA)
    floor(series)
    gaussian(series)
    bootstraps(series)
    overall, after_warm_up = stock_nuts(series)
    print(f"Effective draws of a warm worker: {per_second:.0f} a second, {per_cpu_second:.0f} a CPU second.")
    print("Times stock NUTS (target 100, then 300 with both cores):")
    for label, stock in (("all told", overall), ("after its warm-up", after_warm_up)):
        ratios = f"{per_second / stock:.0f} by the clock, {per_cpu_second / stock:.0f} core for core"
        print(f"  {label:18}({stock:.2f} a CPU second): {ratios}")


if __name__ == "__main__":
    main() if DATA.exists() else print(f"Skipping: there is no {DATA}.")
