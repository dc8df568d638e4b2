"""Errors that a user can act on. The API turns each into a problem document."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from http import HTTPStatus

from mortalis.core.arrays import Document

MOST_FAULTS = 100


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong, and where: a request's field, a file's row (from 1), or a cell of the data."""

    message: str
    field: str | None = None
    file: str | None = None
    row: int | None = None
    cell: Document | None = None

    def as_document(self) -> Document:
        return {name: value for name, value in asdict(self).items() if value is not None}


class MortalisError(Exception):
    """`detail` stands alone as a sentence; `field` is short for a single fault in that field."""

    status = 500

    def __init__(self, detail: str, faults: Sequence[Fault] = (), *, field: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.faults = tuple(faults) if field is None else (Fault(detail, field=field), *faults)


class InvalidInput(MortalisError, ValueError):
    """The data or the request cannot work."""

    status = 422


class NotFound(MortalisError, LookupError):
    """Nothing has that id."""

    status = 404


class Unauthorised(MortalisError):
    """The caller has no key in force."""

    status = 401


class Forbidden(MortalisError):
    """The caller may not do this."""

    status = 403


class Conflict(MortalisError):
    """The request clashes with what is stored."""

    status = 409


class TooLarge(MortalisError):
    """An upload is past a limit."""

    status = 413


class TooBusy(MortalisError):
    """The same request may succeed after `retry_after` seconds."""

    status = 429

    def __init__(self, detail: str, retry_after: int) -> None:
        super().__init__(detail)
        self.retry_after = retry_after


def problem(status: int, detail: str, faults: Sequence[Fault] = ()) -> Document:
    """An RFC 9457 problem document, for a reply or for a job that failed."""
    errors = [fault.as_document() for fault in faults[:MOST_FAULTS]]
    return {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail,
        "errors": errors,
    }


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names for a message: the first few, and how many more there are."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
