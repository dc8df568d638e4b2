"""Who is calling, and whether they may. This runs before a request's body is read."""

import ipaddress
import math
import time
from dataclasses import replace
from urllib.parse import urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from mortalis.core.errors import Forbidden, TooBusy, Unauthorised
from mortalis.store.keys import KEYS_FRESH_SECONDS, ApiKey, key_digest, list_keys
from mortalis.store.workspace import Workspace

_PROBES = ("/health", "/ready")
_PUBLIC = ("/docs", "/openapi.json", "/static-offline-docs/")


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class Access:
    """Gives each request its `workspace`: the key's, or the default one while the service has never had a key."""

    def __init__(self, app: ASGIApp, default: Workspace) -> None:
        self.app = app
        self.default = default
        self._keys: dict[str, ApiKey] = {}
        self._read_at = -math.inf
        self._allowances: dict[str, tuple[float, float]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            await self._admit(scope)
        await self.app(scope, receive, send)

    async def _admit(self, scope: Scope) -> None:
        path = scope["path"]
        headers = Headers(scope=scope)
        # A probe must be answered while the database is down, whenever that can be done without reading the keys.
        if path in _PROBES and (self._keys or not _foreign(scope, headers)):
            return
        if time.monotonic() - self._read_at > KEYS_FRESH_SECONDS:
            await self._read_keys()
        if not self._keys:
            if reason := _foreign(scope, headers):
                raise Forbidden(f"Without API keys the service answers only this machine, and {reason}.")
            scope["state"]["workspace"] = self.default
        elif path != "/" and not path.startswith(_PROBES + _PUBLIC):
            key = self._key_of(headers)
            scope["state"]["key_id"] = key.id
            self._spend(key)
            scope["state"]["workspace"] = replace(self.default, name=key.workspace, writable=key.writable)

    async def _read_keys(self) -> None:
        began = time.monotonic()
        self._keys = {key.digest: key for key in await run_in_threadpool(list_keys, self.default.database)}
        self._read_at = began

    def _key_of(self, headers: Headers) -> ApiKey:
        scheme, _, token = headers.get("authorization", "").partition(" ")
        secret = token.strip() if scheme.lower() == "bearer" else headers.get("x-api-key", "")
        if not secret:
            raise Unauthorised("Send an API key, as `Authorization: Bearer <key>`.")
        key = self._keys.get(key_digest(secret))
        if key is None or key.revoked_at is not None:
            raise Unauthorised("This API key is unknown, or has been revoked.")
        return key

    def _spend(self, key: ApiKey) -> None:
        """A token bucket that holds one second's requests."""
        rate = self.default.limits.requests_per_second
        now = time.monotonic()
        left, then = self._allowances.get(key.id, (rate, now))
        left = min(left + (now - then) * rate, rate)
        if left < 1:
            raise TooBusy(f"This key may make {rate} requests a second.", 1)
        self._allowances[key.id] = (left - 1, now)


def _foreign(scope: Scope, headers: Headers) -> str | None:
    """A page in the user's own browser can reach loopback too; its Host or its Origin gives it away."""
    if scope.get("client") and not is_loopback(scope["client"][0]):
        return "this request comes from another"
    if not is_loopback(_host_of(f"//{headers.get('host', '')}")):
        return "this request's Host is not a loopback address"
    if "origin" in headers and not is_loopback(_host_of(headers["origin"])):
        return "this request's Origin is not a loopback address"
    return None


def _host_of(url: str) -> str | None:
    try:
        return urlsplit(url).hostname
    except ValueError:
        return None
