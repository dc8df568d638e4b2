"""The three routes that every stored resource has."""

from fastapi import APIRouter, Request, Response

from mortalis.api.dependencies import LimitQuery, OffsetQuery, WorkspaceDep
from mortalis.api.replies import json_reply, page_reply
from mortalis.store.records import Kind
from mortalis_schemas.common import Page, Stored


def add_collection(router: APIRouter, kind: Kind, model: type[Stored]) -> None:
    """A paged list, a GET and a DELETE. Call this after declaring any route such as /collection/word."""
    path = f"/{kind.collection}"
    name = kind.collection.replace("-", "_")
    page_model = Page[model]  # type: ignore[valid-type]

    @router.get(path, name=f"list_{name}", summary=f"List {kind.noun}s, newest first", response_model=page_model)
    def page(request: Request, workspace: WorkspaceDep, limit: LimitQuery = 50, offset: OffsetQuery = 0) -> Response:
        resources, total = workspace.page(kind, limit, offset)
        return page_reply(request, [resource.as_document() for resource in resources], total, limit, offset)

    @router.get(f"{path}/{{id}}", name=f"get_from_{name}", summary=f"Read one {kind.noun}", response_model=model)
    def get(id: str, workspace: WorkspaceDep) -> Response:
        return json_reply(workspace.get(id, kind).as_document())

    summary = f"Delete one {kind.noun}, unless something rests on it"

    @router.delete(f"{path}/{{id}}", name=f"delete_from_{name}", summary=summary, status_code=204)
    def delete(id: str, workspace: WorkspaceDep) -> None:
        workspace.delete(id, kind)
