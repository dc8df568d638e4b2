"""The models of many areas: convergence on real data, coverage of simulated truth, and the paper's comparison.

Arguments choose among `convergence`, `totals`, `coverage`, `annuities`, `comparison` and `held_out`.
"""

import sys
from itertools import product

import numpy as np

from benchmarks.stages import cpu_seconds
from mortalis.core.grids import AgeGrid
from mortalis.core.noise import with_noise
from mortalis.core.paths import RESIDUAL
from mortalis.formats.datasets.reading import load
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models.common import Forecast, Sampling
from mortalis_schemas.models.subnational import Hierarchical, LiLee
from tests.support.areas import (
    ANNUITY_YEARS,
    BEYOND,
    CENSUSES,
    OLD_AGES,
    annuity_errors,
    covered,
    gompertz_areas,
    simulate,
)
from tests.support.shared import SHARED

REGIONAL = SHARED / "data/regional"
SAMPLING = Sampling(draws=300)
REPLICATES = 4
HELD_OUT = 5
SEEDS = 24
SHORT = Sampling(draws=200, max_iterations=300)
FIVES = AgeGrid.regular(60, 90, 5)
SIZES = (FIVES, 1.5, 8), (FIVES, 15, 8), (OLD_AGES, 30, 3), (FIVES, 5000, 3)
"""The ages, the people in each cell, and the number of areas."""


def convergence():
    print("Targets: R-hat <= 1.01 and ESS >= 400, over every fitted log rate and the forecast at 120 years")
    cases = ("california_counties", "total"), ("us_states", "female")
    for name, sex in (*cases, ("bavaria_districts", "male"), ("bavaria_districts", "female")):
        areas = load(REGIONAL / f"{name}.csv", suppressed_below=10).select(sexes=[sex])
        for spec in (Hierarchical(), LiLee()):
            began = cpu_seconds()
            made = run(plan_fit(areas, spec, sampling=SAMPLING)).diagnostics
            seconds = cpu_seconds() - began
            print(f"{name}, {sex}, {spec.kind}: R-hat {made.max_rhat:.4f}, ESS {made.min_ess:.0f}, {seconds:.0f} CPU s")


def totals():
    states = load(REGIONAL / "us_states.csv", suppressed_below=10).select(sexes=["male"])
    fit = run(plan_fit(states, Hierarchical(), Forecast(horizon=10), Sampling(draws=200)))
    deaths, exposure = (sum(getattr(each, name)[3:] for each in states.series) for name in ("deaths", "exposure"))
    print(f"US men from age 15: the mean |log error| of the nation's rates (target: below 0.02). {fit.diagnostics}")
    assert fit.diagnostics.converged
    for population in ("Nation", "Nation (equation)"):
        fitted = fit.paths[population, "male"].block(slice(3, None), slice(21)).mean(axis=0)
        error = np.abs(np.log(fitted * exposure / deaths)).mean()
        print(f"{population}: {error:.4f}")
        assert error < 0.02


def coverage():
    print(f"90% intervals in {REPLICATES} simulations of China's shape (target 85-95% over all cells)")
    censuses, last = np.array(CENSUSES) - CENSUSES[0], CENSUSES[-1] - CENSUSES[0] + 1
    for spec in (Hierarchical(), LiLee()):
        held = []
        for seed in range(10, 10 + REPLICATES):
            china = simulate(spec.kind, seed)
            held.append(covered(run(plan_fit(china.observations, spec, Forecast(horizon=BEYOND), SAMPLING)), china))
        held = np.array(held)
        parts = {
            "all": held,
            "censuses": held[..., censuses],
            "between": np.delete(held[..., :last], censuses, axis=-1),
            "missing census": held[:, 0, :, 0],
            "forecast": held[..., last:],
        }
        each = ", ".join(f"{one.mean():.1%}" for one in held)
        print(f"{spec.kind}: " + ", ".join(f"{name} {part.mean():.1%}" for name, part in parts.items()) + f" ({each})")


def annuities():
    print(f"An annuity at 65 on known truth, over {SEEDS} seeds: its mean error, and its 90% interval")
    for spec, (ages, people, areas) in product((Hierarchical(), LiLee()), SIZES):
        found, deaths = [], []
        for seed in range(100, 100 + SEEDS):
            truth = gompertz_areas(seed, people, areas, ages)
            fit = run(plan_fit(truth.observations, spec, Forecast(horizon=ANNUITY_YEARS), SHORT))
            found.append(annuity_errors(fit, truth))
            deaths += [series.deaths.sum() for series in truth.observations.series]
        error, held, width = np.mean(found, axis=2).T
        print(
            f"{spec.kind}, {areas} areas of {np.mean(deaths):.0f} deaths, {len(ages)} ages: {error.mean():+.1%} "
            f"(standard error {error.std(ddof=1) / SEEDS**0.5:.1%}), holds {held.mean():.0%}, width {width.mean():.0%}",
            flush=True,
        )


