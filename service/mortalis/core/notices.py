"""Notices: what a reader should know before relying on a figure. docs/notices.md says what each code means.

A `Notice` is its own message, so it stands wherever a warning or a note does, and carries its code along.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal, Self, TypeAlias

from mortalis.core.arrays import Document
from mortalis.core.errors import InvalidInput
from mortalis.core.keys import SeriesKey

Severity: TypeAlias = Literal["info", "caution", "unreliable"]

SEVERITIES: Mapping[str, Severity] = {
    # Files and data
    "reading_assumed": "caution",
    "data_dropped": "caution",
    "columns_unread": "caution",
    "amounts_absent": "caution",
    "partial_deaths": "unreliable",
    "old_ages_suspect": "caution",
    "old_ages_understated": "unreliable",
    "age_heaping": "caution",
    "infant_deaths_suspect": "caution",
    "sexes_suspect": "caution",
    "deaths_implausible": "unreliable",
    # Tables
    "table_corrected": "info",
    "table_suspect": "caution",
    "table_implausible": "unreliable",
    "select_rates_absent": "caution",
    "select_rates_dropped": "caution",
    # Fits
    "not_converged": "unreliable",
    "divergences": "caution",
    "short_period": "info",
    "cells_approximated": "caution",
    "cells_ignored": "info",
    "data_smoothed": "caution",
    "shock_years": "info",
    "short_history": "caution",
    "ages_without_data": "caution",
    "model_outside_range": "unreliable",
    "mostly_borrowed": "caution",
    "totals_absent": "info",
    "sexes_independent": "caution",
    "fit_strays_from_data": "caution",
    "fit_misses_data": "unreliable",
    "old_age_rates_rise": "caution",
    "improvement_outside_history": "caution",
    "forecast_implausible": "unreliable",
    "forecast_explodes": "unreliable",
    # Life tables and prices
    "closing_assumed": "info",
    "closing_fallback": "info",
    "closing_uncertain": "caution",
    "closing_unfounded": "unreliable",
    "no_improvement": "caution",
    "beyond_basis": "caution",
    "experience_absent": "caution",
    "trend_risk_absent": "caution",
    "one_year_unavailable": "info",
    "too_few_draws": "caution",
    # Projections, back-tests and assessments
    "series_left_out": "info",
    "series_renamed": "info",
    "pattern_adjusted": "info",
    "pattern_borrowed": "caution",
    "national_risk_absent": "caution",
    "validation_flattered": "info",
    "some_not_converged": "caution",
    "check_skipped": "info",
    # Results of earlier releases, and plain text from a program's own basis
    "superseded": "caution",
    "superseded_wrong": "unreliable",
    "other": "caution",
}
OF_SUMS = "sexes_independent"
"""The code of a notice that bears only on a result which reads two or more of its series."""
_GRAVEST_FIRST = ("unreliable", "caution", "info")
_STRICT: ContextVar[bool] = ContextVar("strict", default=False)


class Notice(str):
    """`series`, `years` and `ages` say which cells it is about; each is empty where it is about all of them."""

    code: str
    series: tuple[SeriesKey, ...]
    years: tuple[int, ...]
    ages: tuple[int, ...]

    def __new__(
        cls,
        code: str,
        message: str,
        series: Iterable[SeriesKey] = (),
        years: Iterable[int] = (),
        ages: Iterable[int] = (),
    ) -> Self:
        if code not in SEVERITIES:
            raise ValueError(f"There is no notice with the code {code!r}.")
        notice = super().__new__(cls, message)
        notice.code = code
        notice.series = tuple(series)
        notice.years = tuple(int(year) for year in years)
        notice.ages = tuple(int(age) for age in ages)
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return Notice, (self.code, self.message, self.series, self.years, self.ages)

    @classmethod
    def of(cls, warning: str) -> "Notice":
        """A warning as a notice. Plain text gets the code `other`."""
        return warning if isinstance(warning, Notice) else cls("other", warning)

    @property
    def message(self) -> str:
        return str.__str__(self)

    @property
    def severity(self) -> Severity:
        return SEVERITIES[self.code]

    def prefixed(self, subject: object) -> "Notice":
        """The same notice, with a message that starts by naming `subject`."""
        return Notice(self.code, f"{subject}: {self}", self.series, self.years, self.ages)

    def about(self, series: Iterable[SeriesKey]) -> "Notice":
        """The same notice, about every cell of those series."""
        return Notice(self.code, self.message, series)

    def bears_on(
        self,
        series: Collection[SeriesKey] | None = None,
        years: Collection[int] | None = None,
        ages: Collection[int] | None = None,
    ) -> bool:
        """Whether it is about any of those cells; None is any series, year or age."""
        pairs: tuple[tuple[Any, Any], ...] = ((self.series, series), (self.years, years), (self.ages, ages))
        return all(not own or read is None or not set(own).isdisjoint(read) for own, read in pairs)

    def as_document(self) -> Document:
        scope = {"series": [key._asdict() for key in self.series], "years": list(self.years), "ages": list(self.ages)}
        document = {"code": self.code, "severity": self.severity, "message": self.message}
        return document | {name: cells for name, cells in scope.items() if cells}

    @classmethod
    def from_document(cls, document: Document) -> Self:
        series = (SeriesKey(**key) for key in document.get("series", ()))
        return cls(document["code"], document["message"], series, document.get("years", ()), document.get("ages", ()))


def gathered(warnings: Iterable[str]) -> tuple[Notice, ...]:
    """Each message once, and the gravest first, since a picture or a header has room for only a few."""
    by_message: dict[str, Notice] = {}
    for notice in map(Notice.of, warnings):
        if (twin := by_message.get(notice)) is None:
            by_message[notice] = notice
        elif (twin.series, twin.years, twin.ages) != (notice.series, notice.years, notice.ages):
            scopes = zip((twin.series, twin.years, twin.ages), (notice.series, notice.years, notice.ages), strict=True)
            joined: list[Any] = [dict.fromkeys((*one, *other)) if one and other else () for one, other in scopes]
            by_message[notice] = Notice(twin.code, twin.message, *joined)
    return tuple(sorted(by_message.values(), key=lambda notice: _GRAVEST_FIRST.index(notice.severity)))


def among(notes: Iterable[str]) -> tuple[Notice, ...]:
    """The notices among a file's notes. A plain note only says how the file was read."""
    return gathered(note for note in notes if isinstance(note, Notice))


