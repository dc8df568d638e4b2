"""What the guards add to a warm fit (the target is 10%) and to a quote (the target is nothing)."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.countries import observations, path
from benchmarks.meters import least_cpu
from mortalis.core.grids import AgeGrid
from mortalis.core.observations import Observations
from mortalis.demography.adjustments.regrouping import regroup_ages
from mortalis.models.finishing import Finished
from mortalis.models.planning import plan_fit
from mortalis.models.run import sample
from mortalis_schemas.models import LeeCarter, LocalTrend
from tests.support.service import running

QUOTES = 600


def fit_overhead(name, data, model):
    """The checks of the data and of the fit, and the anchor, over the CPU time of sampling and making the paths."""
    plan = plan_fit(data, model)
    fit = sample(plan)
    made = replace(fit, paths=dict(fit.paths))

    def guard():
        paths = Finished(made, plan)
        dict(paths)
        paths.notices()

    plain, guards = least_cpu(lambda: dict(sample(plan).paths), 3), least_cpu(guard)
    print(f"  {name}: {1000 * guards:.0f} ms on {plain:.2f} CPU s, or {guards / plain:.1%}", flush=True)


def quotes():
    """The cases take turns, so that a change in the machine's pace falls on all alike."""
    with tempfile.TemporaryDirectory() as home, running(Path(home)) as api:
        dataset, model = api.upload(path("FRA")), {"kind": "lee_carter"}
        select = {"sexes": ["male"], "ages": [50, 100], "years": [1990, 2019]}
        sound = api.fit(dataset, model=model, select=select)
        noticed = api.fit(dataset, model=model, select=select, sampling={"max_iterations": 10})
        cases = {"no notice": (sound, {}), "strict=true": (sound, {"strict": True}), "with notices": (noticed, {})}
        times = {name: [] for name in cases}
        for _ in range(QUOTES):
            for name, (basis, query) in cases.items():
                body = {"basis": basis, "valuation_year": 2025, "interest": 0.03, "policies": [{"age": 65}]}
                began = time.perf_counter()
                api.post("/v1/annuities", json=body, params=query).raise_for_status()
                times[name].append(time.perf_counter() - began)
        for name, seconds in times.items():
            print(f"  {name}: {1000 * np.median(seconds):.2f} ms")


def main():
    both = observations("FRA").select(sexes=["female", "male"], years=(1970, 2019))
    to_100 = both.select(ages=(0, 100))
    to_85 = Observations(tuple(regroup_ages(one, AgeGrid(tuple(range(86)), None)) for one in both.series))
    print("A warm fit of France, both sexes, 1970-2019")
    for ages, data in (("0-100", to_100), ("0-85+, with an anchor", to_85)):
        for model in (LocalTrend(), LeeCarter()):
            fit_overhead(f"{model.kind}, {ages}", data, model)
    print(f"The median of {QUOTES} quotes")
    quotes()


if __name__ == "__main__":
    main()