def sides(fit, series, years, rng):
    """[age, year]: -1, 0 or 1 as the deaths are below, in or above their 90% predictive interval; NaN where unseen.

    The interval holds the cell error and Poisson noise.
    """
    noisy = with_noise(fit.paths[series.key], RESIDUAL, str(series.key)).block(slice(None), years)
    low, high = np.quantile(rng.poisson(noisy * np.nan_to_num(series.exposure[:, years])), [0.05, 0.95], axis=0)
    deaths = series.deaths[:, years]
    return np.where(series.observed[:, years], 1.0 * (deaths > high) - (deaths < low), np.nan)


def scores(fit, states, years):
    """Against the observed cells: equation 23, the mean error of log rates, and what 90% predictive intervals hold."""
    rng, errors = np.random.default_rng(0), []
    for series in states.series:
        paths, seen = fit.paths[series.key], series.observed[:, years]
        mean, observed = paths.block(slice(None), years).mean(axis=0)[seen], series.rate[:, years][seen]
        held = sides(fit, series, years, rng)[seen] == 0
        errors.append([(mean - observed) ** 2, np.abs(np.log(mean / observed)), held])
    squared, logs, held = np.hstack(errors).mean(axis=1)
    return f"{np.sqrt(squared) * 1e3:5.2f} {logs:6.3f} {held:5.0%} {fit.diagnostics.max_rhat:6.3f}"


def held_out():
    states = load(REGIONAL / "us_states.csv", suppressed_below=10).select(sexes=["male"])
    ages, years = states.series[0].ages.values, states.series[0].years
    young = (ages >= 15) & (ages < 45)
    print(f"US men, {HELD_OUT} years ahead: the shares in / above the 90% interval")
    for last, spec in product((2009, 2014), (Hierarchical(), LiLee())):
        fit = run(plan_fit(states.select(years=(years.first, last)), spec, Forecast(horizon=HELD_OUT), SAMPLING))
        future, rng = slice(last + 1 - years.first, last + 1 - years.first + HELD_OUT), np.random.default_rng(0)
        found = np.array([sides(fit, series, future, rng) for series in states.series])
        parts = {"all": found, "ages 15-44": found[:, young], "other ages": found[:, ~young]}
        seen = {name: part[np.isfinite(part)] for name, part in parts.items()}
        shares = ", ".join(f"{name} {np.mean(one == 0):.0%} / {np.mean(one > 0):.0%}" for name, one in seen.items())
        print(f"{spec.kind}, to {last}: {shares}; ESS {fit.diagnostics.min_ess:.0f}", flush=True)


def comparison():
    states = load(REGIONAL / "us_states.csv", suppressed_below=10).select(sexes=["male"])
    names, years = sorted(key.population for key in states.keys), states.series[0].years
    early = states.select(years=(years.first, years.last - HELD_OUT))
    specs = {
        "three components": Hierarchical(),
        "the paper's area prior": Hierarchical(area_prior="paper"),
        "two components": Hierarchical(components=2),
        "Li-Lee": LiLee(),
        "one region": Hierarchical(regions={"All": names}),
        "four regions by alphabet": Hierarchical(regions={str(at): names[at::4] for at in range(4)}),
    }
    print(f"US men. RMSE x 1000, mean |log error|, 90% coverage, R-hat: in sample | last {HELD_OUT} years held out")
    for name, spec in specs.items():
        whole, part = (run(plan_fit(data, spec, Forecast(horizon=HELD_OUT), SAMPLING)) for data in (states, early))
        future = slice(len(years) - HELD_OUT, len(years))
        print(f"{name:26}{scores(whole, states, slice(len(years)))} | {scores(part, states, future)}")


if __name__ == "__main__":
    for part in (convergence, totals, comparison, held_out, coverage, annuities):
        if part.__name__ not in (sys.argv[1:] or [part.__name__]):
            continue
        if part in (coverage, annuities) or REGIONAL.exists():
            part()
        else:
            print(f"Skipped {part.__name__}: the regional data are not here.")