def notice_fields(warnings: Iterable[str]) -> Document:
    """The `warnings` and `notices` of a reply or of a stored document: the same messages, in the same order."""
    notices = gathered(warnings)
    return {"warnings": list(notices), "notices": [notice.as_document() for notice in notices]}


def notices_in(document: Document) -> tuple[Notice, ...]:
    """What `notice_fields` wrote. A document with warnings alone gives them the code `other`."""
    if "notices" in document:
        return tuple(map(Notice.from_document, document["notices"]))
    return gathered(document.get("warnings", ()))


class Unreliable(InvalidInput):
    """A strict caller asked for a result that carries an `unreliable` notice. `notices` has all that it carries."""

    def __init__(self, notices: Iterable[Notice]) -> None:
        self.notices = gathered(notices)
        super().__init__(f"The result is unreliable, and strict is set. {self.notices[0]}", field="strict")


class MortalisWarning(UserWarning):
    """A warning that came with a result, such as that its fit has not converged.

    `code` and `severity` are those of its notice.
    """

    def __init__(self, *args: object) -> None:
        super().__init__(*args)
        notice = Notice.of(args[0] if args and isinstance(args[0], str) else "")
        self.code = notice.code
        self.severity = notice.severity


class UnreliableWarning(MortalisWarning):
    """A result of the library carries an `unreliable` notice. With `strict=True` it would have been refused."""


def require_reliable(warnings: Iterable[str]) -> None:
    """Raise `Unreliable` if any of them is."""
    notices = gathered(warnings)
    if notices and notices[0].severity == "unreliable":
        raise Unreliable(notices)


@contextmanager
def strictly() -> Iterator[None]:
    """Within this, `heed` refuses unreliable results. The service enters it for a request with `strict=true`."""
    token = _STRICT.set(True)
    try:
        yield
    finally:
        _STRICT.reset(token)


def is_strict() -> bool:
    return _STRICT.get()


def heed(result: Iterable[str] | Document) -> None:
    """Called with a result's warnings, or with its document, before it is sent, stored or queued."""
    if is_strict():
        require_reliable(notices_in(result) if isinstance(result, dict) else result)
