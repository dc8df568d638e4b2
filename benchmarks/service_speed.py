"""How soon the service is ready, and what reading a fit costs beside a request that does nothing."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import orjson

from tests.support.faults import events, eventually
from tests.support.service import running
from tests.support.simulated import LEE_CARTER, country_csv

DRAWS = 1000


def median_seconds(call, repeats):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def start_up(home):
    for state in ("a new database", "a database that is up to date"):
        began, ready_before = time.perf_counter(), (home / "service.log").exists()
        with running(home) as api:
            ready = time.perf_counter() - began
            eventually(lambda api=api, count=1 + ready_before: len(events(api, "worker ready")) == count)
            print(f"On {state}: API ready in {ready:.1f} s (target 2), worker in {time.perf_counter() - began:.1f} s")


def reading(home):
    with running(home, log_level="warning") as api:
        dataset = api.upload(country_csv(["male"], ages=np.arange(101)))
        fit = api.fit(dataset, **{**LEE_CARTER, "sampling": {"draws": DRAWS}})
        empty = median_seconds(lambda: api.get("/health"), 500)
        print(f"An empty request: {empty * 1e3:.2f} ms")
        grids = [
            ("rates, one age by 100 years", "rates", {"ages": 65, "years": "2020-2119"}, 100),
            ("rates, 101 ages by 100 years (target 30)", "rates", {"years": "2020-2119"}, 10),
            ("period life table", "life-tables", {"year": 2030}, 30),
            (
                "cohort life expectancy at 65, 40 years",
                "life-expectancy",
                {"age": 65, "kind": "cohort", "years": "2020-2059"},
                10,
            ),
        ]
        for name, route, query, repeats in grids:

            def read(route=route, query=query):
                return api.get(f"/v1/{route}", params={"basis": fit, **query}).raise_for_status()

            first, again = median_seconds(read, 1), median_seconds(read, repeats)
            print(f"{name}: {again * 1e3:.1f} ms = {again / empty:.0f} empty requests; at first {first * 1e3:.1f} ms")
        rows = api.read("/v1/rates", basis=fit, years="2020-2119")
    logs = np.random.default_rng(0).normal(size=(len(rows["rows"]), DRAWS))
    floor = {"exp": lambda: np.exp(logs), "sort": lambda: np.sort(logs), "JSON": lambda: orjson.dumps(rows)}
    parts = ", ".join(f"{name} {median_seconds(step, 5) * 1e3:.0f} ms" for name, step in floor.items())
    print(f"The arithmetic of the large grid alone: {parts}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        start_up(Path(folder))
        reading(Path(folder))
