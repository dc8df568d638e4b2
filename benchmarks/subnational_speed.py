"""The hierarchical model on US men, 1999-2018, beside the same model in JAGS.

JAGS starts from two draws of the posterior and is charged for neither burn-in nor compilation. The product is charged
for all that it does: priors, warm-up and diagnostics. An argument sets the iterations of each of JAGS's chains.
"""

import shutil
import sys
import time

import numpy as np

from benchmarks.stages import Stages, cpu_seconds, seconds_each
from benchmarks.subnational_jags import run_jags
from mortalis.formats.datasets.reading import load
from mortalis.inference.bilinear.chain import Chain
from mortalis.inference.convergence import CHAINS
from mortalis.inference.diagnostics import mixing
from mortalis.models.areas.sampling import monitored_log_rates
from mortalis.models.hierarchical.fitting import design
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models.subnational import Hierarchical
from tests.support.shared import SHARED

STAGES = {
    "inference.bilinear.chain.redraw_indices": "indices",
    "inference.bilinear.chain.Loadings.__init__": "loadings",
    "inference.bilinear.chain.Loadings.redraw": "loadings",
    "inference.bilinear.chain.Loadings.flip": "loadings",
    "inference.bilinear.chain.shift_index": "shifts and priors",
    "inference.bilinear.chain.PriorMoves.redraw": "shifts and priors",
    "inference.bilinear.chain.CellErrors.redraw_errors": "cell errors",
    "inference.convergence.on_threads": "diagnostics",
    "models.finishing.Finished._finish": "forecasts and totals",
}
PASSES = 8
"""Metropolis tests in a sweep, each over all cells: three for loadings, three for indices, a shift and the errors."""
LAG = 50


def floor(cells, sweeps):
    """CPU seconds for each test's exponential of every cell, and for a normal error in each cell every other sweep."""
    rng = np.random.default_rng(0)
    normal = seconds_each(lambda _, out: rng.standard_normal(dtype=out.dtype, out=out))
    return sweeps * cells * (PASSES * seconds_each(np.expm1) + normal / 2)


def jags_rates(made, horizon, iterations):
    """Effective draws a CPU second of JAGS's slowest log rate: as usually estimated, and from how far it moves.

    The usual estimate needs chains that have converged, which would take JAGS hours. The other needs only the
    posterior's variance, which our sampler knows: half the mean squared move over a lag, as a share of it, is 1 less
    the autocorrelation there. That is taken to go on falling geometrically; any slower fall would lower the rate.
    """
    theirs, ours, seconds = [], [], 0
    for seed in range(1, CHAINS + 1):
        chain = Chain(made.model, made.index, made.log_rate, np.random.default_rng(seed))
        chain.warm_up()
        ours.append(monitored_log_rates(made.model, horizon, chain.draw(300, 2)))
        thin = max(iterations // 1000, 1)
        own, taken = run_jags(made.model, chain.unknowns, chain.cells.log_rate(), iterations, thin, seed)
        theirs.append(monitored_log_rates(made.model, horizon, own))
        seconds += taken
    blocks = []
    for jags, exact in zip(zip(*theirs, strict=True), zip(*ours, strict=True), strict=True):
        chains = np.stack(jags)
        moved = np.square(chains[:, LAG:] - chains[:, :-LAG]).mean(axis=1) / (2 * np.concatenate(exact).var(axis=0))
        blocks.append(np.vstack([*mixing(chains), moved.reshape(CHAINS, -1)]))
    rhat, ess, first, second = np.hstack(blocks)
    # Each chain measures the rate that the other found slowest, so that picking the worst of thousands adds no bias.
    correlation = (1 - (first[second.argmin()] + second[first.argmin()]) / 2) ** (1 / (LAG * thin))
    by_moves = CHAINS * iterations * (1 - correlation) / (1 + correlation)
    print(
        f"JAGS, 2 x {iterations} iterations: {seconds:.0f} CPU s, R-hat {rhat.max():.2f}"
        f"{' (not converged)' * int(rhat.max() > 1.01)}, smallest ESS {ess.min():.1f}, or {by_moves:.1f} from its "
        f"moves; median ESS {np.median(ess):.0f}"
    )
    return ess.min() / seconds, by_moves / seconds


def main(iterations=1000):
    if not (path := SHARED / "data/regional/us_states.csv").exists():
        return print("Skipped: us_states.csv is not here.")
    plan = plan_fit(load(path, suppressed_below=10).select(sexes=["male"], years=(1999, 2018)), Hierarchical())
    made, sweeps = design(plan.observations.series, plan.model), Stages()
    with Stages().timing(STAGES) as stages, sweeps.timing({"inference.bilinear.chain.Chain._sweep": "sweeps"}):
        began, wall = cpu_seconds(), time.perf_counter()
        fit = run(plan)
        seconds, wall = cpu_seconds() - began, time.perf_counter() - wall
        size = sum(len(paths.bundle().encode()) for paths in fit.paths.values())
    rate = fit.diagnostics.min_ess / seconds
    print(
        f"Mortalis: {wall:.1f} s, {seconds:.1f} CPU s, R-hat {fit.diagnostics.max_rhat:.3f}, smallest ESS "
        f"{fit.diagnostics.min_ess:.0f} = {rate:.0f} a CPU second\n"
        f"With all forecasts and totals ({size / 1e6:.0f} MB): {stages.total:.1f} s (target 15)\n"
        f"  floor {floor(made.log_rate.size, sweeps.calls['sweeps']):.1f} s: the exponentials and normals of this "
        f"process's {sweeps.calls['sweeps']:,} sweeps over {made.log_rate.size:,} cells, timed in NumPy\n"
        f"  by the clock: {stages.shares('waiting for the other chain, and the rest')}",
        flush=True,
    )
    if shutil.which("jags") is None:
        return print("JAGS is skipped; install it with: apt-get install jags")
    usual, by_moves = jags_rates(made, plan.forecast.horizon, iterations)
    print(f"Times JAGS, core for core: {rate / usual:.0f}, or {rate / by_moves:.0f} from its moves (target 500)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
