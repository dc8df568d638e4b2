"""What every result has: the fields of the service's reply, its notices, and a short text."""

import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

import orjson
from pydantic import BaseModel, TypeAdapter

from mortalis.core.arrays import Document
from mortalis.core.errors import InvalidInput
from mortalis.core.notices import Notice, UnreliableWarning, notices_in, require_reliable
from mortalis.core.summaries import error_text
from mortalis.core.table import Table
from mortalis.pictures.canvas import Picture

if TYPE_CHECKING:
    import pandas as pd

_MOST_NOTICES_SHOWN = 5


class Result:
    """`document` is the service's JSON. Each of its fields is also an attribute, as the Python client would give it."""

    def __init__(self, document: Document, schema: type[BaseModel], headline: str) -> None:
        self.document = as_json(document)
        self._schema = schema
        self._headline = headline

    @property
    def notices(self) -> tuple[Notice, ...]:
        """The gravest first. Each is its own message, with a `code` and a `severity`."""
        return notices_in(self.document)

    def __getattr__(self, name: str) -> Any:
        # An object that is being unpickled has no document yet.
        if name not in vars(self).get("document", ()):
            raise AttributeError(f"This {type(self).__name__} has no {name!r}. dir() lists what it has.")
        return _field_reader(self._schema, name).validate_python(self.document[name])

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self.document})

    def __repr__(self) -> str:
        notices = self.notices
        lines = [f"  {notice.severity} ({notice.code}): {notice}" for notice in notices[:_MOST_NOTICES_SHOWN]]
        if len(notices) > _MOST_NOTICES_SHOWN:
            lines.append(f"  and {len(notices) - _MOST_NOTICES_SHOWN} more in .notices")
        return "\n".join([self._headline, *lines])


class Rows(Result):
    """A result that is a table. Its rows are in `to_frame()`, and not in its `document`."""

    def __init__(self, table: Table, schema: type[BaseModel], headline: str, draw: Callable[..., Picture]) -> None:
        super().__init__(table.context, schema, headline)
        self._table = table
        self._draw = draw

    def to_frame(self) -> "pd.DataFrame":
        """The Estimate `ex` is the columns `ex_mean`, `ex_sd`, `ex_q0.025` and so on."""
        return frame_of(self._table)

    def plot(self, **options: Any) -> Picture:
        """The service's picture of these figures. `options` are those of its route, and replace the result's own."""
        return self._draw(**options)


class Reusable(Result):
    """A result that other calls take, as the service takes its id. `rests_on` has those that it was made from."""

    def __init__(
        self,
        id: str,
        name: str | None,
        document: Document,
        schema: type[BaseModel],
        headline: str,
        rests_on: Sequence["Reusable"] = (),
    ) -> None:
        super().__init__(document, schema, f"{headline} [{name or id}]")
        self.id = id
        self.name = name
        self.rests_on = tuple(sorted(rests_on, key=lambda one: one.id))


Delivered = TypeVar("Delivered", bound=Result)


def delivered(result: Delivered, strict: bool) -> Delivered:
    """An exported function returns through this, so that a warning points at the line that called that function."""
    heed_strict(result.notices, strict)
    for notice in result.notices:
        if notice.severity == "unreliable":
            warnings.warn(UnreliableWarning(notice), stacklevel=3)
    return result


def heed_strict(notices: Sequence[str], strict: bool) -> None:
    if strict not in (True, False):
        raise InvalidInput("strict must be True or False.", field="strict")
    if strict:
        require_reliable(notices)


def as_json(document: Document) -> Document:
    """With NumPy's numbers as Python's, and NaN as None."""
    plain: Document = orjson.loads(orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS))
    return plain


def frame_of(rows: Table | Document, name: str = "rows") -> "pd.DataFrame":
    """From a table, or from a document that has its rows under `name`."""
    from mortalis.library.frames import as_frame  # pandas is slow to import

    if isinstance(rows, Table):
        rows = {name: rows.rows(), **as_json(rows.context)}
    return as_frame(rows, name)


def estimate_text(estimate: Document | None, monte_carlo_error: float | None = None) -> str:
    if estimate is None:
        return "not known"
    digits = 0 if abs(estimate["mean"]) >= 1000 else 3
    error = f", Monte Carlo error {error_text(monte_carlo_error)}" if monte_carlo_error else ""
    return f"{estimate['mean']:,.{digits}f}" + (f" (sd {estimate['sd']:,.{digits}f}{error})" if estimate["sd"] else "")


def span_text(values: Sequence[int]) -> str:
    first = min(values)
    last = max(values)
    return str(first) if first == last else f"{first}-{last}"


def count_text(count: int, one: str, several: str) -> str:
    return f"{count:,} {one if count == 1 else several}"


@cache
def _field_reader(schema: type[BaseModel], name: str) -> TypeAdapter[Any]:
    field = schema.model_fields.get(name)
    kind: Any = Any if field is None else field.annotation
    return TypeAdapter(kind)
