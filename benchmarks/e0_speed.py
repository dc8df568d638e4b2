"""Time and memory of the national model on all countries, and of turning regional paths into death rates."""

import resource
import time
from contextlib import contextmanager

import numpy as np

from benchmarks.stages import Stages, best_seconds, seconds_each
from mortalis.demography.life_table import Rules, life_expectancy
from mortalis.formats.datasets.reading import load
from mortalis.models.e0.plan.checks import plan_projection
from mortalis.models.e0.plan.from_rates import observed_e0
from mortalis.models.e0.plan.inputs import E0Inputs, GivenSeries
from mortalis.models.e0.projection import project
from mortalis_schemas.e0_projections import E0Settings
from tests.support.shared import SHARED

DATA = SHARED / "data"
USA = "United States of America"
BAYESLIFE_SWEEP_SECONDS = 0.197
"""CPU time of the R package on 180 countries. Its default is three chains of 160,000 sweeps."""
NATIONAL_STAGES = {
    "models.e0.sampler.on_threads": "warm-up with compilation",
    "models.e0.sampler.sample_until_converged": "sampling and diagnostics",
    "models.e0.national.simulate_female": "paths",
    "models.e0.national.male_paths": "paths",
}
RATE_STAGES = {
    "models.e0.rates.life_expectancy": "life tables",
    "models.e0.projection.regional_paths": "paths of e0",
    "models.e0.projection.age_patterns": "age patterns",
}
CURVES = 9
"""Evaluations of every gain's curve in a sweep, each with two exponentials: eight moves and a slide."""


@contextmanager
def clock(title, target, targets):
    cpu = time.process_time()
    with Stages().timing(targets) as stages:
        yield
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    seconds = f"{stages.total:.1f} s, {time.process_time() - cpu:.1f} CPU s"
    print(f"{title}: {seconds}, peak {peak:.2f} GB so far (target: {target})")
    print(f"  by the clock: {stages.shares()}")


def main():
    if not (DATA / "e0").exists():
        print("Skipped: this needs the shared data folder (../shared, or MORTALIS_SHARED).")
        return
    inputs = E0Inputs(load(DATA / "e0/wpp2019_5year.csv").series)
    with clock(
        "201 countries, both sexes, 1,000 paths to 2100, compilation included",
        "about 3 minutes and 2 GB",
        NATIONAL_STAGES,
    ):
        projection = project(plan_projection(inputs, E0Settings()))
        nation = tuple(GivenSeries.of(one.e0) for one in projection.series() if one.e0.key.population == USA)
    diagnostics, sweeps = projection.diagnostics, projection.details["national"]["iterations"]
    print(f"  R-hat {diagnostics.max_rhat:.3f} (target: 1.05), ESS {diagnostics.min_ess:.0f}, 2 x {sweeps:,} sweeps")
    exponentials = 2 * sweeps * CURVES * 2 * projection.details["national"]["gains"]
    print(f"  floor {exponentials * seconds_each(np.exp, float):.1f} CPU s: the exponentials of those sweeps, in NumPy")
    print(f"  bayesLife, as recorded: {3 * 160_000 * BAYESLIFE_SWEEP_SECONDS / 3600:.0f} CPU hours by default")

    rates = tuple(one for one in load(DATA / "regional/us_states_rates.csv").series if one.key.population != "DC")
    inputs = E0Inputs(given=nation, regions=observed_e0(rates, "regions")[0], rates=rates)
    settings = E0Settings.model_validate({"regions": {"country": USA}, "rates": {}})
    with clock(
        "50 states, each with its own age pattern, both sexes, 1,000 paths, 18 periods", "about 10 s", RATE_STAGES
    ):
        solved = [one for one in project(plan_projection(inputs, settings)).series() if one.rates]
    some = solved[0].rates
    block = np.asfortranarray(some.block(slice(None), slice(1, 2))[:, :, 0], float)
    each = best_seconds(lambda: life_expectancy(block, some.ages), 20) + block.size * seconds_each(np.exp, float)
    least = each * len(solved) * len(some.years)
    print(f"  floor {least:.1f} CPU s: one life table for each path and period; meeting the target takes about two")
    worst = 0.0
    for e0, paths in solved:
        stored = type(paths).from_bundle(paths.bundle()).block(slice(None), slice(None))[::10].transpose(0, 2, 1)
        reached = life_expectancy(stored, paths.ages, Rules(e0.key.sex))
        worst = max(worst, np.abs(reached - e0.over(paths.years)[::10]).max())
    print(f"  largest miss of the target e0, in every tenth path as stored: {worst:.1e} years (target: 1e-4)")


if __name__ == "__main__":
    main()
