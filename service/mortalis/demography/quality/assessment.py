"""Every check of some series, in each of their years, and the notices that sum up what they flag."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import YearGrid
from mortalis.core.keys import Sex
from mortalis.core.notices import Notice
from mortalis.core.observations import Observations, Series
from mortalis.demography.quality import checks, continuity, infants, sexes
from mortalis.demography.quality.counts import StackedCounts
from mortalis.demography.quality.findings import Assessment, Finding, QualitySettings
from mortalis.demography.quality.groups import Groups
from mortalis.demography.quality.summary import notices_of
from mortalis_schemas.assessments import Comparison

ALL_THRESHOLDS = checks.THRESHOLDS | continuity.THRESHOLDS | infants.THRESHOLDS | sexes.THRESHOLDS

_COMPARISONS: dict[Comparison, Callable[[StackedCounts], Iterator[Finding]]] = {
    "continuity": continuity.discontinuities,
    "infants": infants.missing_infants,
    "sexes": sexes.swapped_sexes,
}
"""The checks that look across years or series. Those in `checks` look at one year of one series."""


def assess(series: Series, settings: QualitySettings | None = None) -> Assessment:
    """The figures and flags of one series. To compare the sexes, use `assess_all`."""
    return assess_all([series], settings)[0]


def assess_all(
    all_series: Sequence[Series],
    settings: QualitySettings | None = None,
    references: Mapping[Sex, FloatArray | None] | None = None,
) -> list[Assessment]:
    """An assessment of each series. `references` replace `settings.reference` for the sexes that they name."""
    settings = settings or QualitySettings()
    results = [Assessment(series) for series in all_series]
    deaths: dict[Assessment, FloatArray] = {}
    # Missing groups and groups without deaths run through as NaN, which the notes then explain.
    with np.errstate(all="ignore"):
        for alike in _grouped(results, lambda series: (series.ages, series.years)):
            counts = StackedCounts.of([result.series for result in alike])
            deaths.update(zip(alike, counts.deaths, strict=True))
            for compare in (compare for name, compare in _COMPARISONS.items() if name in settings.checks):
                for series, year, flag in compare(counts):
                    alike[series].flags[year].append(flag)
        for alike in _grouped(results, lambda series: (series.ages, series.key.sex)):
            reference = (references or {}).get(alike[0].series.key.sex, settings.reference)
            _check_each_year(alike, np.hstack([deaths[one] for one in alike]), replace(settings, reference=reference))
    return results


def data_notices(observations: Observations) -> tuple[Notice, ...]:
    """A few notices of each fault that the checks flag, each scoped to its series, years and ages."""
    return notices_of(assess_all(observations.series))


def fit_warnings(observations: Observations) -> tuple[str, ...]:
    """The same as `data_notices`."""
    return data_notices(observations)


def _grouped(results: Sequence[Assessment], by: Callable[[Series], Hashable]) -> list[list[Assessment]]:
    groups: dict[Hashable, list[Assessment]] = {}
    for result in results:
        groups.setdefault(by(result.series), []).append(result)
    return list(groups.values())


def _check_each_year(results: Sequence[Assessment], deaths: FloatArray, settings: QualitySettings) -> None:
    """The years of series of one sex and the same ages are laid end to end, and checked at once."""
    first = results[0].series
    names = ("deaths", "exposure", "rate")
    cells = {name: np.hstack([getattr(result.series, name) for result in results]) for name in names}
    years = YearGrid.regular(0, deaths.shape[1] - 1)
    joined = Assessment(Series.of(first.key, first.ages, years, **cells))  # type: ignore[arg-type]
    groups = Groups.of(joined.series).with_deaths(deaths, first.ages)
    for check in (check for name, check in checks.CHECKS.items() if name in settings.checks):
        check(joined, groups, settings)
    start = 0
    for result in results:
        own = slice(start, start + len(result.flags))
        result.figures = {name: values[own] for name, values in joined.figures.items()}
        result.flags = [before + more for before, more in zip(result.flags, joined.flags[own], strict=True)]
        result.notes = joined.notes[own]
        start = own.stop
