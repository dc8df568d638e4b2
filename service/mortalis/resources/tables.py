"""Standard tables and improvement scales, uploaded or bundled."""

from mortalis.core.arrays import Document
from mortalis.core.basis import Basis
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import notices_in
from mortalis.core.standard_tables import BUNDLED, TableRates
from mortalis.core.table import Table
from mortalis.formats.sheets.uploads import Upload
from mortalis.formats.tables.bundled import bundled_table, search
from mortalis.formats.tables.reading import read_table
from mortalis.library.tables import describe_table, table_identity, table_values
from mortalis.pricing.tables import OpenTable
from mortalis.resources.series import stored_keys
from mortalis.store.records import Draft, Kind, Part, Resource
from mortalis.store.workspace import Workspace
from mortalis_schemas.tables import TableOptions

TABLE = Kind("tbl", "table", "tables")
_RATES = "rates"


def create(workspace: Workspace, file: Upload, options: TableOptions) -> tuple[Resource, bool]:
    workspace.require_writable()
    table = read_table(file, options, workspace.limits)
    parts = [Part(_RATES, rates.bundle(), key) for key, rates in table.series.items()]
    name = options.name or table.about.get("name", "")[:200] or None
    return workspace.add_upload(Draft(TABLE, table_identity(table), describe_table(table), parts, name=name))


def is_table(id: str) -> bool:
    return TABLE.owns(id) or id.startswith(BUNDLED)


def open_table(workspace: Workspace, id: str, field: str | None = None, as_printed: bool = False) -> OpenTable:
    """`as_printed` opens a bundled table as release 0.2.0 read it, even one that is now corrected or refused."""
    if id.startswith(BUNDLED):
        # Caches tell two bases with one id apart by their times.
        return OpenTable.of(bundled_table(id, as_printed), 0.0 if as_printed else None)
    stored = workspace.get(id, TABLE, field)
    content = stored.document["content"]
    keys = stored_keys(stored)

    def rates(key: SeriesKey) -> TableRates:
        return workspace.decoded(stored, _RATES, key, TableRates.from_bundle)

    return OpenTable(content, keys, rates, notices_in(stored.document))


def as_basis(workspace: Workspace, id: str, as_printed: bool = False) -> Basis:
    return open_table(workspace, id, "basis", as_printed).basis(id)


def describe_bundled(id: str) -> Document:
    table = bundled_table(id)
    return {"id": id, "name": table.about.get("name", id), **describe_table(table)}


def search_bundled(text: str, content: str | None) -> list[Document]:
    return search(text, content)


def read_values(workspace: Workspace, id: str, population: str | None, sex: str | None) -> Table:
    return table_values(open_table(workspace, id), population, sex, workspace.limits)
