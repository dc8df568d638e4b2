"""`strict=true`, which every route under /v1 takes: a result with an `unreliable` notice is refused."""

from urllib.parse import unquote_plus

from pydantic import TypeAdapter, ValidationError
from starlette.types import ASGIApp, Receive, Scope, Send

from mortalis.core.errors import InvalidInput
from mortalis.core.notices import strictly

PARAMETER = {
    "name": "strict",
    "in": "query",
    "required": False,
    "schema": {"type": "boolean", "default": False},
    "description": "Answer 422, with the notices, in place of a result that would carry an `unreliable` one.",
}
_TRUTH = TypeAdapter(bool)


class Strict:
    """Takes the parameter out of the query, so that no route has to declare it and none can forget to."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not scope.get("query_string"):
            return await self.app(scope, receive, send)
        others = []
        asked = []
        for pair in scope["query_string"].split(b"&"):
            name, _, value = pair.decode("latin-1").partition("=")
            if unquote_plus(name) == PARAMETER["name"]:
                asked.append(_is_true(unquote_plus(value)))
            else:
                others.append(pair)
        scope["query_string"] = b"&".join(others)
        if not any(asked):
            return await self.app(scope, receive, send)
        with strictly():
            await self.app(scope, receive, send)


def _is_true(text: str) -> bool:
    try:
        return _TRUTH.validate_python(text)
    except ValidationError:
        raise InvalidInput("strict must be true or false.", field="strict") from None
