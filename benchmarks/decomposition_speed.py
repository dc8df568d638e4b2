"""51 subgroups by 111 ages by 1,000 replicates, through HTTP. The target is about 2 s, in under 1 GB."""

import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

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


def measure(api, request):
    """Wall seconds, and the CPU seconds and peak resident bytes of the service."""
    processes, sizes, done = psutil.Process().children(recursive=True), [], threading.Event()

    def watch():
        while not done.wait(0.02):
            sizes.append(max(process.memory_info().rss for process in processes))

    def cpu():
        return sum(sum(process.cpu_times()[:2]) for process in processes)

    watcher = threading.Thread(target=watch)
    watcher.start()
    start, used = time.perf_counter(), cpu()
    try:
        api.post("/v1/decompositions", json=request).raise_for_status()
        return time.perf_counter() - start, cpu() - used, max(sizes, default=0)
    finally:
        done.set()
        watcher.join()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home, running(Path(home), workers=0) as service:
        common = {"basis": service.upload(as_csv(*subgroups())), "from_year": 2010, "to_year": 2011}
        service.send_json("/v1/decompositions", {**common, "bootstrap": 0})
        cases = {"exact": {}, "paper, with curves": {"method": "paper"}, "exact, no replicates": {"bootstrap": 0}}
        for name, options in cases.items():
            wall, seconds, peak = measure(service, common | options)
            print(
                f"{name}: {wall:.2f} s, {seconds:.2f} CPU s, peak {peak / 2**20:.0f} MB (target about 2 s, under 1 GB)"
            )
