"""Errors that a user can act on. The API turns each into a problem document."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass

from mortalis.core.arrays import Document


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

    def __init__(self, detail: str, faults: Sequence[Fault] = (), *, field: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.faults = tuple(faults) if field is None else (Fault(detail, field=field), *faults)


class InvalidInput(MortalisError, ValueError):
    """The data or the request cannot work."""


class NotFound(MortalisError, LookupError):
    """Nothing has that id."""


class Conflict(MortalisError):
    """The request clashes with what is stored."""


class TooLarge(MortalisError):
    """An upload is past a limit."""


class TooBusy(MortalisError):
    """The same request may succeed after `retry_after` seconds."""

    def __init__(self, detail: str, retry_after: int) -> None:
        super().__init__(detail)
        self.retry_after = retry_after


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names for a message: the first few, and how many more there are."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
