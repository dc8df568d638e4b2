"""What a check finds in one series, and the notices that many findings make."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mortalis.core.errors import listing
from mortalis.core.notices import Notice

_MOST_APART = 4
"""More series than this with one fault share a notice."""


class FitFinding(NamedTuple):
    """`size` orders the findings of one code, the worst highest."""

    notice: Notice
    size: float


def as_notices(findings: Iterable[FitFinding]) -> Iterator[Notice]:
    by_code: dict[str, list[Notice]] = {}
    for finding in sorted(findings, key=lambda finding: -finding.size):
        by_code.setdefault(finding.notice.code, []).append(finding.notice)
    for code, notices in by_code.items():
        if len(notices) <= _MOST_APART:
            yield from notices
            continue
        series = list(dict.fromkeys(key for notice in notices for key in notice.series))
        others = [key for key in series if key not in notices[0].series]
        message = f"{notices[0]} The same holds, less strongly, for {listing(others)}." if others else notices[0]
        years = sorted({year for notice in notices for year in notice.years})
        ages = sorted({age for notice in notices for age in notice.ages})
        yield Notice(code, message, series, years, ages)
