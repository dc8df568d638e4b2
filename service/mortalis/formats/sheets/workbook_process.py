"""Run as a script: a workbook on standard input becomes its sheets, as JSON on standard output.

The library allocates a sheet's whole rectangle, and ends the process when it cannot. A few kilobytes with one cell in
each far corner would so take the server down; here they end only this process.
"""

import contextlib
import io
import re
import sys
import zipfile

import orjson
from python_calamine import CalamineWorkbook, SheetVisibleEnum


def read_comments(data: bytes) -> list[str]:
    """The start of the first few sheets' comments, where offices explain their codes."""
    if not data.startswith(b"PK"):
        return []
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if name.startswith("xl/comments")][:4]
        return [re.sub("<[^<>]*>", " ", archive.open(name).read(4000).decode(errors="replace")) for name in names]


def main(most_bytes: int, most_fields: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    data = sys.stdin.buffer.read()
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    comments = read_comments(data)
    for about in book.sheets_metadata:
        sheet = book.get_sheet_by_name(about.name)
        most_fields -= sheet.height * sheet.width
        if most_fields < 0:
            raise MemoryError
        document = {
            "name": about.name,
            "hidden": about.visible != SheetVisibleEnum.Visible,
            "comments": comments,
            "first_row": sheet.start[0] + 1 if sheet.start else 1,
            "columns": [
                [None if cell == "" else cell for cell in cells] for cells in zip(*sheet.to_python(), strict=True)
            ],
        }
        sys.stdout.buffer.write(orjson.dumps(document, default=str, option=orjson.OPT_APPEND_NEWLINE))


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
