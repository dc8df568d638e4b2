"""Capital for a book: the standard formula, and the tails of the run-off and of the one-year view."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import Document, FloatArray, IntArray
from mortalis.core.basis import Basis
from mortalis.core.fit import Progress, no_progress
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice, notice_fields
from mortalis.core.observations import Series
from mortalis.core.paths import Paths
from mortalis.pricing import quotes
from mortalis.pricing.lifetimes import LARGEST_POLICIES, LifetimeRisk
from mortalis.pricing.one_year import NextYearData, Revaluation, next_year
from mortalis.pricing.standard_formula import standard_formula
from mortalis.pricing.trend_risk import trend_risk_notices
from mortalis.pricing.valuation import Valuation
from mortalis.pricing.values import Values
from mortalis_schemas.capital import CapitalRequest, CapitalSettings

FEWEST_TAIL_DRAWS = 10
_RESAMPLES = 200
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


class FitWithData(NamedTuple):
    """A fit and its dataset. `years` are the starts of its fitted and forecast periods."""

    basis: Basis
    data: Basis
    last_observed: int
    years: Sequence[int]


@dataclass(frozen=True, eq=False)
class Tail:
    """`figures` and their `errors` are the value at risk and the expected shortfall, both less the mean."""

    mean: float
    sd: float
    figures: FloatArray
    errors: FloatArray

    def as_document(self) -> Document:
        figures = (
            {"capital": capital, "ratio": share(capital, self.mean), "monte_carlo_error": error}
            for capital, error in zip(self.figures.tolist(), self.errors.tolist(), strict=True)
        )
        return {"sd": self.sd, **dict(zip(("value_at_risk", "expected_shortfall"), figures, strict=True))}


def capital_report(valuation: Valuation, request: CapitalRequest, fits: Iterable[FitWithData]) -> Document:
    """`fits` are those that the basis is, or that its rates come from."""
    lifetimes = LifetimeRisk(valuation.book, valuation.draws, request.seed)
    values = valuation.values((0.5,), lifetimes=lifetimes)
    capital, warnings = capital_figures(fits, valuation, values, lifetimes, request, request.seed)
    report = quotes.report(valuation, request)
    return {
        **quotes.total_fields(values, quotes.levels_of(request)),
        **capital,
        "conventions": {**report["conventions"], "lifetimes": LIFETIMES_RULE, **CAPITAL_RULES, "seed": request.seed},
        **notice_fields([*report["warnings"], *warnings]),
    }


def capital_figures(
    fits: Iterable[FitWithData],
    valuation: Valuation,
    values: Values,
    lifetimes: LifetimeRisk,
    settings: CapitalSettings,
    seed: int,
    progress: Progress = no_progress,
) -> tuple[Document, list[str]]:
    """The figures, and warnings. `values` and `lifetimes` are of this valuation.

    `fits` are those behind its basis, and are read only where there can be one-year figures.
    """
    total = values.total
    level = settings.level
    paid = lifetimes.added_to(values.total)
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
    fits = list(fits)
    if not fits or not all(one.last_observed + 1 in one.years for one in fits):
        message = "One-year figures need a fit behind the basis, with a forecast by single years."
        return document, [*warnings, Notice("one_year_unavailable", message)]
    random = np.random.default_rng([seed, 1])
    next_years = [one for fit in fits for one in _next_years(fit, valuation.series, random)]
    one_year = tail(Revaluation(total, next_years), len(total), level)
    document["one_year"] = {
        **one_year.as_document(),
        "observed_years": [fit.last_observed + 1 for fit in fits],
        "share_of_variance": share(one_year.sd**2, float(total.var(ddof=1))) or 0.0,
    }
    return document, warnings


def _next_years(fit: FitWithData, used: Sequence[SeriesKey], random: np.random.Generator) -> Iterator[NextYearData]:
    """Of the fit's series that the book uses. A total, or a name that the fit lacks, stands for all."""
    basis = fit.basis
    observed = set(fit.data.keys)
    keys = [key for key in basis.keys if key in observed] or list(basis.keys)
    for part in (0, 1):
        if (names := {key[part] for key in used}) <= {key[part] for key in keys}:
            keys = [key for key in keys if key[part] in names]
    for key in keys[:_MOST_SERIES]:
        paths = basis.surface(key)
        assert isinstance(paths, Paths)
        exposure = _last_exposure(fit.data, key, paths) if key in observed else np.zeros(len(paths.ages))
        yield NextYearData.of(*next_year(paths, exposure, f"{key} {random.integers(2**32)}", random))


def _last_exposure(data: Basis, key: SeriesKey, paths: Paths) -> FloatArray:
    """[age]: the latest that the fit saw, and 0 where it saw none."""
    series = data.surface(key)
    assert isinstance(series, Series)
    latest = {}
    for age, exposures in zip(
        series.ages.starts, series.exposure[:, series.years.values <= paths.last_observed], strict=True
    ):
        latest[age] = next(iter(exposures[exposures > 0][::-1]), 0.0)
    return np.array([latest.get(age, 0.0) for age in paths.ages.starts])


def tail(values_of: Callable[[IntArray], FloatArray], draws: int, level: float) -> Tail:
    """`values_of` works the values out from a sample of the draws, so that the bootstrap repeats all its steps."""
    values = values_of(np.arange(draws))
    random = np.random.default_rng(0)
    resampled = [_figures(values_of(random.integers(draws, size=draws)), level) for _ in range(_RESAMPLES)]
    return Tail(float(values.mean()), float(values.std(ddof=1)), _figures(values, level), np.std(resampled, 0, ddof=1))


def too_few_draws(draws: int, level: float) -> list[str]:
    """A warning, if the tail is too thin to trust; a bootstrap cannot see past the largest draw either."""
    if (beyond := round(draws * (1 - level), 6)) >= FEWEST_TAIL_DRAWS:
        return []
    message = (
        f"Only {beyond:.3g} of the {draws:,} draws lie beyond the level {level:g}: too few. Tail figures and "
        f"their errors tend to be low. Use {np.ceil(round(FEWEST_TAIL_DRAWS / (1 - level), 6)):,.0f} draws or more."
    )
    return [Notice("too_few_draws", message)]


def share(part: float, whole: float) -> float | None:
    return part / whole if whole > 0 else None


def _figures(values: FloatArray, level: float) -> FloatArray:
    """The quantile is the median-unbiased one (Hyndman and Fan's 8th); the usual one is too low far out in a tail.

    The shortfall is the mean of the worst 1 - level of the draws, with a part weight on the one at the edge.
    """
    worst_first = np.sort(values)[::-1]
    count = len(values) * (1 - level)
    shortfall = worst_first @ np.clip(count - np.arange(len(values)), 0, 1) / count
    return np.array([np.quantile(values, level, method="median_unbiased"), shortfall]) - values.mean()
