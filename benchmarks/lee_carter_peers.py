"""Lee-Carter in other hands: stock NumPyro NUTS, and the maximum likelihood of R's gnm and of pystmomo."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import numpyro
from numpyro.infer import MCMC, NUTS, init_to_value

from mortalis.inference.diagnostics import mixing
from mortalis.models.gapc.cells import prepare
from mortalis.models.gapc.mode import find_mode
from mortalis.models.gapc.nuts import as_draws, sites_at
from mortalis.models.gapc.posterior import Posterior
from mortalis.models.gapc.structure import lay_out
from mortalis.models.lee_carter.fitting import TERMS
from mortalis.models.lee_carter.model import lee_carter

STOCK_ITERATIONS = 250
"""Of warm-up, and as many again to keep."""
GNM_REFITS, PYSTMOMO_REFITS = 20, 100
PEERS = Path(sys.prefix) / "peers"
"""pystmomo needs an older pandas than ours, so it has a folder of its own."""

# The model is StMoMo's. Eliminating the ages' levels, and starting each refit from the fit, are gnm at its fastest.
GNM_SCRIPT = """
suppressMessages(library(gnm))
set.seed(0)
cells <- read.csv("cells.csv", colClasses = c(age = "factor", year = "factor"))
fit <- function(cells, start) gnm(deaths ~ Mult(age, year), eliminate = age, offset = log(exposure), family = poisson,
                                  data = cells, start = start, verbose = FALSE)
cpu <- function() sum(proc.time()[1:2])
began <- cpu()
levels <- glm(deaths ~ age, offset = log(exposure), family = poisson, data = cells)
first <- fit(cells, c(residSVD(levels, age, year)))
fitted <- cpu()
refits <- replicate(%d, fit(transform(cells, deaths = rpois(nrow(cells), fitted(first))), coef(first))$fitted.values)
write(c(fitted - began, (cpu() - fitted) / ncol(refits)), "seconds.txt")
write.table(t(log(cbind(fitted(first), refits) / cells$exposure)), "rates.txt", row.names = FALSE, col.names = FALSE)
"""


class Bootstrap(NamedTuple):
    """CPU seconds of the fit and of each refit, and the log rates [1 + refit, age, year] of both."""

    seconds: np.ndarray
    log_rates: np.ndarray


def gnm(series):
    check = ["Rscript", "-e", "library(gnm)"]
    if shutil.which("Rscript") is None or subprocess.run(check, capture_output=True, check=False).returncode:
        return print("  gnm is skipped; install it with: apt-get install r-cran-gnm")
    age, year = np.indices(series.deaths.shape)
    cells = np.column_stack([each.ravel() for each in (age, year, series.deaths.round(), series.exposure)])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.savetxt(folder / "cells.csv", cells, "%.10g", ",", header="age,year,deaths,exposure", comments="")
        (folder / "fit.R").write_text(GNM_SCRIPT % GNM_REFITS)
        subprocess.run(["Rscript", "fit.R"], cwd=folder, check=True)
        return Bootstrap(np.loadtxt(folder / "seconds.txt"), np.loadtxt(folder / "rates.txt").reshape(-1, *age.shape))


def pystmomo(series):
    if not (PEERS / "pystmomo").exists():
        return print(f"  pystmomo is skipped; install it with: uv pip install --target {PEERS} pystmomo==0.1.1")
    with tempfile.TemporaryDirectory() as name:
        given, made = Path(name) / "given.npz", Path(name) / "made.npz"
        grids = {"ages": series.ages.values, "years": series.years.values}
        np.savez(given, deaths=series.deaths, exposure=series.exposure, weights=1.0 * series.observed, **grids)
        command = [sys.executable, "-P", Path(__file__).with_name("lee_carter_pystmomo.py"), given, made]
        environment = os.environ | {"PYTHONPATH": str(PEERS), "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run([*command, str(PYSTMOMO_REFITS)], env=environment, check=True)
        return Bootstrap(**np.load(made))


def stock_nuts(series):
    """Effective draws per CPU second of one chain: all told, and after its warm-up. It starts from the mode."""
    structure = lay_out(prepare(series, "negative_binomial", np.ones(len(series.years))), TERMS)
    bases = structure.bases(None)
    start = init_to_value(values=sites_at(structure, bases, find_mode(structure).laplace))
    kernel = NUTS(partial(lee_carter, structure, bases), init_strategy=start)
    nuts = MCMC(kernel, num_warmup=STOCK_ITERATIONS, num_samples=STOCK_ITERATIONS, progress_bar=False)
    began = time.process_time()
    with numpyro.validation_enabled(False):
        nuts.warmup(jax.random.key(0))
        jax.block_until_ready(nuts.post_warmup_state)
        warm = time.process_time()
        nuts.run(jax.random.key(1), extra_fields=("num_steps",))
    found = Posterior.of(structure, as_draws(structure, bases, jax.device_get(nuts.get_samples())))
    ended = time.process_time()
    index = np.hstack([found.index[:, 0], found.index[:, 0, -1:] + found.drift * (1, 10, 50)])
    log_rates = found.level[:, :, None] + found.loading.mT * index[:, None]
    ess = mixing(np.hstack([log_rates.reshape(len(index), -1), found.sd, found.noise_sd])[None]).ess.min()
    steps = nuts.get_extra_fields()["num_steps"].mean()
    print(f"Stock NUTS: ESS {ess:.0f} in {warm - began:.0f} + {ended - warm:.0f} CPU s, {steps:.0f} steps a draw")
    return ess / (ended - began), ess / (ended - warm)
