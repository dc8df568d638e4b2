"""A default fit of 101 ages by 50 years, with its 1,000 paths of 120 years."""

import resource
import time

from benchmarks.countries import observations
from mortalis.models.run import run
from mortalis.preflight.checks import plan_fit
from mortalis_schemas.models import LocalTrend


def timed(data):
    wall, cpu = time.perf_counter(), time.process_time()
    fit = run(plan_fit(data, LocalTrend()))
    for key in data.keys:
        fit.paths[key].bundle()
    seconds = f"{time.perf_counter() - wall:.1f} s ({time.process_time() - cpu:.1f} CPU s)"
    return f"{seconds}, smallest ESS {fit.diagnostics.min_ess:.0f}, R-hat {fit.diagnostics.max_rhat:.3f}"


def main():
    print("Target: a warm fit in about 5 s, in under 1.5 GB.")
    for sexes in (["male"], ["female", "male"]):
        for title, country in (("first, compiling or loading", "SWE"), ("warm", "FRA"), ("warm", "NOR")):
            data = observations(country).select(sexes=sexes, ages=(0, 100), years=(1970, 2019))
            print(f"{country} {' and '.join(sexes)}, {title}: {timed(data)}", flush=True)
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB")


if __name__ == "__main__":
    main()
