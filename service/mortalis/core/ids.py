"""Ids are hashes of what a thing is made from, so the library and a service's default workspace give the same ones."""

import hashlib
import json
from typing import Any

from mortalis.core.arrays import Document
from mortalis.core.revisions import as_hashed, revisions

DEFAULT_WORKSPACE = "default"


def digest(*values: Any) -> str:
    """SHA-256 of JSON values, whatever the order of their keys."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def resource_id(prefix: str, identity: Any, workspace: str = DEFAULT_WORKSPACE) -> str:
    """The workspace is hashed in, so that an id tells nothing of what other workspaces hold."""
    return f"{prefix}_{digest(workspace, prefix, identity)[:24]}"


def job_fingerprint(kind: str, request: Document, workspace: str = DEFAULT_WORKSPACE) -> str:
    """What tells one job from another. It is also the identity of the job's result."""
    return digest(workspace, kind, as_hashed(request), *revisions(kind, request))
