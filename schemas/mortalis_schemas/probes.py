"""Whether the service is up."""

from typing import Literal

from mortalis_schemas.common import Response


class Health(Response):
    status: Literal["ok"]
    version: str


class Readiness(Response):
    status: Literal["ok"]
    workers: int
    """How many have a recent heartbeat. Jobs wait in the queue while there are none."""
