"""From Python's values to a request that the service's own schemas have checked."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from mortalis.core.errors import InvalidInput
from mortalis.formats.sheets.uploads import Upload
from mortalis.library.door.results import Reusable
from mortalis.library.files import is_file, named_bytes
from mortalis.library.validation import fault_at, invalid_fields

Schema = TypeVar("Schema", bound=BaseModel)

_SPAN = re.compile(r"([0-9]{1,4})(?:-([0-9]{1,4}))?")
_PAIRS = ("columns", "where", "sex_codes")


def validated(schema: type[Schema], fields: Mapping[str, Any], named: dict[str, Reusable] | None = None) -> Schema:
    """Any dataset, fit or the like among the fields is replaced by its id, and is put in `named` under it."""
    try:
        return schema.model_validate(_plain(fields, {} if named is None else named))
    except ValidationError as error:
        # A misspelt keyword comes first, since it is often why another is missing.
        entries = sorted(error.errors(), key=lambda entry: entry["type"] != "extra_forbidden")
        raise invalid_fields([fault_at(entry["loc"], _message(schema, entry)) for entry in entries]) from None


def given(**fields: Any) -> dict[str, Any]:
    """Those that are not None, so that the others take the defaults of their schema."""
    return {name: value for name, value in fields.items() if value is not None}


def as_span(value: Any) -> Any:
    """65, "60-90" or range(60, 91) as a pair of its ends. Anything else is left for the schema to judge."""
    if isinstance(value, int):
        return value, value
    if isinstance(value, range) and value.step == 1 and len(value):
        return value[0], value[-1]
    if isinstance(value, str) and (found := _SPAN.fullmatch(value)):
        return int(found[1]), int(found[2] or found[1])
    return value


def file_options(schema: type[Schema], options: Mapping[str, Any]) -> Schema:
    """An option such as `columns="deaths:Decessi"` may also be a dict."""
    pairs = {
        name: ",".join(f"{key}:{item}" for key, item in value.items())
        for name, value in options.items()
        if name in _PAIRS and isinstance(value, Mapping)
    }
    return validated(schema, {**options, **pairs})


def upload_of(file: Any, field: str) -> Upload:
    if not is_file(file):
        message = f"{field} takes a path, bytes, an open file or a data frame, and not {type(file).__name__}."
        raise InvalidInput(message, field=field)
    try:
        return Upload(*named_bytes(file))
    except OSError as error:
        message = f"{field}: {str(file)[:200]!r} cannot be read: {error.strerror or error}."
        raise InvalidInput(message, field=field) from error
    except ValueError as error:
        raise InvalidInput(f"{field} cannot be read: {str(error)[:300]}", field=field) from error


def _plain(value: Any, named: dict[str, Reusable]) -> Any:
    if isinstance(value, Reusable):
        named[value.id] = value
        return value.id
    if isinstance(value, Mapping):
        fields = {_plain(key, named): _plain(item, named) for key, item in value.items()}
        if isinstance(select := fields.get("select"), dict):
            select.update((name, as_span(select[name])) for name in ("ages", "years") if name in select)
        return fields
    if isinstance(value, list):
        return [_plain(item, named) for item in value]
    if isinstance(value, tuple):
        return tuple(_plain(item, named) for item in value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _message(schema: type[BaseModel], entry: Mapping[str, Any]) -> str:
    if entry["type"] == "extra_forbidden" and len(entry["loc"]) == 1:
        name = str(entry["loc"][0])
        meant = get_close_matches(name, {*schema.model_fields, "strict"} - {name}, 1)
        return "There is no such argument." + (f" Is it {meant[0]!r}?" if meant else "")
    is_id = entry["type"].startswith("string_") and entry["loc"][-1:] in (("dataset",), ("basis",), ("benchmark",))
    if is_id and is_file(entry["input"]):
        return "Read the file or the data frame with mortalis.load, and give what that returns."
    message: str = entry["msg"]
    return message
