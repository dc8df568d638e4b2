"""Estimate the default model's prior on the HMD files, from a neutral start, and write local_trend_priors.json.

There is a prior for each of 1979, 1984, ... 2019, which has seen no later year and starts from the one before. Two more
see all years: `development`, of the development countries only, and `shipped`, of all. Copy that one to `prior.PRIOR`.

Each country has a case every five years from 1964, and one at the end of its data; a prior takes those of its last 45
years. A case is two windows, with no year before 1950: ages 0-100 in 40 years, and ages 50-100 in 30. The loss is minus
the marginal likelihood of the first, plus multiples of the CRPS of the forecasts of both, of the squared difference
between their cohort e65, and of the roughness of the age profiles. Each window keeps its own mode of the
hyperparameters. The spread of the long-run drift is held, since forecasts of twenty years cannot show it.
"""

import argparse
import json
import pickle
import tempfile
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from benchmarks.countries import DEVELOPMENT, HMD, hmd
from benchmarks.prior_windows import FEWEST_YEARS, FIRST_YEAR, judged, window
from mortalis.core.threads import in_threads
from mortalis.inference.one_core import jit_for_one_core
from mortalis.models.local_trend.prior import ANCHOR_AGES, Kernel, Prior

FILE = Path(__file__).with_suffix(".json")
PRIOR_YEARS = range(1979, 2020, 5)
ALL_YEARS = 3000
SHARES = ("shared", "persistence", "gap_persistence", "gap_memory")
CRPS_WEIGHTS = 600, 100
"""Of the wide window, and of the narrow one."""
STABILITY_WEIGHT = 600
ADULT = slice(ANCHOR_AGES.index(25), ANCHOR_AGES.index(80) + 1)
BATCH, RATE = 4, 0.04
FIRST_STEPS, LATER_STEPS, FINAL_STEPS = 200, 70, 350


def flat(sd, length_scale):
    return Kernel((sd,) * len(ANCHOR_AGES), 0.3, length_scale)


NEUTRAL = Prior(
    mean_drift=(-0.015,) * len(ANCHOR_AGES),
    long_run=Kernel((0.004, 0.003, 0.0025, 0.002, 0.002, 0.002, 0.002), 0.4, 60.0),
    level=flat(0.015, 10.0),
    level_gap=flat(0.005, 10.0),
    drift=flat(0.005, 30.0),
    drift_gap=flat(0.001, 30.0),
    shock=flat(0.015, 30.0),
    shock_gap=flat(0.002, 30.0),
    persistence=0.8,
    gap_persistence=0.9,
    gap_memory=0.98,
    cohort_sd=(0.05, 0.05),
    cohort_length_scales=(30.0, 10.0),
    cohort_gap_sd=0.03,
    cohort_gap_length_scale=20.0,
    youth_sd=(0.05, 0.03),
    youth_length_scale=20.0,
)
"""Round figures, the same at every age but for `long_run`, which is held."""

NO_SHIFTS, unravel = ravel_pytree(jax.tree.map(lambda value: 0.0, NEUTRAL))


def moved(values, shifts, name=""):
    """Each part of the prior, shifted on the scale of logs, or of log odds."""
    if name == "long_run":
        return values
    if hasattr(values, "_fields"):
        return type(values)(*map(moved, values, shifts, values._fields))
    scaled = jnp.array(values) * jnp.exp(jnp.array(shifts))
    return scaled / (1 - jnp.array(values) + scaled) if name in SHARES else scaled


def rounded(values):
    if hasattr(values, "_fields"):
        return type(values)(*map(rounded, values))
    return tuple(map(rounded, values)) if np.ndim(values) else float(f"{float(values):.3g}")


def prior_at(shifts):
    return moved(NEUTRAL, unravel(shifts))


@partial(jit_for_one_core, light=True)
@partial(jax.grad, argnums=(0, 1), has_aux=True)
def posterior_slopes(standard, shifts, window, last_year):
    """Of minus the log posterior, in the hyperparameters and in the prior."""
    evidence, *rest = judged(prior_at(shifts), standard, window, last_year)
    return standard @ standard / 2 - evidence, (evidence, *rest)


@partial(jit_for_one_core, light=True)
@partial(jax.grad, argnums=(0, 1))
def forecast_slopes(standard, shifts, window, last_year, crps_weight, other_e65):
    _, crps, e65 = judged(prior_at(shifts), standard, window, last_year)
    # Sparse data leave the hyperparameters at 0, so that must be where a typical country has them.
    return crps_weight * crps + STABILITY_WEIGHT * ((e65 - other_e65) ** 2).sum() + standard @ standard


@jax.jit
@jax.grad
def penalty_slope(shifts):
    prior = prior_at(shifts)
    rough = sum((jnp.diff(jnp.log(jnp.array(part.sd))) ** 2).sum() for part in prior if hasattr(part, "sd"))
    # The mean drift lasts a century, in which a small difference between adult ages would bend the schedule.
    bent = (jnp.diff(jnp.log(-prior.mean_drift[ADULT])) ** 2).sum()
    return rough + 60 * bent + 0.2 * shifts @ shifts


