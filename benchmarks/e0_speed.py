"""Time and memory of the national model on all countries, and of turning regional paths into death rates."""

import resource
import time
from contextlib import contextmanager

import numpy as np

from mortalis.demography.life_table import Rules, life_expectancy
from mortalis.formats.datasets import load
from mortalis.models.e0.projection import project
from mortalis.preflight.e0.checks import plan_projection
from mortalis.preflight.e0.from_rates import observed_e0
from mortalis.preflight.e0.plan import E0Inputs, GivenSeries
from mortalis_schemas.e0_projections import E0Settings
from tests.support.shared import SHARED

DATA = SHARED / "data"
USA = "United States of America"
BAYESLIFE_SWEEP_SECONDS = 0.197
"""CPU time of the R package on 180 countries. Its default is three chains of 160,000 sweeps."""


@contextmanager
def clock(title, target):
    wall, cpu = time.perf_counter(), time.process_time()
    yield
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    seconds = f"{time.perf_counter() - wall:.1f} s, {time.process_time() - cpu:.1f} CPU s"
    print(f"{title}: {seconds}, peak {peak:.2f} GB so far (target: {target})")


def main():
    if not (DATA / "e0").exists():
        print("Skipped: this needs the shared data folder (../shared, or MORTALIS_SHARED).")
        return
    inputs = E0Inputs(load(DATA / "e0/wpp2019_5year.csv").series)
    with clock("201 countries, both sexes, 1,000 paths to 2100, compilation included", "about 3 minutes and 2 GB"):
        projection = project(plan_projection(inputs, E0Settings()))
        nation = tuple(GivenSeries.of(one.e0) for one in projection.series() if one.e0.key.population == USA)
    diagnostics, sweeps = projection.diagnostics, projection.details["national"]["iterations"]
    print(f"  R-hat {diagnostics.max_rhat:.3f} (target: 1.05), ESS {diagnostics.min_ess:.0f}, 2 x {sweeps:,} sweeps")
    print(f"  bayesLife, as recorded: {3 * 160_000 * BAYESLIFE_SWEEP_SECONDS / 3600:.0f} CPU hours by default")

    rates = tuple(one for one in load(DATA / "regional/us_states_rates.csv").series if one.key.population != "DC")
    inputs = E0Inputs(given=nation, regions=observed_e0(rates, "regions")[0], rates=rates)
    settings = E0Settings.model_validate({"regions": {"country": USA}, "rates": {}})
    with clock("50 states, each with its own age pattern, both sexes, 1,000 paths, 18 periods", "about 10 s"):
        solved = [one for one in project(plan_projection(inputs, settings)).series() if one.rates]
    worst = 0.0
    for e0, paths in solved:
        stored = type(paths).from_bundle(paths.bundle()).block(slice(None), slice(None))[::10].transpose(0, 2, 1)
        reached = life_expectancy(stored, paths.ages, Rules(e0.key.sex))
        worst = max(worst, np.abs(reached - e0.over(paths.years)[::10]).max())
    print(f"  largest miss of the target e0, in every tenth path as stored: {worst:.1e} years (target: 1e-4)")


if __name__ == "__main__":
    main()
