"""Every error leaves as an RFC 9457 problem document."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import structlog
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException

from mortalis.core.errors import Fault, MortalisError, TooBusy, Unauthorised, problem
from mortalis.core.notices import Notice, Unreliable
from mortalis.library.validation import fault_at, invalid_fields
from mortalis.store.database import Unavailable

MEDIA_TYPE = "application/problem+json"
log = structlog.get_logger()


def problem_reply(
    status: int,
    detail: str,
    faults: Sequence[Fault] = (),
    headers: Mapping[str, str] | None = None,
    notices: Sequence[Notice] = (),
) -> Response:
    held = {"notices": [notice.as_document() for notice in notices]} if notices else {}
    # The standard encoder escapes what a message may quote from a broken request, such as half of a surrogate pair.
    document = json.dumps(problem(status, detail, faults) | held, default=_plain)
    return Response(json.dumps(json.loads(document, parse_constant=str)), status, headers, MEDIA_TYPE)


def reply_to(error: Exception) -> Response:
    if isinstance(error, Unreliable):
        return problem_reply(error.status, error.detail, error.faults, notices=error.notices)
    if isinstance(error, MortalisError):
        headers = {"Retry-After": str(error.retry_after)} if isinstance(error, TooBusy) else {}
        headers |= {"WWW-Authenticate": "Bearer"} if isinstance(error, Unauthorised) else {}
        return problem_reply(error.status, error.detail, error.faults, headers)
    if isinstance(error, RequestValidationError):
        return reply_to(invalid_fields([_fault(entry) for entry in error.errors()]))
    if isinstance(error, HTTPException):
        return problem_reply(error.status_code, error.detail, headers=error.headers)
    if isinstance(error, Unavailable):
        log.warning("database unavailable", error=type(error).__name__)
        return problem_reply(503, "The database is not answering. Try again shortly.", headers={"Retry-After": "2"})
    log.error("request failed", exc_info=error)
    return problem_reply(500, "The request failed inside the service. Its log has the cause, under the X-Request-ID.")


def add_problem_handlers(app: FastAPI) -> None:
    """For the errors that FastAPI would answer itself. All others rise to `Observer`, which calls `reply_to`."""

    async def handle(request: Request, error: Exception) -> Response:
        if isinstance(error, HTTPException) and error.status_code == 405:
            error.headers = _allowed(app, request.url.path) or error.headers
        return reply_to(error.__cause__ if isinstance(error.__cause__, MortalisError) else error)

    for kind in (RequestValidationError, HTTPException):
        app.add_exception_handler(kind, handle)


def _allowed(app: FastAPI, path: str) -> dict[str, str]:
    """Starlette names the methods of only the first route with this path, and each method is a route of its own."""
    routes = [route for route in app.routes if isinstance(route, APIRoute) and route.path_regex.match(path)]
    if not routes:
        return {}
    most_literal = max((route.path for route in routes), key=lambda template: len(template.partition("{")[0]))
    methods = (method for route in routes if route.path == most_literal for method in route.methods or ())
    return {"Allow": ", ".join(methods)}


def _fault(entry: Mapping[str, Any]) -> Fault:
    if entry["type"] == "json_invalid":
        return Fault(f"Not JSON: {entry['ctx']['error']} at character {entry['loc'][-1]}", field="body")
    return fault_at(entry["loc"][1:] or entry["loc"], entry["msg"])


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else str(value)