def at_mode(shifts, last_year, own):
    """Move a window's hyperparameters toward their mode by Newton steps. It gives the last slope in the prior."""
    for left in reversed(range(4)):
        (in_hyper, in_prior), judgement = jax.device_get(posterior_slopes(own["hyper"], shifts, own, last_year))
        step = own["hyper_covariance"] @ in_hyper
        if np.abs(step).max() < 0.2 or not left:
            break
        own["hyper"] = own["hyper"] - 0.7 * step / max(np.abs(step).max(), 1)
    return in_prior, judgement


def case_slope(shifts, last_year, windows):
    """A change in the prior moves the forecasts directly, and again by moving the mode of the hyperparameters."""
    modes = [at_mode(shifts, last_year, own) for own in windows]
    total = modes[0][0]
    for own, weight, (in_prior, _), (_, other) in zip(windows, CRPS_WEIGHTS, modes, modes[::-1], strict=True):
        in_hyper, direct = jax.device_get(forecast_slopes(own["hyper"], shifts, own, last_year, weight, other[2]))
        # By the implicit function theorem, the second part is a difference of the posterior's slopes in the prior.
        along = own["hyper_covariance"] @ in_hyper
        length = 1e-3 / max(np.abs(along).max(), 1e-9)
        (_, beside), _ = posterior_slopes(own["hyper"] + length * along, shifts, own, last_year)
        total = total + direct - (np.asarray(beside) - in_prior) / length
    return total


def descend(shifts, cases, last_year, steps):
    """Adam (Kingma and Ba 2015), with a rate that falls over the second half."""
    generator = np.random.default_rng(0)
    order = np.concatenate([generator.permutation(len(cases)) for _ in range(1 + steps * BATCH // len(cases))])
    first = second = 0
    for step, batch in enumerate(order[: steps * BATCH].reshape(-1, BATCH), start=1):
        slopes = in_threads(partial(case_slope, shifts, last_year), [cases[at] for at in np.unique(batch)], few=0)
        gradient = np.mean(list(slopes), axis=0) + penalty_slope(shifts)
        first = 0.8 * first + 0.2 * gradient
        second = 0.98 * second + 0.02 * gradient**2
        rate = RATE * min(1, 2.02 - 2 * step / steps)
        shifts = np.asarray(shifts - rate * first / (1 - 0.8**step) / (np.sqrt(second / (1 - 0.98**step)) + 1e-9))
    return shifts


def origins(country):
    years = hmd(country).series[0].years
    earliest = max(years.first, FIRST_YEAR) + FEWEST_YEARS - 1
    return [year for year in sorted({*range(1964, years.last, 5), years.last}) if year >= earliest]


def prepared(prior, wanted, folder):
    """The windows of each (country, origin). Their working data hardly depend on the prior that finds their mode."""

    def both(case):
        file = folder / "{}-{}.pickle".format(*case)
        if not file.exists():
            file.write_bytes(pickle.dumps([window(prior, *case, 0, 40), window(prior, *case, 50, 30)]))
        return pickle.loads(file.read_bytes())

    return dict(zip(wanted, in_threads(both, wanted), strict=True))


def recent(cases, last_year):
    """The cases whose origins lie in the 45 years up to `last_year`, or up to the last origin of all."""
    latest = min(last_year, max(origin for _, origin in cases))
    return [own for (_, origin), own in cases.items() if latest - 45 <= origin <= latest]


def estimate_all(folder):
    """Yields each name with its prior."""
    wanted = [(country, origin) for country in HMD for origin in origins(country)]
    cases = prepared(NEUTRAL, [case for case in wanted if case[1] <= PRIOR_YEARS[0]], folder)
    shifts = descend(NO_SHIFTS, list(cases.values()), PRIOR_YEARS[0], FIRST_STEPS)
    yield PRIOR_YEARS[0], rounded(prior_at(shifts))
    cases |= prepared(rounded(prior_at(shifts)), [case for case in wanted if case not in cases], folder)
    for year in PRIOR_YEARS[1:]:
        shifts = descend(shifts, recent(cases, year), year, LATER_STEPS)
        yield year, rounded(prior_at(shifts))
    yield "shipped", rounded(prior_at(descend(shifts, recent(cases, ALL_YEARS), ALL_YEARS, FINAL_STEPS)))
    # This one starts again, since the later priors have seen the other countries.
    developed = recent({case: own for case, own in cases.items() if case[0] in DEVELOPMENT}, ALL_YEARS)
    yield "development", rounded(prior_at(descend(NO_SHIFTS, developed, ALL_YEARS, FINAL_STEPS)))


def estimated(name):
    """The prior of one of `PRIOR_YEARS`, or `development` or `shipped`, as this script last wrote it."""
    parts = json.loads(FILE.read_text())[str(name)]
    pairs = zip(parts, NEUTRAL, strict=True)
    return rounded(Prior(*(Kernel(*part) if isinstance(like, Kernel) else part for part, like in pairs)))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path, help="where the windows are kept; by default they are not")
    lines = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, prior in estimate_all(parser.parse_args().folder or Path(scratch)):
            print(f"{name}: {prior}", flush=True)
            lines.append(f'"{name}": {json.dumps(prior)}')
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
