"""Time and peak memory of a fit at ten times the usual ages by years, and at ten times the usual draws.

Each case runs in a warm process of its own, from the plan to the encoded forecasts. Seconds by the clock leave out
compilation. Arguments name the kinds of model.
`subnational_scale_speed` has ten times the areas.
"""

import sys
import time

import numpy as np

from benchmarks.stages import cpu_seconds, in_new_process, peak_megabytes
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.observations import Series
from mortalis.inference.compilation import measure_compiling
from tests.support.lee_carter import KEY, fitted

CASES = {"usual": (101, 50, 1000), "10 x cells": (126, 400, 1000), "10 x draws": (101, 50, 10_000)}
"""Ages, years and draws. 400 years is the most that a model takes."""


def simulated(ages, years):
    """Overdispersed deaths from a Lee-Carter surface, whose rates fall as far in all whatever the number of years."""
    rng, age = np.random.default_rng(0), np.arange(ages)[:, None]
    senescence = 4e-5 * np.exp(0.095 * age)
    index = np.cumsum(rng.normal(-1 / years, 0.015, years))
    rates = (0.01 * np.exp(-2 * age) + 3e-4 + senescence / (1 + senescence)) * np.exp((1.5 - age / 100) * index)
    exposure = 3e5 * np.exp(-((age / 85) ** 5)) * np.ones(years)
    deaths = rng.poisson(exposure * rates * rng.gamma(1000, 1e-3, rates.shape))
    grids = AgeGrid.regular(0, ages - 1), YearGrid.regular(2020 - years, 2019)
    return Series.of(KEY, *grids, deaths=deaths, exposure=exposure)


def measure(kind, ages, years, draws):
    """Seconds, megabytes, and the rest in words."""
    dict(fitted(simulated(*CASES["usual"][:2]), kind=kind, sampling={"draws": 10, "max_iterations": 10}).paths)
    series, wall, cpu = simulated(ages, years), time.perf_counter(), cpu_seconds()
    with measure_compiling() as compiling:
        fit = fitted(series, kind=kind, sampling={"draws": draws})
        stored = len(fit.paths[KEY].bundle().encode()) / 2**20
    rest = (
        f"{cpu_seconds() - cpu:.1f} CPU s with {compiling.seconds:.1f} s of compiling, {stored:.0f} MB stored, "
        f"R-hat {fit.diagnostics.max_rhat:.3f}, ESS {fit.diagnostics.min_ess:.0f}"
    )
    return time.perf_counter() - wall - compiling.seconds, peak_megabytes(), rest


def main(kinds):
    print("Target: time and memory that grow no faster than the job, so at most 10 times the usual.")
    for kind in kinds:
        usual = None
        for name, case in CASES.items():
            seconds, peak, rest = in_new_process(measure, kind, *case)
            usual = usual or (seconds, peak)
            growth = f"{seconds:.1f} s ({seconds / usual[0]:.1f} times), {peak:.0f} MB ({peak / usual[1]:.1f} times)"
            print(f"{kind}, {name}: {growth}; {rest}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ("lee_carter", "local_trend"))
