"""The flags of many rows, summed up as a few notices."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from mortalis.core.errors import listing
from mortalis.core.notices import Notice, gathered
from mortalis.core.observations import Series
from mortalis.demography.quality.findings import Assessment

_MOST_OF_A_CODE = 4
"""So many series, or sets with the same finding, get a notice of their own, and one more notice lists the rest."""
_ADVICE = {
    "old_ages_understated": (
        "Old-age mortality is almost surely understated, so life expectancies and annuities are too high. Replace "
        "those ages by the adjustment old_age_law."
    ),
    "old_ages_suspect": (
        "If deaths are undercounted or ages overstated, life expectancy is too high. The adjustments old_age_law and "
        "completeness can mend that."
    ),
    "age_heaping": "Rates at single ages are then unsound. Regroup the ages into fives.",
    "infant_deaths_suspect": (
        "If infant deaths are missing, life expectancy at birth is too high. The adjustments under_five and "
        "completeness can mend that."
    ),
    "sexes_suspect": "That is all but unknown in a real population. Check that the sexes are not swapped.",
    "deaths_implausible": (
        "Chance, wars and pandemics do not explain that. Look for incomplete counts or a change of units, and correct "
        "the file or leave those years out."
    ),
}


class _Flagged(NamedTuple):
    """One series' flags of one code. `latest` is the first of them in the last year that has any."""

    series: Series
    years: list[int]
    ages: set[int]
    latest: Notice


def notices_of(results: Iterable[Assessment]) -> tuple[Notice, ...]:
    by_code: dict[str, list[_Flagged]] = {}
    for result in results:
        for flagged in _flagged(result):
            by_code.setdefault(flagged.latest.code, []).append(flagged)
    notices: list[Notice] = []
    for every in by_code.values():
        alike: dict[Hashable, list[_Flagged]] = {}
        for one in every:
            alike.setdefault((one.latest, *one.years, frozenset(one.ages)), []).append(one)
        groups = list(alike.values())
        notices += map(_notice, groups[:_MOST_OF_A_CODE])
        if rest := [one for group in groups[_MOST_OF_A_CODE:] for one in group]:
            notices.append(_notice(rest))
    return gathered(notices)


def _flagged(result: Assessment) -> Iterator[_Flagged]:
    by_code: dict[str, dict[int, list[Notice]]] = {}
    for year, flags in zip(result.series.years.starts, result.flags, strict=True):
        notices = gathered(flags) if flags else ()
        is_understated = any(flag.code == "old_ages_understated" for flag in notices)
        for flag in notices:
            if not (is_understated and flag.code == "old_ages_suspect"):
                by_code.setdefault(flag.code, {}).setdefault(year, []).append(flag)
    for by_year in by_code.values():
        ages = {age for flags in by_year.values() for flag in flags for age in flag.ages}
        yield _Flagged(result.series, list(by_year), ages, by_year[max(by_year)][0])


def _notice(every: Sequence[_Flagged]) -> Notice:
    keys = [one.series.key for one in every]
    first = every[0]
    years = sorted({year for one in every for year in one.years})
    where = f"In {first.years[-1]}" if len(every) == 1 else f"For {keys[0]} in {first.years[-1]}"
    message = (
        f"The data quality checks flag {listing(keys)} in {_runs(years)}. {where}: {first.latest} "
        f"{_ADVICE[first.latest.code]} See POST /v1/assessments."
    )
    return Notice(first.latest.code, message, keys, years, sorted({age for one in every for age in one.ages}))


def _runs(years: Sequence[int]) -> str:
    """Such as "1990-1993, 2001"."""
    runs = ([year for _, year in run] for _, run in groupby(enumerate(years), lambda pair: pair[1] - pair[0]))
    return listing((f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in runs), 5)
