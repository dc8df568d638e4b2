"""Time and peak memory of the hierarchical model: Bavaria's districts, and 50 and 500 simulated areas.

Each case runs in a process of its own, from the plan to the encoded forecasts. Arguments choose among the cases.
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

from mortalis.formats.datasets import load
from mortalis.models.run import run
from mortalis.preflight.checks import plan_fit
from mortalis_schemas.models.subnational import Hierarchical
from tests.support.areas import simulate
from tests.support.shared import SHARED

BAVARIA = SHARED / "data/regional/bavaria_districts.csv"


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(case):
    if case != "bavaria":
        areas = simulate("hierarchical", regions=(int(case) // 5,) * 5).observations
    elif BAVARIA.exists():
        areas = load(BAVARIA).select(sexes=["male"])
    else:
        return "skipped, since the file is not here"
    before, began, wall = peak_megabytes(), time.process_time(), time.perf_counter()
    fit = run(plan_fit(areas, Hierarchical()))
    stored = sum(len(paths.bundle().encode()) for paths in fit.paths.values())
    return (
        f"{time.process_time() - began:.0f} CPU s, {time.perf_counter() - wall:.0f} s, peak {peak_megabytes():.0f} MB "
        f"({before:.0f} before the fit), {stored / 1e6:.0f} MB stored, R-hat {fit.diagnostics.max_rhat:.3f}, "
        f"ESS {fit.diagnostics.min_ess:.0f}"
    )


if __name__ == "__main__":
    print("Targets: Bavaria in 90 s and 3 GB; 500 areas in no more than ten times what 50 take")
    for case in sys.argv[1:] or ("bavaria", "50", "500"):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            print(f"{case}: {process.submit(measure, case).result()}", flush=True)
