"""Ten minutes of quotes on loopback while fits run without pause: errors, memory, and latency against the idle figure.

An argument sets other seconds. Each finished fit becomes the basis of one quote, and is deleted.
"""

import itertools
import random
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from tests.support.databases import postgres_database
from tests.support.faults import supervised_workers
from tests.support.service import Api, running
from tests.support.simulated import country_csv

QUOTES_A_SECOND = 50
IDLE_SECONDS = 30
SAMPLES_OF_MEMORY = 10
MODEL = {"kind": "lee_carter"}


def quote(api, basis, chance):
    policy = {"age": chance.randint(55, 90), "sex": chance.choice(["female", "male"])}
    request = {"basis": basis, "valuation_year": 2025, "interest": chance.uniform(0, 0.05), "policies": [policy]}
    return api.post("/v1/annuities", json=request)


def quote_for(api, basis, seconds, statuses):
    chance, latencies, end = random.Random(0), [], time.monotonic() + seconds
    while time.monotonic() < end:
        began = time.perf_counter()
        statuses[quote(api, basis, chance).status_code] += 1
        latencies.append(time.perf_counter() - began)
        time.sleep(max(1 / QUOTES_A_SECOND - latencies[-1], 0))
    return latencies


def fit_until(stop, service, dataset):
    with Api(service) as api:
        for seed in itertools.count(1):
            fit = api.fit(dataset, model=MODEL, sampling={"seed": seed})
            quote(api, fit, random.Random(seed)).raise_for_status()
            api.delete(f"/v1/fits/{fit}").raise_for_status()
            if stop.is_set():
                return seed


def main(seconds):
    with tempfile.TemporaryDirectory() as home, postgres_database() as url, running(Path(home), url) as api:
        dataset = api.upload(country_csv(ages=np.arange(101)))
        basis, statuses, stop = api.fit(dataset, model=MODEL), Counter(), threading.Event()
        processes = {"API": psutil.Process(api.service.process.pid), "worker": supervised_workers(api)[0]}
        quote_for(api, basis, 2, statuses)
        idle, loaded, memory = quote_for(api, basis, IDLE_SECONDS, statuses), [], {name: [] for name in processes}
        with ThreadPoolExecutor(1) as pool:
            fitting = pool.submit(fit_until, stop, api.service, dataset)
            try:
                for _ in range(SAMPLES_OF_MEMORY):
                    loaded += quote_for(api, basis, seconds / SAMPLES_OF_MEMORY, statuses)
                    for name, process in processes.items():
                        memory[name].append(round(process.memory_info().rss / 2**20))
            finally:
                stop.set()
        print(f"{len(loaded):,} quotes and {fitting.result()} fits in {seconds:.0f} s. Statuses: {dict(statuses)}")
    for name, latencies in (("idle", idle), ("with fits running", loaded)):
        median, tail = np.percentile(latencies, [50, 99]) * 1e3
        print(f"Quotes {name}: median {median:.2f} ms, 99th percentile {tail:.2f} ms")
    print(f"Ratio at the 99th percentile: {np.percentile(loaded, 99) / np.percentile(idle, 99):.2f} (target 3)")
    for name, sizes in memory.items():
        print(f"MB held by the {name}, over the run: {sizes}")
    raise SystemExit(set(statuses) != {200})


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 600)
