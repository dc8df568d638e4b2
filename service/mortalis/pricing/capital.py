"""Capital for a book: the standard formula, and the tails of the run-off and of the one-year view."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from mortalis.core.antithetic import resampled_pairs
from mortalis.core.arrays import Document, FloatArray, IntArray
from mortalis.core.basis import Basis
from mortalis.core.fit import Progress, no_progress
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice, notice_fields
from mortalis.core.observations import Series
from mortalis.core.paths import Paths
from mortalis.pricing import quotes
from mortalis.pricing.lifetimes import LARGEST_POLICIES, LifetimeRisk
from mortalis.pricing.one_year import IntegratedRevaluation, NextYearData, Revaluation, next_year, next_year_signal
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
        "draws' values on next year's deaths, at the last exposures. The book's own deaths are not in it."
    ),
    "monte_carlo_error": (
        "Of a tail figure, a bootstrap over the draws, or over their antithetic pairs, taken as independent. Of the "
        "total, the standard error of its mean, which allows for pairs and for autocorrelation."
    ),
}
_MOST_SERIES = 60

_Informing: TypeAlias = tuple[SeriesKey, Paths, FloatArray]
"""A series whose deaths will be seen next year, with its exposure [age]."""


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
    fits = list(fits) if valuation.draws > 1 else []
    lifetimes = LifetimeRisk(valuation.book, valuation.draws, request.seed, paired=is_antithetic(fits))
    values = valuation.values((0.5,), lifetimes=lifetimes)
    capital, warnings = capital_figures(fits, valuation, values, lifetimes, request, request.seed)
    report = quotes.report(valuation, request)
    return {
        **quotes.total_fields(valuation, values, quotes.levels_of(request)),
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

    `fits` are those behind its basis, and are read only where it has several draws.
    """
    total = values.total
    level = settings.level
    fits = list(fits) if len(total) > 1 else []
    paired = is_antithetic(fits)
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
        "run_off_with_lifetimes": tail(paid.take, len(paid), level, paired).as_document(),
        "one_year": None,
    }
    absent = trend_risk_notices(valuation)
    warnings = [*too_few_draws(len(paid), level), *absent]
    if len(total) == 1:
        return document, warnings
    document["run_off"] = tail(total.take, len(total), level, paired).as_document()
    if any(len(notice.series) == len(valuation.series) for notice in absent):
        message = "There are no one-year figures, since another year of deaths would not revise this basis's trend."
        return document, [*warnings, Notice("one_year_unavailable", message)]
    if not fits or not all(one.last_observed + 1 in one.years for one in fits):
        message = "One-year figures need a fit behind the basis, with a forecast by single years."
        return document, [*warnings, Notice("one_year_unavailable", message)]
    series = (one for fit in fits for one in _informing_series(fit, valuation.series))
    revaluation = _integrated(total, series) if paired else _simulated(total, series, seed)
    one_year = tail(revaluation, len(total), level, paired)
    document["one_year"] = {
        **one_year.as_document(),
        "observed_years": [fit.last_observed + 1 for fit in fits],
        "share_of_variance": share(one_year.sd**2, float(total.var(ddof=1))) or 0.0,
    }
    return document, warnings


def is_antithetic(fits: Iterable[FitWithData]) -> bool:
    """Whether the draws of any of them may be in pairs. What is done for pairs holds for unpaired draws too.

    Only fits with a passing part have pairs. No fit that an earlier release stored has one, so each keeps its figures.
    """
    surfaces = (fit.basis.surface(fit.basis.keys[0]) for fit in fits)
    return any(isinstance(paths, Paths) and paths.passing is not None for paths in surfaces)


def _integrated(total: FloatArray, series: Iterable[_Informing]) -> IntegratedRevaluation:
    return IntegratedRevaluation(total, [next_year_signal(paths, exposure) for _, paths, exposure in series])


def _simulated(total: FloatArray, series: Iterable[_Informing], seed: int) -> Revaluation:
    random = np.random.default_rng([seed, 1])
    years = (next_year(paths, exposure, f"{key} {random.integers(2**32)}", random) for key, paths, exposure in series)
    return Revaluation(total, [NextYearData.of(*year) for year in years])


def _informing_series(fit: FitWithData, used: Sequence[SeriesKey]) -> Iterator[_Informing]:
    """The fit's series that the book uses. A total, or a name that the fit lacks, stands for all."""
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
        yield key, paths, exposure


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


def tail(values_of: Callable[[IntArray], FloatArray], draws: int, level: float, paired: bool = False) -> Tail:
    """`values_of` works the values out from a sample of the draws, so that the bootstrap repeats all its steps.

    Draws that are `paired` are resampled two at a time.
    """
    values = values_of(np.arange(draws))
    random = np.random.default_rng(0)
    samples = (
        resampled_pairs(draws, random) if paired else random.integers(draws, size=draws) for _ in range(_RESAMPLES)
    )
    resampled = [_figures(values_of(sample), level) for sample in samples]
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
