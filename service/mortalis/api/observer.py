"""The outermost layer: each request gets an id, a log line and a count, and no error gets past without a problem."""

import re
import secrets
import time

import structlog
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mortalis.api.metrics import Metrics
from mortalis.api.problems import reply_to

log = structlog.get_logger()

_REQUEST_ID = re.compile(r"[A-Za-z0-9._-]{1,64}")
_CLIENT_LEFT = 499


class Observer:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self.app = app
        self.metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        began = time.perf_counter()
        state = scope.setdefault("state", {})
        offered = Headers(scope=scope).get("x-request-id", "")
        request_id = offered if _REQUEST_ID.fullmatch(offered) else secrets.token_hex(8)
        status = _CLIENT_LEFT
        made = {}

        async def stamped(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                if status == 202:
                    made["job_id"] = Headers(raw=message["headers"]).get("location", "").rpartition("/")[2]
                added = [(b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message["headers"], *added]
            await send(message)

        with structlog.contextvars.bound_contextvars(request_id=request_id):
            try:
                await self.app(scope, receive, stamped)
            except ClientDisconnect:
                pass
            except Exception as error:
                if status != _CLIENT_LEFT:
                    raise
                await reply_to(error)(scope, receive, stamped)
            seconds = time.perf_counter() - began
            method = scope["method"]
            path = scope["path"][:200]
            self.metrics.count(scope, status, seconds)
            key_id = state.get("key_id")
            log.info(
                "request", method=method, path=path, status=status, seconds=round(seconds, 4), key_id=key_id, **made
            )
