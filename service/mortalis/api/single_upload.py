"""For routes that take one file."""

from typing import Annotated

from fastapi import Depends

from mortalis.api.uploads import UploadsDep
from mortalis.core.errors import InvalidInput
from mortalis.formats.sheets.uploads import Upload


async def _upload(files: UploadsDep) -> Upload:
    if len(files) > 1:
        raise InvalidInput(f"This takes one file, and {len(files)} were sent.", field="file")
    return files[0]


UploadDep = Annotated[Upload, Depends(_upload)]
