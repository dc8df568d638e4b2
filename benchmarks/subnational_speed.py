"""The hierarchical model on US men, 1999-2018, beside the same model in JAGS.

JAGS starts from two draws of the posterior and is charged for neither burn-in nor compilation. The product is charged
for all that it does: priors, warm-up and diagnostics. An argument sets the iterations of each of JAGS's chains.
"""

import shutil
import sys
import time

import numpy as np

from benchmarks.subnational_jags import run_jags
from mortalis.formats.datasets import load
from mortalis.inference.bilinear.chain import Chain
from mortalis.inference.diagnostics import mixing
from mortalis.models.areas.sampling import monitored_log_rates
from mortalis.models.hierarchical import design
from mortalis.models.run import run
from mortalis.preflight.checks import plan_fit
from mortalis_schemas.models.subnational import Hierarchical
from tests.support.shared import SHARED


def jags_rate(plan, iterations):
    made = design(plan.observations.series, plan.model)
    draws, seconds = [], 0
    for seed in (1, 2):
        chain = Chain(made.model, made.index, made.log_rate, np.random.default_rng(seed))
        chain.warm_up()
        thin = max(iterations // 1000, 1)
        own, taken = run_jags(made.model, chain.unknowns, chain.cells.log_rate(), iterations, thin, seed)
        draws.append(monitored_log_rates(made.model, plan.forecast.horizon, own))
        seconds += taken
    blocks = [mixing(np.stack(pair)) for pair in zip(*draws, strict=True)]
    rhat, ess = (np.concatenate(part) for part in zip(*blocks, strict=True))
    print(
        f"JAGS, 2 x {iterations} iterations: {seconds:.0f} CPU s, R-hat {rhat.max():.2f}, smallest ESS {ess.min():.1f} "
        f"= {ess.min() / seconds:.3f} a second (median ESS {np.median(ess) / seconds:.1f} a second)"
    )
    return ess.min() / seconds


def main(iterations=1000):
    if not (path := SHARED / "data/regional/us_states.csv").exists():
        return print("Skipped: us_states.csv is not here.")
    plan = plan_fit(load(path, suppressed_below=10).select(sexes=["male"], years=(1999, 2018)), Hierarchical())
    began, wall = time.process_time(), time.perf_counter()
    fit = run(plan)
    seconds, diagnostics = time.process_time() - began, fit.diagnostics
    print(
        f"Mortalis: {seconds:.1f} CPU s, R-hat {diagnostics.max_rhat:.3f}, smallest ESS {diagnostics.min_ess:.0f} "
        f"= {diagnostics.min_ess / seconds:.0f} a second"
    )
    size = sum(len(paths.bundle().encode()) for paths in fit.paths.values())
    print(f"With all forecasts and totals ({size / 1e6:.0f} MB): {time.perf_counter() - wall:.1f} s (target 15)")
    if shutil.which("jags") is None:
        return print("JAGS is not installed, so it is skipped.")
    print(f"Ratio: {diagnostics.min_ess / seconds / jags_rate(plan, iterations):.0f} (target 200, and then 500)")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
