"""Where a fit's time goes, and the least that its arithmetic could take."""

import multiprocessing
import os
import resource
import time
import timeit
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pkgutil import resolve_name
from unittest import mock

import numpy as np


def cpu_seconds():
    """Of this process, and of its children that have ended."""
    return sum(os.times()[:4])


def peak_megabytes():
    """This process's, plus its largest child's. That errs high: a child starts with its parent's peak."""
    return sum(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)) / 1024


def in_new_process(work, *arguments):
    """So that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(work, *arguments).result()


def best_seconds(work, calls=100):
    return min(timeit.repeat(work, timer=time.process_time, number=calls, repeat=7)) / calls


def seconds_each(function, dtype=np.float32):
    """What NumPy takes for one number, of an array that is in the cache."""
    values, out = np.linspace(0.1, 2, 8192, dtype=dtype), np.empty(8192, dtype)
    return best_seconds(lambda: function(values, out=out)) / len(values)


class Stages:
    """Seconds by the clock in the functions that `timing` names, none of which may call another."""

    def __init__(self):
        self.seconds, self.calls, self.total = Counter(), Counter(), 0.0

    @contextmanager
    def timing(self, targets):
        """`targets` maps each function, by the dotted name under `mortalis` that its caller uses, to its stage."""
        with ExitStack() as patches:
            for target, stage in targets.items():
                name = f"mortalis.{target}"
                patches.enter_context(mock.patch(name, self._timed(resolve_name(name), stage)))
            began = time.perf_counter()
            yield self
            self.total += time.perf_counter() - began

    def _timed(self, function, stage):
        def timed(*arguments, **named):
            began = time.perf_counter()
            result = function(*arguments, **named)
            self.seconds[stage] += time.perf_counter() - began
            self.calls[stage] += 1
            return result

        return timed

    def shares(self, rest="the rest"):
        parts = [*self.seconds.most_common(), (rest, self.total - self.seconds.total())]
        return ", ".join(f"{stage} {seconds / self.total:.0%}" for stage, seconds in parts)
