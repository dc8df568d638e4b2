"""Score projections against withheld periods, as in Table 1 of Sevcikova and Raftery."""

from collections.abc import Mapping, Sequence
from typing import get_args

import numpy as np

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.e0_paths import E0Paths
from mortalis.core.fit import Progress
from mortalis.core.grids import YearGrid
from mortalis.core.observations import E0Series
from mortalis.core.summaries import summarise
from mortalis.models.backtest.scores import crps
from mortalis.models.e0.national import Nations
from mortalis.models.e0.plan.inputs import Holdout
from mortalis.models.e0.regional import Ar1, regional_paths
from mortalis_schemas.e0_projections import RegionalMethod

_MOST_PAIRS = 2000
"""Of one country's regions. More are sampled, the same ones for every method and for the observations."""


def score_methods(holdout: Holdout, nations: Nations, ar1: Ar1 | None, progress: Progress) -> list[Document]:
    """`nations` and `ar1` come from `holdout.plan`. Without regions the countries are scored, and `ar1` is None."""
    plan = holdout.plan
    step = holdout.years.step
    # A crossover into the first withheld period needs the period before it.
    years = YearGrid.regular(holdout.years.first - step, holdout.years.last, step)
    past = {one.key: one for one in plan.regions or plan.countries}
    by_country: dict[str, list[E0Series]] = {}
    for one in holdout.truth:
        by_country.setdefault(one.region or one.key.population, []).append(one)
    methods: Sequence[RegionalMethod] = get_args(RegionalMethod) if ar1 else ("persistence", "national")
    errors: dict[str, list[FloatArray]] = {method: [] for method in methods}
    crossings = {method: np.zeros(2) for method in methods}
    observed_crossings = np.zeros(2)
    for done, (country, truth) in enumerate(by_country.items()):
        nation = nations.paths(country)
        observed = np.array([_observed(one, years) for one in truth])
        observed_crossings += crossovers(observed[:, None], observed)
        for method in methods:
            predicted = []
            for key in (one.key for one in truth):
                if ar1 is not None:
                    sexes = {key.sex: past[key]}
                    seed = plan.settings.sampling.seed
                    paths = regional_paths(sexes, nation, method, ar1, plan.to_year, seed)[key.sex]
                elif method == "national":
                    paths = nation[key.sex]
                else:
                    paths = E0Paths.continuing(past[key], np.full_like(nation[key.sex].paths, past[key].e0[-1]))
                predicted.append(paths.over(years))
            errors[method] += [_errors(p[:, 1:], o[1:]) for p, o in zip(predicted, observed, strict=True)]
            crossings[method] += crossovers(np.array(predicted), observed)
            progress(done / len(by_country))
    shared = {"holdout": len(holdout.years), "countries": len(by_country)}
    return [
        _row(method, shared, np.concatenate(errors[method], axis=1), crossings[method], observed_crossings)
        for method in methods
    ]


def crossovers(paths: FloatArray, observed: FloatArray) -> FloatArray:
    """How often two regions change places in a step, as a mean over draws, and how many chances they had.

    `paths` is [region, draw, period]. Only steps in which both were `observed`, [region, period], count.
    """
    count = len(paths)
    if count * (count - 1) // 2 <= _MOST_PAIRS:
        first, second = np.triu_indices(count, 1)
    else:
        first, offset = np.random.default_rng(0).integers([[0], [1]], count, (2, _MOST_PAIRS))
        second = (first + offset) % count
    totals = np.zeros(2)
    for one, other in zip(first, second, strict=True):
        seen = np.isfinite(np.diff(observed[one] - observed[other]))
        lead = paths[one] - paths[other]
        totals += (lead[:, 1:] * lead[:, :-1] < 0)[:, seen].sum() / len(lead), seen.sum()
    return totals


def _observed(series: E0Series, years: YearGrid) -> FloatArray:
    values = dict(zip(series.years.starts, series.e0, strict=True))
    return np.array([values.get(year, np.nan) for year in years.starts])


def _errors(predicted: FloatArray, observed: FloatArray) -> FloatArray:
    """[3, observed period]: observed less the median, the CRPS, and whether the 80% interval holds it."""
    predicted = predicted[:, np.isfinite(observed)]
    observed = observed[np.isfinite(observed)]
    lower, median, upper = summarise(predicted, (0.1, 0.5, 0.9)).quantiles.T
    return np.array([observed - median, crps(predicted, observed), (lower <= observed) & (observed <= upper)])


def _row(
    method: str, shared: Mapping[str, int], errors: FloatArray, crossings: FloatArray, observed: FloatArray
) -> Document:
    error, score, inside = errors
    return {
        "method": method,
        **shared,
        "points": len(error),
        "bias": float(error.mean()),
        "mae": float(np.abs(error).mean()),
        "crps": float(score.mean()),
        "coverage80": None if method == "persistence" else float(inside.mean()),
        "crossovers": float(crossings[0] / crossings[1]) if crossings[1] else None,
        "observed_crossovers": float(observed[0] / observed[1]) if observed[1] else None,
    }
