"""Files as a request carries them: multipart parts named `file`, or the body itself."""

from typing import Annotated, Any

from fastapi import Depends, Request
from starlette.datastructures import UploadFile

from mortalis.core.errors import InvalidInput
from mortalis.formats.sheets.uploads import Upload

_MOST_FILES = 200


async def _uploads(request: Request) -> list[Upload]:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        if body := await request.body():
            return [Upload("the request's body", body)]
        raise InvalidInput("The request is empty. Send a file as its body, or as a part named `file`.", field="file")
    most_bytes = request.state.workspace.limits.upload_bytes
    async with request.form(max_files=_MOST_FILES, max_fields=_MOST_FILES, max_part_size=most_bytes) as form:
        if others := [name for name in form if name != "file"]:
            message = f"The form has a part named {others[0][:80]!r}. Name files `file`, and put options in the query."
            raise InvalidInput(message, field="file")
        if not (parts := form.getlist("file")):
            raise InvalidInput("The form has no part named `file`.", field="file")
        return [await _read(part, number) for number, part in enumerate(parts, 1)]


async def _read(part: UploadFile | str, number: int) -> Upload:
    if isinstance(part, str):
        return Upload(f"file {number}", part.encode())
    return Upload(part.filename or f"file {number}", await part.read())


UploadsDep = Annotated[list[Upload], Depends(_uploads)]


def upload_body(example: str, json_schema: dict[str, Any] | None = None) -> dict[str, Any]:
    """`openapi_extra=` for a route that takes `UploadsDep`; `example` is a small CSV file."""
    binary = {"type": "string", "format": "binary"}
    form = {"type": "object", "required": ["file"], "properties": {"file": {"type": "array", "items": binary}}}
    content = {
        "text/csv": {"schema": {"type": "string"}, "example": example},
        "multipart/form-data": {"schema": form},
        "application/octet-stream": {"schema": binary},
        **({"application/json": {"schema": json_schema}} if json_schema else {}),
    }
    return {"requestBody": {"required": True, "content": content}}
