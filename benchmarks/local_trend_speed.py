"""A default fit of 101 ages by 50 years, with its 1,000 paths of 120 years."""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.countries import observations, path, shared_file
from benchmarks.stages import Stages, best_seconds
from mortalis.models.local_trend.design import lay_out
from mortalis.models.local_trend.dynamics import state_loading
from mortalis.models.local_trend.eras import ERA_YEARS
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models import LocalTrend
from tests.support.service import running

SELECT = {"ages": (0, 100), "years": (1970, 2019)}
SEXES = (["male"], ["female", "male"])
STAGES = {"models.local_trend.fitting.sample": "sampling"}
FILTERS = {f"models.local_trend.laplace.{name}": name for name in ("_conditional", "_cost")}


def through_the_service(sexes):
    with tempfile.TemporaryDirectory() as home, running(Path(home), compile_cache=Path(home) / "compiled") as api:
        for title, country, select in (
            ("first ever, with the worker's start (target 8 s)", "SWE", SELECT),
            ("warm (target 2 s)", "FRA", SELECT),
            ("warm", "NOR", SELECT),
            ("a new shape, 71 ages by 45 years", "NOR", {"ages": (20, 90), "years": (1975, 2019)}),
        ):
            dataset, began = api.upload(path(country)), time.perf_counter()
            fit = api.read(f"/v1/fits/{api.fit(dataset, select={**select, 'sexes': sexes})}")
            print(
                f"  {country}, {title}: {time.perf_counter() - began:.1f} s, ESS {fit['diagnostics']['min_ess']:.0f}, "
                f"{fit['timing']['compilations']} compilations",
                flush=True,
            )
        dataset, began = api.upload(shared_file("hmd/SWE.csv.gz")), time.perf_counter()
        api.fit(dataset, select={"sexes": sexes})
        print(f"  Sweden from 1751, warm (target 10 s): {time.perf_counter() - began:.1f} s", flush=True)


def filter_floor(series, calls):
    """Seconds on one core for the filter's multiplications, at the pace of a large matrix product."""
    era = [one.cut(slice(None), slice(-ERA_YEARS, None)) for one in series]
    columns = lay_out(era, np.ones(ERA_YEARS), np.zeros(ERA_YEARS), "poisson").statics.shape[2] + 1
    loading = state_loading(len(series))
    seen, states = np.linalg.matrix_rank(loading), loading.shape[1]
    # A step is three products with the covariance and the means side by side, and the factor of the errors' covariance.
    step = (4 * seen * states + 2 * seen**2) * (states + columns) + 2 * seen**2 * states + 4 / 3 * seen**3
    total = (calls["_conditional"] + 3 * calls["_cost"]) * ERA_YEARS * (step + 2 * seen * columns**2)
    square = np.ones((500, 500))
    return total * best_seconds(lambda: square @ square, 3) / (2 * len(square) ** 3)


def in_process(sexes):
    data = observations("FRA").select(sexes=sexes, **SELECT)
    stages, filters, plan = Stages(), Stages(), plan_fit(data, LocalTrend())
    run(plan)
    cpu = time.process_time()
    with stages.timing(STAGES), filters.timing(FILTERS):
        fit = run(plan)
        for key in data.keys:
            fit.paths[key].bundle()
    print(
        f"  In process: {stages.total:.1f} s, {time.process_time() - cpu:.1f} CPU s: {stages.shares()}. "
        f"The filter ran {filters.calls.total()} times, {filters.calls['_cost']} with a gradient; "
        f"its arithmetic needs {filter_floor(data.series, filters.calls):.2f} CPU s.",
        flush=True,
    )


def main():
    for sexes in SEXES:
        print(f"{' and '.join(sexes).capitalize()}, from submission to result:")
        through_the_service(sexes)
        in_process(sexes)
    print(f"Peak memory in process: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB (target 1.5)")


if __name__ == "__main__":
    main()
