"""51 subgroups by 111 ages by 1,000 replicates, through HTTP. The target is about 2 s, in under 1 GB."""

import tempfile
from pathlib import Path

import numpy as np
import psutil

from benchmarks.meters import least_cpu, unit_costs, usage
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from tests.support.schedules import as_csv, counts
from tests.support.service import running

AGES, YEARS = AgeGrid(tuple(range(111)), None), YearGrid.regular(2010, 2011)


def subgroups():
    """Simulated states, of 5,000 to 250,000 births a year."""
    generator = np.random.default_rng(0)
    for number, births in enumerate(np.geomspace(5e3, 2.5e5, 51)):
        deaths, exposure = (column[:, None] for column in counts(AGES, generator.lognormal(0, 0.15), births))
        growth = np.array([1, generator.lognormal(0, 0.1)])
        drawn = generator.poisson(deaths * growth * [1, 0.85])
        yield Series.of(SeriesKey(f"state {number}", "male"), AGES, YEARS, deaths=drawn, exposure=exposure * growth)


def floor(every):
    """CPU seconds to draw the binomial replicates, and to sort three effects for each subgroup and age."""
    q = np.clip(np.nan_to_num([one.rate / (1 + one.rate / 2) for one in every]), 1e-9, 1)[..., None]
    lives = np.rint(np.array([one.deaths for one in every])[..., None] / q).astype(int)
    drawing = least_cpu(lambda: np.random.default_rng(0).binomial(lives, q, (*q.shape[:-1], 1000)), 1)
    return drawing, 3 * len(every) * len(AGES) * unit_costs()["sort"]


def main():
    every = list(subgroups())
    with tempfile.TemporaryDirectory() as home, running(Path(home), workers=0) as api:
        common = {"basis": api.upload(as_csv(*every)), "from_year": 2010, "to_year": 2011}
        server = psutil.Process(api.service.process.pid)
        api.send_json("/v1/decompositions", {**common, "bootstrap": 0})
        cases = {"exact": {}, "paper, with curves": {"method": "paper"}, "baseline, no replicates": {"bootstrap": 0}}
        for name, options in cases.items():
            request = common | options
            runs = [
                usage(lambda request=request: api.post("/v1/decompositions", json=request).raise_for_status(), server)
                for _ in range(3)
            ]
            seconds, cpu_seconds, gigabytes = np.median(runs, axis=0)
            print(f"{name}: {seconds:.2f} s, {cpu_seconds:.2f} CPU s, {gigabytes:.2f} GB (target 2 s and 1 GB)")
    print("Floor: {:.2f} CPU s to draw the replicates, and with curves {:.2f} to sort them.".format(*floor(every)))
    print("The rest goes to some twenty passes over each subgroup's draws, and to the rows of JSON.")


if __name__ == "__main__":
    main()
