"""API keys. Only a hash of each is stored; a key is 256 random bits, so a fast hash is enough."""

import hashlib
import secrets
import time
from dataclasses import dataclass

from mortalis.core.errors import NotFound
from mortalis.store.database import Database
from mortalis.store.tables import api_keys

KEYS_FRESH_SECONDS = 1.0
"""How long a process goes on with the keys that it last read. Making and revoking a key wait this out."""


@dataclass(frozen=True)
class ApiKey:
    id: str
    digest: str
    name: str
    workspace: str
    writable: bool
    created_at: float
    revoked_at: float | None = None


def key_digest(secret: str) -> str:
    return hashlib.sha256(secret.encode()).hexdigest()


def create_key(database: Database, name: str, workspace: str, writable: bool) -> tuple[ApiKey, str]:
    """The key's record, and its secret, which cannot be had again."""
    secret = f"mortalis_{secrets.token_urlsafe(32)}"
    key = ApiKey(f"key_{secrets.token_hex(6)}", key_digest(secret), name, workspace, writable, time.time())
    with database.transaction() as connection:
        connection.execute(api_keys.insert().values(vars(key)))
    return key, secret


def list_keys(database: Database) -> list[ApiKey]:
    """Revoked ones too."""
    return [ApiKey(**row._asdict()) for row in database.rows(api_keys.select().order_by(api_keys.c.created_at))]


def revoke_key(database: Database, id: str) -> None:
    """The record stays, so that revoking the last key does not open the service to callers without one."""
    update = api_keys.update().where(api_keys.c.id == id, api_keys.c.revoked_at.is_(None))
    with database.transaction() as connection:
        if not connection.execute(update.values(revoked_at=time.time())).rowcount:
            raise NotFound(f"There is no key in force with the id {id!r}.")
