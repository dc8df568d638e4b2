"""Replies. Routes declare a response model for the docs, but send documents directly: validating a large table costs
more than computing it. The tests hold the two together."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote

from fastapi import Request, Response

from mortalis.api.dependencies import Format
from mortalis.api.rows import json_rows
from mortalis.core.arrays import Document
from mortalis.core.notices import gathered, heed, notices_in
from mortalis.core.table import Table
from mortalis.formats.writers.tables import MEDIA_TYPES, write_table
from mortalis.store.jobs import JOB, Job
from mortalis.store.records import Kind, Resource, to_json

TABLE_FILES: dict[int | str, dict[str, Any]] = {200: {"content": {media: {} for media in MEDIA_TYPES.values()}}}
"""`responses=` for a route that takes `format`."""

_WARNINGS_HEADER_LENGTH = 3000


def json_reply(document: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    if isinstance(document, dict):
        heed(document)
    return Response(to_json(document), status, headers, "application/json")


def file_reply(content: bytes, media_type: str, filename: str, warnings: Sequence[str] = ()) -> Response:
    """A download. A file has no place for notices, so their messages and their codes go in headers, as JSON lists."""
    heed(notices := gathered(warnings))
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", filename)
    headers = {"Content-Disposition": f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(filename, safe='')}"}
    if notices:
        shown = [notice[:300] for notice in notices]
        while len(shown) > 1 and len(json.dumps(shown)) > _WARNINGS_HEADER_LENGTH:
            shown.pop()
        headers["Mortalis-Warnings"] = json.dumps(shown).replace("\x7f", "")
        codes = [{"code": notice.code, "severity": notice.severity} for notice in notices[: len(shown)]]
        headers["Mortalis-Notices"] = json.dumps(codes)
    return Response(content, media_type=media_type, headers=headers)


def table_reply(table: Table, format: Format, stem: str) -> Response:
    """`stem` names the download."""
    if format == "json":
        return json_reply({"rows": json_rows(table), **table.context})
    return file_reply(write_table(table, format), MEDIA_TYPES[format], f"{stem}.{format}", notices_in(table.context))


def stored_reply(kind: Kind, stored: tuple[Resource, bool]) -> Response:
    """For what `Workspace.add` gives: 201, or 200 if the same thing was there already."""
    resource, is_new = stored
    return json_reply(resource.as_document(), 201 if is_new else 200, {"Location": kind.url(resource.id)})


def job_reply(job: Job) -> Response:
    return json_reply(job.as_document(), 202, {"Location": JOB.url(job.id)})


def page_reply(request: Request, items: Sequence[Document], total: int, limit: int, offset: int) -> Response:
    following = request.url.include_query_params(limit=limit, offset=offset + limit)
    next_page = f"{following.path}?{following.query}" if offset + limit < total else None
    return json_reply({"items": items, "total": total, "limit": limit, "offset": offset, "next": next_page})
