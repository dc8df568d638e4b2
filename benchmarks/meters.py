"""What the benchmarks of pricing and demography measure with."""

import threading
import time
from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from mortalis.core.allocator import reuse_freed_memory

reuse_freed_memory()  # as the service does


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    gigabytes: float


def usage(work, process):
    """The time that `work` takes, and the CPU time and peak memory of another process meanwhile."""
    sizes, done = [process.memory_info().rss], threading.Event()

    def watch():
        while not done.wait(0.02):
            sizes.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    began, used = time.perf_counter(), sum(process.cpu_times()[:2])
    try:
        work()
        return Usage(time.perf_counter() - began, sum(process.cpu_times()[:2]) - used, max(sizes) / 2**30)
    finally:
        done.set()
        watcher.join()


def least_cpu(work, repeats=5):
    """CPU seconds of the quickest run, in this process."""
    times = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        times.append(time.process_time() - began)
    return min(times)


def unit_costs(draws=1000):
    """CPU seconds for one quantity's draws: to sort them, to exponentiate them, and for one term of a product."""
    values = np.random.default_rng(0).normal(size=(100, draws))
    weights = np.ones((250, len(values)))
    sort, exp, product = map(least_cpu, (lambda: np.sort(values), lambda: np.exp(values), lambda: weights @ values))
    return {"sort": sort / len(values), "exp": exp / len(values), "term": product / weights.size}


def pyliferisk():
    """The peer, or None."""
    if find_spec("pyliferisk") is None:
        return print("The peer is skipped. Install it with `pip install pyliferisk`.")
    return import_module("pyliferisk")
