"""Read a standard table, whichever form it has."""

from dataclasses import replace

from mortalis.core.limits import Limits
from mortalis.core.standard_tables import StandardTable
from mortalis.formats.sheets.containers import open_sheets
from mortalis.formats.sheets.uploads import Upload, decode, refusal, unpack
from mortalis.formats.tables.checks import check_table
from mortalis.formats.tables.plain import read_plain
from mortalis.formats.tables.soa_sheet import is_soa_sheet, read_soa_sheet
from mortalis.formats.tables.xtbml import read_xtbml
from mortalis_schemas.tables import TableOptions


def read_table(upload: Upload, options: TableOptions | None = None, limits: Limits | None = None) -> StandardTable:
    """The figures are kept as the file has them; the table's `notices` say what looks wrong."""
    table = _read(upload, options or TableOptions(), limits or Limits())
    return replace(table, notes=(*table.notes, *check_table(table)))


def _read(upload: Upload, options: TableOptions, limits: Limits) -> StandardTable:
    file, *others = unpack(upload, limits)
    if others:
        raise refusal(upload.name, "The archive holds several files. Send one table at a time.")
    # Byte-order marks and the zeros of UTF-16 may stand before the first character.
    if file.data[:2000].lstrip(b"\xef\xbb\xbf\xff\xfe\x00 \t\r\n").startswith(b"<"):
        return read_xtbml(file.name, decode(file, options.encoding)[0], options)
    sheets = [sheet for sheet in open_sheets(file, options, limits) if is_soa_sheet(sheet)]
    if len(sheets) > 1:
        raise refusal(file.name, "It holds tables on several sheets. Name one in `sheet`.", field="sheet")
    return read_soa_sheet(sheets[0], options) if sheets else read_plain(file, options, limits)
