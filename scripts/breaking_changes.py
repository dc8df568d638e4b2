"""What in a new OpenAPI document would break a client written against an old one.

A request must accept all that it did, with the same defaults; a response must hold all that it did, in the same types.
New routes, new optional inputs, new response fields and new members of a response's choices are no break.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

Schema = dict[str, Any]

_LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems")
_UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def breaking_changes(old: Schema, new: Schema) -> list[str]:
    found: list[str] = []
    requests, responses = _Comparison(old, new, is_request=True), _Comparison(old, new, is_request=False)
    for path, operations in old["paths"].items():
        for method, before in operations.items():
            route = f"{method.upper()} {path}"
            if (after := new["paths"].get(path, {}).get(method)) is None:
                found.append(f"{route} is gone")
                continue
            found += requests.schemas(f"{route} query", _parameters(before), _parameters(after))
            found += requests.bodies(f"{route} body", before.get("requestBody", {}), after.get("requestBody", {}))
            if after.get("requestBody", {}).get("required") and not before.get("requestBody", {}).get("required"):
                found.append(f"{route} now needs a body")
            for status, response in before["responses"].items():
                if status not in after["responses"]:
                    found.append(f"{route} no longer answers {status}")
                else:
                    found += responses.bodies(f"{route} {status}", response, after["responses"][status])
    return found


def _parameters(operation: Schema) -> Schema:
    parameters = operation.get("parameters", ())
    return {
        "type": "object",
        "properties": {parameter["name"]: parameter["schema"] for parameter in parameters},
        "required": [parameter["name"] for parameter in parameters if parameter.get("required")],
    }


@dataclass(frozen=True)
class _Comparison:
    old: Schema
    new: Schema
    is_request: bool

    def bodies(self, place: str, before: Schema, after: Schema) -> Iterator[str]:
        for media, body in before.get("content", {}).items():
            if media not in after.get("content", {}):
                yield f"{place}: {media} is gone"
            else:
                yield from self.schemas(place, body.get("schema", {}), after["content"][media].get("schema", {}))

    def schemas(self, place: str, before: Schema, after: Schema, seen: frozenset[str] = frozenset()) -> Iterator[str]:
        if (
            self.is_request
            and before.get("default") is not None
            and not _keeps(before["default"], after.get("default"))
        ):
            yield f"{place}: the default was {before['default']!r}"
        olds, news = _choices(self.old, before), _choices(self.new, after)
        if not self.is_request and _allows_null(news) and not _allows_null(olds) and olds != [{}]:
            yield f"{place} may now be null"
        for choice in olds:
            if choice.get("$id") in seen or (not self.is_request and choice.get("type") == "null"):
                continue
            inner = seen | {choice["$id"]} if "$id" in choice else seen
            yield from min((list(self._choice(place, choice, other, inner)) for other in news), key=_distance)

    def _choice(self, place: str, before: Schema, after: Schema, seen: frozenset[str]) -> Iterator[str]:
        narrow, wide = (before, after) if self.is_request else (after, before)
        if "type" in wide and wide["type"] != narrow.get("type") and (narrow.get("type"), wide["type"]) != _WIDENING:
            yield f"{place}: {_TYPE_CHANGED} {before.get('type')}"
            return
        if _values(before) and _values(after) and (lost := set(_values(before)) - set(_values(after))):
            yield f"{place}: {sorted(map(str, lost))} are no longer among its values"
        if self.is_request:
            yield from _tightened(place, before, after)
        for name in sorted(set(wide.get("required", ())) - set(narrow.get("required", ()))):
            yield f"{place}.{name} is {'now' if self.is_request else 'no longer'} required"
        for name, field in before.get("properties", {}).items():
            if name not in after.get("properties", {}):
                yield f"{place}.{name} is gone"
            else:
                yield from self.schemas(f"{place}.{name}", field, after["properties"][name], seen)
        for keyword in ("items", "additionalProperties"):
            if isinstance(before.get(keyword), dict) and isinstance(after.get(keyword), dict):
                yield from self.schemas(f"{place}[]", before[keyword], after[keyword], seen)
        for first, second in zip(before.get("prefixItems", ()), after.get("prefixItems", ()), strict=False):
            yield from self.schemas(f"{place}[]", first, second, seen)


_WIDENING = ("integer", "number")
_TYPE_CHANGED = "the type was"


def _distance(changes: list[str]) -> tuple[bool, int]:
    """Of several choices, the one of the same type with the fewest changes is taken to be the old one's heir."""
    return len(changes) == 1 and _TYPE_CHANGED in changes[0], len(changes)


def _tightened(place: str, before: Schema, after: Schema) -> Iterator[str]:
    for bounds, sign in ((_LOWER_BOUNDS, 1), (_UPPER_BOUNDS, -1)):
        for bound in bounds:
            if bound in after and (bound not in before or sign * (after[bound] - before[bound]) > 0):
                yield f"{place}: {bound} is now {after[bound]}"
    if after.get("pattern") not in (None, before.get("pattern")):
        yield f"{place}: the pattern has changed"
    if _values(after) and not _values(before):
        yield f"{place} now takes only some values"


def _keeps(before: Any, after: Any) -> bool:
    """A default that is an object may gain fields."""
    if isinstance(before, dict) and isinstance(after, dict):
        return all(name in after and _keeps(value, after[name]) for name, value in before.items())
    return bool(before == after)


def _choices(document: Schema, schema: Schema) -> list[Schema]:
    if "$ref" in schema:
        target = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        return _choices(document, {**target, "$id": schema["$ref"]})
    if members := schema.get("anyOf") or schema.get("oneOf"):
        return [choice for member in members for choice in _choices(document, member)]
    return [schema]


def _allows_null(choices: list[Schema]) -> bool:
    return any(choice.get("type") == "null" for choice in choices)


def _values(schema: Schema) -> list[Any]:
    return list(schema.get("enum", [schema["const"]] if "const" in schema else []))
