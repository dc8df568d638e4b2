"""The hierarchical model in JAGS, the tool of Lu, Hanewald and Wang (2021), with its default samplers."""

import resource
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

MODEL = """
model {
  for (p in 1:pools) { precision[p] ~ dgamma(shape[p], scale[p]) }
  for (f in 1:factors) {
    for (x in 1:ages) { loading[f, x] ~ dnorm(loading_mean[f, x], precision[loading_pool[f]]) }
    drift[f] ~ dnorm(drift_mean[f], precision[drift_pool[f]])
    index[f, 1] ~ dnorm(start_mean[f], precision[start_pool[f]])
    for (t in 2:times) {
      index[f, t] ~ dnorm(index[f, t - 1] + gaps[t - 1] * drift[f], precision[step_pool[f]] / gaps[t - 1])
    }
  }
  for (c in 1:cells) {
    log_rate[c] ~ dnorm(loading[own[c], age[c]] * index[own[c], time[c]]
                        + loading[region[c], age[c]] * index[region[c], time[c]]
                        + loading[common[c], age[c]] * index[common[c], time[c]], precision[error_pool[c]])
    expected[c] <- exposure[c] * exp(log_rate[c])
  }
  for (c in 1:counted) { deaths[c] ~ dpois(expected[c]) }
  for (c in (counted + 1):cells) { suppressed[c - counted] ~ dbern(ppois(most[c - counted], expected[c])) }
}
"""
ADAPTATION = 100
KEPT = ("loading", "index", "drift")


def run_jags(model, start, log_rate, iterations, thin, seed):
    """One chain's draws by name, and the CPU seconds that its iterations took; compiling and adapting are not counted.

    `start` holds the unknowns that it starts from, and `log_rate` each cell's.
    """
    counts, priors = model.counts, model.priors
    counted, censored = np.flatnonzero((counts.exposure > 0) & (counts.below == 0)), np.flatnonzero(counts.below)
    cells = np.concatenate([counted, censored])
    unit, age, time = np.unravel_index(cells, counts.exposure.shape)
    data = {
        **dict(zip(("factors", "ages"), priors.loading.shape, strict=True)),
        "times": len(model.gaps) + 1,
        "pools": model.pools,
        "cells": len(cells),
        "counted": len(counted),
        **{f"{name}_mean": getattr(priors, name) for name in ("loading", "start", "drift")},
        **{f"{name}_pool": getattr(priors, f"{name}_pool") + 1 for name in ("loading", "start", "step", "drift")},
        "own": model.members[unit, 0] + 1,
        "region": model.members[unit, 1] + 1,
        "common": model.members[unit, 2] + 1,
        "age": age + 1,
        "time": time + 1,
        "shape": np.where(np.isinf(model.shape), 1, model.shape),
        "scale": model.scale,
        "gaps": model.gaps,
        "error_pool": counts.error_pool.flat[cells] + 1,
        "exposure": counts.exposure.flat[cells],
        "deaths": counts.events.flat[counted].round(),
        "suppressed": np.ones(len(censored)),
        "most": counts.below.flat[censored] - 1,
    }
    first = {name: getattr(start, name) for name in KEPT}
    first |= {"precision": 1 / start.variance, "log_rate": log_rate.flat[cells], ".RNG.seed": seed}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.bug").write_text(MODEL)
        (folder / "data.R").write_text(_dump(data))
        (folder / "start.R").write_text(_dump(first) + '".RNG.name" <- "base::Mersenne-Twister"\n')
        setup = ["model in model.bug", "data in data.R", "compile, nchains(1)", "parameters in start.R", "initialize"]
        setup.append(f"adapt {ADAPTATION}")
        sampling = [*(f"monitor {name}, thin({thin})" for name in KEPT), f"update {iterations}", "coda *"]
        seconds = _seconds(folder, setup + sampling) - _seconds(folder, setup)
        values = pd.read_csv(folder / "CODAchain1.txt", sep=r"\s+", header=None)[1].to_numpy()
        names = np.array([line.split("[")[0] for line in (folder / "CODAindex.txt").read_text().splitlines()])
    rows = values.reshape(len(names), -1)
    return {name: rows[names == name].reshape(*first[name].shape[::-1], -1).T for name in KEPT}, seconds


def _dump(values):
    """R's dump format, in which matrices are stored by column."""
    lines = []
    for name, value in values.items():
        array = np.asarray(value, dtype=float)
        text = f"c({', '.join(map(repr, array.ravel(order='F').tolist()))})"
        if array.ndim == 2:
            text = f"structure({text}, .Dim = c({array.shape[0]}, {array.shape[1]}))"
        lines.append(f'"{name}" <- {text}\n')
    return "".join(lines)


def _seconds(folder, commands):
    (folder / "script").write_text("\n".join([*commands, "exit"]) + "\n")
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(["jags", "script"], cwd=folder, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
