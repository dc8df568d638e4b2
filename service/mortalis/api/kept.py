"""Replies that are kept for the next reader. What is stored never changes, so neither does a reading of it."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Annotated

from fastapi import Depends, Request, Response

from mortalis.core.errors import NotFound
from mortalis.core.notices import is_strict
from mortalis.store.workspace import Workspace

_SHARE_OF_CACHE = 1 / 16
"""A larger reply is not kept, since it would push out the arrays that quotes rest on."""


@dataclass(frozen=True)
class Kept:
    workspace: Workspace
    path: str
    query: bytes

    def reply(self, basis: str, build: Callable[[], Response]) -> Response:
        """`build` may depend on the path, the query, the basis and the present year, and on nothing else."""
        try:
            resource = self.workspace.get(basis)
        except NotFound:
            return build()  # a bundled table, or an error that `build` words better
        room = self.workspace.cache.most_bytes

        def size(reply: Response) -> int:
            held = len(reply.body) + len(self.query) + sum(len(value) for _, value in reply.raw_headers)
            return held if held <= _SHARE_OF_CACHE * room else room + 1

        asked = self.path, self.query, is_strict(), date.today().year
        kept = self.workspace.remember(resource, asked, build, size)
        return Response(kept.body, kept.status_code, kept.headers)


Keep = Callable[[str, Callable[[], Response]], Response]


def afresh(basis: str, build: Callable[[], Response]) -> Response:
    """For a route that is called as a function, where there is no request to keep the reply under."""
    return build()


async def _keep(request: Request) -> Keep:
    return Kept(request.state.workspace, request.scope["path"], request.scope["query_string"]).reply


KeepDep = Annotated[Keep, Depends(_keep)]
