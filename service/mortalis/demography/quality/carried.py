"""How the notices of data stay with them, through selections and adjustments, until a step repairs the fault."""

from collections.abc import Iterable, Iterator, Sequence

from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice, among, gathered
from mortalis.core.observations import Observations, Series
from mortalis.demography.quality.assessment import data_notices

_OLD_AGE_FAULTS = ("old_ages_suspect", "old_ages_understated", "age_heaping")
_REPAIRS = {
    "old_age_law": _OLD_AGE_FAULTS,
    "log_quadratic": _OLD_AGE_FAULTS,
    "under_five": ("infant_deaths_suspect",),
    "completeness": (
        "old_ages_suspect",
        "old_ages_understated",
        "deaths_implausible",
        "infant_deaths_suspect",
    ),
}
"""The faults that each kind of step sets out to mend. The checks run again on its result, and find any that remain."""
_REMEMBERED_YEARS = {"info": 30, "caution": 30, "unreliable": 100}


def checked_notices(observations: Observations) -> tuple[Notice, ...]:
    """The notices that the data came with, and those of the quality checks that add something to them."""
    carried = among(observations.notes)

    def is_new(found: Notice) -> bool:
        alike = [notice for notice in carried if notice.code == found.code]
        return not all(any(notice.bears_on([key]) for notice in alike) for key in found.series or observations.keys)

    return gathered([*carried, *filter(is_new, data_notices(observations))])


def into_fit(notice: Notice, series: Iterable[SeriesKey], last_year: int) -> Notice:
    """A notice of data as one of their fit, whose `series` rest on them.

    A fit learns from all its cells, so the notice is about every one. But a fault of long ago hardly moves a forecast,
    and stays with its own years.
    """
    if notice.years and last_year - max(notice.years) > _REMEMBERED_YEARS[notice.severity]:
        return Notice(notice.code, notice, series, notice.years)
    return notice.about(series)


def through_step(
    notices: Iterable[Notice], kind: str, before: Sequence[Series], after: Sequence[Series]
) -> Iterator[Notice]:
    """The notices of data that have been adjusted. Regrouping hides a fault from the checks, but does not mend it."""
    old_ages = {series.key: series.ages for series in before}
    same_ages = all(old_ages.get(series.key) == series.ages for series in after)
    totals = [series.key for series in after if series.key not in old_ages]
    for notice in notices:
        if notice.code not in _REPAIRS.get(kind, ()):
            sexes = {key.sex for key in notice.series}
            series = [*notice.series, *(key for key in totals if key.sex in sexes)]
            yield Notice(notice.code, notice, series, notice.years, notice.ages if same_ages else ())
