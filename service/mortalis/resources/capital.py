"""Capital for a book: the standard formula, the run-off and the one-year view."""

from collections.abc import Iterator, Sequence

import numpy as np

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.fit import Progress, no_progress
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice, notice_fields
from mortalis.core.paths import Paths
from mortalis.core.summaries import estimate
from mortalis.pricing.capital import share, tail, too_few_draws
from mortalis.pricing.lifetimes import LARGEST_POLICIES, LifetimeRisk
from mortalis.pricing.one_year import NextYearData, Revaluation, next_year
from mortalis.pricing.standard_formula import standard_formula
from mortalis.pricing.trend_risk import trend_risk_notices
from mortalis.pricing.valuation import Valuation
from mortalis.pricing.values import Values
from mortalis.resources import annuities
from mortalis.resources.bases import open_basis
from mortalis.resources.datasets import DATASET, load_series
from mortalis.resources.fits import FIT
from mortalis.resources.recipes import underlying
from mortalis.resources.series import stored_keys
from mortalis.store.records import Resource
from mortalis.store.workspace import Workspace
from mortalis_schemas.capital import CapitalRequest, CapitalSettings

LIFETIMES_RULE = (
    f"The {LARGEST_POLICIES:,} largest policies get a simulated lifetime in every draw; the sum of the rest is normal, "
    "with a simulated variance. Policies are on different lives."
)
CAPITAL_RULES = {
    "standard_formula": (
        "A lasting cut and a lasting rise in every q but a final 1, each counted for the policies whose mean value it "
        "raises. With L and M for those sums, the capital is the root of L^2 + M^2 + 2 correlation L M."
    ),
    "run_off": "The quantile of the present value over all future years, less its mean. It is not a one-year figure.",
    "one_year": (
        "The quantile, less the mean, of the value re-estimated after one more year of data: a regression of the "
        "draws' values on deaths simulated at the last exposures. The book's own deaths are not in it."
    ),
    "monte_carlo_error": "A bootstrap over the draws, taken as independent.",
}
_MOST_SERIES = 60


def assess(workspace: Workspace, request: CapitalRequest) -> Document:
    valuation = annuities.inline_valuation(workspace, request, request.policies)
    lifetimes = LifetimeRisk(valuation.book, valuation.draws, request.seed)
    values = valuation.values((0.5,), lifetimes=lifetimes)
    capital, warnings = figures(workspace, valuation, values, lifetimes, request, request.seed)
    report = annuities.report(valuation, request)
    return {
        "total": estimate(values.total, annuities.levels_of(request)),
        **capital,
        "conventions": {**report["conventions"], "lifetimes": LIFETIMES_RULE, **CAPITAL_RULES, "seed": request.seed},
        **notice_fields([*report["warnings"], *warnings]),
    }


def figures(
    workspace: Workspace,
    valuation: Valuation,
    values: Values,
    lifetimes: LifetimeRisk,
    settings: CapitalSettings,
    seed: int,
    progress: Progress = no_progress,
) -> tuple[Document, list[str]]:
    """The figures, and warnings. `values` and `lifetimes` are of this valuation."""
    total, level, paid = values.total, settings.level, lifetimes.added_to(values.total)
    formula = standard_formula(valuation, settings, values.policies.mean, progress)
    document: Document = {
        "level": level,
        "standard_formula": {
            **settings.model_dump(include={"shock", "mortality_shock", "correlation"}),
            **formula._asdict(),
            "ratio": share(formula.capital, float(total.mean())),
        },
        "run_off": None,
        "run_off_with_lifetimes": tail(paid.take, len(paid), level).as_document(),
        "one_year": None,
    }
    absent = trend_risk_notices(valuation)
    warnings = [*too_few_draws(len(paid), level), *absent]
    if len(total) == 1:
        return document, warnings
    document["run_off"] = tail(total.take, len(total), level).as_document()
    if any(len(notice.series) == len(valuation.series) for notice in absent):
        message = "There are no one-year figures, since another year of deaths would not revise this basis's trend."
        return document, [*warnings, Notice("one_year_unavailable", message)]
    fits = [one for one in underlying(workspace, [valuation.survival.basis.id]) if FIT.owns(one.id)]
    if not fits or not all(one.document["last_observed"] + 1 in one.document["years"] for one in fits):
        message = "One-year figures need a fit behind the basis, with a forecast by single years."
        return document, [*warnings, Notice("one_year_unavailable", message)]
    random = np.random.default_rng([seed, 1])
    next_years = [one for fit in fits for one in _next_years(workspace, fit, valuation.series, random)]
    one_year = tail(Revaluation(total, next_years), len(total), level)
    document["one_year"] = {
        **one_year.as_document(),
        "observed_years": [fit.document["last_observed"] + 1 for fit in fits],
        "share_of_variance": share(one_year.sd**2, float(total.var(ddof=1))) or 0.0,
    }
    return document, warnings


def _next_years(
    workspace: Workspace, fit: Resource, used: Sequence[SeriesKey], random: np.random.Generator
) -> Iterator[NextYearData]:
    """Of the fit's series that the book uses. A total, or a name that the fit lacks, stands for all."""
    basis, dataset = open_basis(workspace, fit.id), workspace.get(fit.document["request"]["dataset"], DATASET)
    observed = set(stored_keys(dataset))
    keys = [key for key in basis.keys if key in observed] or list(basis.keys)
    for part in (0, 1):
        if (names := {key[part] for key in used}) <= {key[part] for key in keys}:
            keys = [key for key in keys if key[part] in names]
    for key in keys[:_MOST_SERIES]:
        paths = basis.surface(key)
        assert isinstance(paths, Paths)
        exposure = _last_exposure(workspace, dataset, key, paths) if key in observed else np.zeros(len(paths.ages))
        yield NextYearData.of(*next_year(paths, exposure, f"{key} {random.integers(2**32)}", random))


def _last_exposure(workspace: Workspace, dataset: Resource, key: SeriesKey, paths: Paths) -> FloatArray:
    """[age]: the latest that the fit saw, and 0 where it saw none."""
    series, latest = load_series(workspace, dataset, key), {}
    for age, exposures in zip(
        series.ages.starts, series.exposure[:, series.years.values <= paths.last_observed], strict=True
    ):
        latest[age] = next(iter(exposures[exposures > 0][::-1]), 0.0)
    return np.array([latest.get(age, 0.0) for age in paths.ages.starts])
