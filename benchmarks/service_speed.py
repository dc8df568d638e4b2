"""How soon the service is ready, what reading a fit costs beside a request that does nothing, and how that grows."""

import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from mortalis.api.replies import table_reply
from mortalis.api.rows import json_rows
from mortalis.core.allocator import reuse_freed_memory
from mortalis.core.summaries import DEFAULT_QUANTILES
from mortalis.resources import life_tables, rates
from mortalis.store.database import Database
from mortalis.store.migrate import migrate
from mortalis.store.workspace import Workspace
from mortalis_schemas.life_tables import LifeTableOptions
from tests.support.faults import events, eventually
from tests.support.service import running
from tests.support.simulated import LEE_CARTER, country_csv
from tests.support.stored_paths import random_paths, store_fit

AGES, YEARS, DRAWS = 101, 100, 1000
LIBRARIES = "dbos, fastapi, numpy, prometheus_client, pyarrow.compute, pydantic_settings, structlog, typer, uvicorn"
QUOTE = {"basis": "soa:2585", "valuation_year": 2020, "interest": 0.02, "policies": [{"age": 65}]}
READS = [
    ("rates, one age by 100 years", "rates", {"ages": 65, "years": "2020-2119"}),
    ("rates, 101 ages by 100 years (target 30)", "rates", {"years": "2020-2119"}),
    ("improvements, 101 ages by 100 years", "improvements", {"years": "2020-2119"}),
    ("period life table", "life-tables", {"year": 2030}),
    ("cohort life expectancy at 65, 40 years", "life-expectancy", {"age": 65, "kind": "cohort", "years": "2020-2059"}),
]


def median_ms(call, repeats=1, clock=time.perf_counter):
    times = []
    for _ in range(repeats):
        began = clock()
        call()
        times.append(clock() - began)
    return 1e3 * statistics.median(times)


def cpu_seconds(process):
    return sum(process.cpu_times()[:2])


def start_up(home):
    imports = [sys.executable, "-c", f"import gc, os; gc.disable(); import {LIBRARIES}; os._exit(0)"]
    floor = median_ms(lambda: subprocess.run(imports, check=True), 3) / 1e3
    print(f"Floor: Python takes {floor:.2f} s to start and import the API's libraries. The rest builds the routes.")
    for starts, state in enumerate(("a new database", "a database that is up to date"), 1):
        began = time.perf_counter()
        with running(home) as api:
            ready, process = time.perf_counter() - began, psutil.Process(api.service.process.pid)
            print(f"On {state}: API ready in {ready:.1f} s (target 2; {cpu_seconds(process):.1f} CPU s)", end=", ")
            eventually(lambda api=api, starts=starts: len(events(api, "worker ready")) == starts)
            print(f"worker in {time.perf_counter() - began:.1f} s ({cpu_seconds(process.children()[0]):.1f} CPU s)")
            if starts == 2:
                first_requests(api)


def first_requests(api):
    requests = {
        "list": partial(api.read, "/v1/fits"),
        "quote": partial(api.send_json, "/v1/annuities", QUOTE),
        "upload": partial(api.upload, country_csv()),
        "OpenAPI document": partial(api.read, "/openapi.json"),
    }
    for name, request in requests.items():
        print(f"  The first {name}: {median_ms(request):.0f} ms; the second {median_ms(request):.0f} ms")


def reading(home):
    """A new reading asks for quantiles that no earlier one did, so nothing that was kept can answer it."""
    with running(home, log_level="warning") as api:
        dataset = api.upload(country_csv(["male"], ages=np.arange(AGES)))
        fit = api.fit(dataset, **{**LEE_CARTER, "sampling": {"draws": DRAWS}})
        empty = median_ms(lambda: api.get("/health"), 500)
        print(f"An empty request: {empty:.2f} ms")
        for name, route, query in READS:

            def read(route=route, query=query, **more):
                return api.get(f"/v1/{route}", params={"basis": fit, **query, **more}).raise_for_status()

            first, repeated = median_ms(read), median_ms(read, 9)
            new = statistics.median(
                median_ms(partial(read, quantiles=f"0.025,0.1,0.5,0.9,0.9{n}")) for n in range(1, 6)
            )
            figures = {"the very first": first, "a new reading": new, "repeated": repeated}
            print(f"{name}:", "; ".join(f"{kind} {ms:.1f} ms = {ms / empty:.0f} empty" for kind, ms in figures.items()))


def floor_of_the_grid(workspace):
    """Each step alone, a year at a time so that it runs in the processor's cache."""
    paths = random_paths(AGES, YEARS, DRAWS)
    table = rates.read_rates(workspace, rates.Window(store_fit(workspace, paths)), DEFAULT_QUANTILES)
    logs = np.ascontiguousarray(paths.log_block(slice(None), slice(50, 51))[:, :, 0].T)
    for name, values in (("double", logs), ("single", logs.astype(np.float32))):
        exp, sort = (YEARS * median_ms(partial(step, values), YEARS) for step in (np.exp, np.sort))
        print(f"Floor of a new large grid in {name} precision: exp {exp:.0f} ms, sort {sort:.0f} ms")
    writing = median_ms(partial(json_rows, table), 5)
    print(f"Its JSON takes {writing:.0f} ms. The rest multiplies out the paths, transposes them and takes moments.")
    print("A repeated reading is the kept reply, and its time goes into sending the bytes.")


def growth(workspace):
    """In process and with no cache, from the stored bytes to the reply's. Memory is the peak of what was allocated."""
    reads = {
        "rates": lambda fit: rates.read_rates(workspace, rates.Window(fit), DEFAULT_QUANTILES),
        "improvements": lambda fit: rates.read_improvements(workspace, rates.Window(fit), DEFAULT_QUANTILES),
        "life expectancy": lambda fit: life_tables.read_life_expectancy(
            workspace, life_tables.Reading(fit, None, None, LifeTableOptions()), None, None, "period", False, [0.5]
        ),
    }
    sizes = [(YEARS, DRAWS), (10 * YEARS, DRAWS), (YEARS, 10 * DRAWS)]
    fits = [store_fit(workspace, random_paths(AGES, years, draws)) for years, draws in sizes]
    for name, read in reads.items():
        costs = np.array([cost(lambda read=read, fit=fit: table_reply(read(fit), "json", "")) for fit in fits])
        print(f"{name}, {AGES} ages by {YEARS} years by {DRAWS} draws: {costs[0, 0]:.0f} CPU ms, {costs[0, 1]:.0f} MB")
        for grown, (slower, larger) in zip(("cells", "draws"), costs[1:] / costs[0], strict=True):
            print(f"  ten times the {grown}: {slower:.1f} times the time, {larger:.1f} times the memory (target 10)")


def cost(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return median_ms(call, clock=time.process_time), peak / 1e6


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        start_up(Path(folder))
        reading(Path(folder))
        reuse_freed_memory()
        migrate(database := Database(f"sqlite:///{folder}/sizes.db"))
        floor_of_the_grid(Workspace(database))
        growth(Workspace(database))
