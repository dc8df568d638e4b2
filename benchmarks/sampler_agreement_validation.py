"""The fast samplers of `hierarchical`, `li_lee`, `random_walk` and national e0 against `sampler: "nuts"`, on real data.

Arguments choose among `hierarchical`, `li_lee`, `random_walk` and `e0`. Two more run only when named: `limits` times
NUTS near each size limit, and `keep` writes the file of NUTS's quantiles that the tests of the area models read.
"""

import json
import sys
import time
from functools import partial

import numpy as np

from mortalis.formats.datasets.reading import load
from mortalis.models.e0.plan.checks import plan_projection
from mortalis.models.e0.plan.inputs import E0Inputs
from mortalis.models.e0.projection import project
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.e0_projections import E0Settings
from mortalis_schemas.models import Hierarchical, LiLee, RandomWalk
from mortalis_schemas.models.common import Forecast, Sampling
from tests.support.areas import NUTS_QUANTILES, SPARSE_SPECS, sparse_plan
from tests.support.quantiles import log_rates_and_error_sds, quantile_distances, quantiles_of
from tests.support.shared import SHARED

DATA = SHARED / "data"
STATES = ["Maine", "Vermont", "Montana", "Wyoming", "New Hampshire", "Idaho"]


def states(spec, sampling, count=4, ages=(25, 85), years=(2012, 2019)):
    """Men of small US states, in two regions."""
    areas = load(DATA / "regional/us_states.csv", suppressed_below=10)
    chosen = areas.select(sexes=["male"], populations=STATES[:count], ages=ages, years=years)
    fit = run(plan_fit(chosen, spec, Forecast(horizon=10), sampling))
    return log_rates_and_error_sds(fit), fit.diagnostics


def norway(sampling, ages=(60, 79)):
    men = load(DATA / "national/NOR.csv").select(sexes=["male"], ages=ages, years=(2000, 2019))
    fit = run(plan_fit(men, RandomWalk(), Forecast(horizon=10), sampling))
    (paths,) = fit.paths.values()
    log_rates = paths.log_block(slice(None), slice(None)).reshape(sampling.draws, -1)
    return np.hstack([log_rates, *(each.draws for each in fit.parameters)]), fit.diagnostics


def countries(sampling, every=17):
    """Women's e0 to 2100, in a sample of the countries of WPP 2019 from which the world is estimated."""
    series = load(DATA / "e0/wpp2019_5year.csv").series
    names = sorted({one.key.population for one in series})[:200:every]
    select = {"populations": names, "sexes": ["female"], "years": (1950, 2015)}
    settings = E0Settings.model_validate({"select": select, "national": {"world": "estimate"}, "sampling": sampling})
    projection = project(plan_projection(E0Inputs(series), settings))
    return np.hstack([one.e0.paths for one in projection.series()]), projection.diagnostics


def timed(name, case, sampling):
    began = time.perf_counter()
    began_cpu = time.process_time()
    draws, made = case(sampling)
    print(
        f"{name}, {sampling.sampler}: {time.perf_counter() - began:.0f} s ({time.process_time() - began_cpu:.0f} CPU s)"
        f", converged {made.converged}, R-hat {made.max_rhat:.3f}, ESS {made.min_ess:.0f}, {made.divergences} diverged",
        flush=True,
    )
    return draws


def compare(name, case):
    reference = quantiles_of(timed(name, case, Sampling(draws=2000, sampler="nuts")))
    distance = quantile_distances(timed(name, case, Sampling(draws=2000)), reference)
    print(
        f"  the 10%, 50% and 90% quantiles of {distance.shape[1]} quantities differ by {np.abs(distance).max():.1f} "
        f"standard errors at most, and {np.sqrt(np.mean(distance**2)):.2f} in root mean square (targets: 4.5 and 1.35)",
        flush=True,
    )


def limits():
    largest = {"count": 6, "ages": (0, 85), "years": (2011, 2019)}
    cases = {
        "li_lee, 594 cells": partial(states, LiLee(), **largest),
        "hierarchical, 594 cells": partial(states, Hierarchical(), **largest),
        "random_walk, 500 cells": partial(norway, ages=(60, 84)),
        "e0, 50 countries": partial(countries, every=4),
    }
    for name, case in cases.items():
        timed(name, case, Sampling(sampler="nuts"))


def keep():
    kept = {}
    for name, spec in SPARSE_SPECS.items():
        fit = run(sparse_plan(spec, Sampling(draws=4000, sampler="nuts")))
        print(name, fit.diagnostics, flush=True)
        kept[name] = quantiles_of(log_rates_and_error_sds(fit))
    NUTS_QUANTILES.write_text(json.dumps(kept, separators=(",", ":")) + "\n")


CASES = {
    "hierarchical": partial(states, Hierarchical()),
    "li_lee": partial(states, LiLee()),
    "random_walk": norway,
    "e0": countries,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or CASES:
        if part == "keep":
            keep()
        elif not DATA.exists():
            print(f"Skipped {part}: this needs the shared data folder (../shared, or MORTALIS_SHARED).")
        elif part == "limits":
            limits()
        else:
            compare(part, CASES[part])
