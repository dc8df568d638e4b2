"""Refuse a body that is too large or too deeply nested, before anything parses it."""

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from mortalis.core.errors import TooLarge
from mortalis.core.limits import Limits
from mortalis.core.nesting import json_depth

_JSON_UPLOADS = "/v1/datasets"
"""The one route whose JSON may be as large as a file. Its reader checks the nesting."""


class BodyLimits:
    def __init__(self, app: ASGIApp, limits: Limits) -> None:
        self.app = app
        self.limits = limits

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] != "POST":
            return await self.app(scope, receive, send)
        headers = Headers(scope=scope)
        is_json = "json" in headers.get("content-type", "").lower() and scope["path"] != _JSON_UPLOADS
        most = min(self.limits.json_bytes, self.limits.upload_bytes) if is_json else self.limits.upload_bytes
        too_large = TooLarge(f"The request's body is larger than the limit of {most:,} bytes.")
        if int(headers.get("content-length", 0)) > most:
            raise too_large
        size = 0
        chunks = []

        async def checked() -> Message:
            nonlocal size
            message = await receive()
            size += len(body := message.get("body", b""))
            if size > most:
                raise too_large
            if is_json:
                chunks.append(body)
                if not message.get("more_body"):
                    depth = json_depth(b"".join(chunks))
                    self.limits.require("json_depth", depth, "levels of nested JSON", "Flatten it.", "body")
            return message

        await self.app(scope, checked, send)
