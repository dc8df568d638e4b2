"""Standard tables and improvement scales, uploaded or bundled."""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import Document
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.core.keys import SeriesKey, matching_keys
from mortalis.core.notices import Notice, notice_fields, notices_in
from mortalis.core.standard_tables import BUNDLED, StandardTable, TableRates
from mortalis.core.table import Column, Table
from mortalis.formats.sheets.uploads import Upload
from mortalis.formats.tables.bundled import bundled_table, search
from mortalis.formats.tables.reading import read_table
from mortalis.pricing.tables import TableSurface
from mortalis.resources.series import describe_series, stored_keys
from mortalis.store.records import Draft, Kind, Part, Resource
from mortalis.store.workspace import Workspace
from mortalis_schemas.tables import TableOptions

TABLE = Kind("tbl", "table", "tables")
_RATES = "rates"


class OpenTable(NamedTuple):
    content: str
    keys: tuple[SeriesKey, ...]
    rates: Callable[[SeriesKey], TableRates]
    notices: tuple[Notice, ...] = ()


def create(workspace: Workspace, file: Upload, options: TableOptions) -> tuple[Resource, bool]:
    workspace.require_writable()
    table = read_table(file, options, workspace.limits)
    parts = [Part(_RATES, rates.bundle(), key) for key, rates in table.series.items()]
    hashes = [
        [*key, hashlib.sha256(part.bundle.encode()).hexdigest()] for key, part in zip(table.series, parts, strict=True)
    ]
    name = options.name or table.about.get("name", "")[:200] or None
    return workspace.add_upload(Draft(TABLE, [table.content, hashes], _describe(table), parts, name=name))


def is_table(id: str) -> bool:
    return TABLE.owns(id) or id.startswith(BUNDLED)


def open_table(workspace: Workspace, id: str, field: str | None = None, as_printed: bool = False) -> OpenTable:
    """`as_printed` opens a bundled table as release 0.2.0 read it, even one that is now corrected or refused."""
    if id.startswith(BUNDLED):
        table = bundled_table(id, as_printed)
        return OpenTable(table.content, tuple(table.series), table.series.__getitem__, table.notices)
    stored = workspace.get(id, TABLE, field)
    content, keys = stored.document["content"], stored_keys(stored)

    def rates(key: SeriesKey) -> TableRates:
        return workspace.decoded(stored, _RATES, key, TableRates.from_bundle)

    return OpenTable(content, keys, rates, notices_in(stored.document))


def as_basis(workspace: Workspace, id: str, as_printed: bool = False) -> Basis:
    table = open_table(workspace, id, "basis", as_printed)
    if table.content != "mortality":
        message = f"{id} is an improvement scale, not death rates. Name it as the `improvement` of POST /v1/bases."
        raise InvalidInput(message, field="basis")
    # Caches tell two bases with one id apart by their times.
    created_at = 0.0 if as_printed else None
    return Basis(id, table.keys, lambda key: TableSurface(table.rates(key)), table.notices, created_at=created_at)


def describe_bundled(id: str) -> Document:
    table = bundled_table(id)
    return {"id": id, "name": table.about.get("name", id), **_describe(table)}


def search_bundled(text: str, content: str | None) -> list[Document]:
    return search(text, content)


def read_values(workspace: Workspace, id: str, population: str | None, sex: str | None) -> Table:
    """The table's own figures, as they were understood."""
    table = open_table(workspace, id)
    keys = matching_keys(table.keys, population, sex)
    numbers = sum(table.rates(key).values.size for key in keys)
    workspace.limits.require("reply_numbers", 4 * numbers, "numbers", "Name a population or a sex.")
    notices = [notice for notice in table.notices if notice.bears_on(keys)]
    parts = [part for key in keys for part in _value_columns(key, table.rates(key))]
    return Table.stack(parts, {"content": table.content, **notice_fields(notices)})


def _describe(table: StandardTable) -> Document:
    document = describe_series(list(table.series), {})
    for series, rates in zip(document["series"], table.series.values(), strict=True):
        series["ages"] = [rates.first_age, rates.last_age]
        series["years"] = None if rates.first_year is None else [rates.first_year, rates.last_year]
        series["select_period"] = rates.select_period
    notes = {"notes": list(table.notes), **notice_fields(table.notices)}
    return {"content": table.content, **document, "about": table.about, **notes}


def _value_columns(key: SeriesKey, rates: TableRates) -> list[dict[str, Column]]:
    def columns(ages: Column, values: Column, **others: Column) -> dict[str, Column]:
        constant = {**key._asdict(), "age": None, "year": None, "select_duration": None}
        return {name: [value] * len(ages) for name, value in constant.items()} | {"age": ages, "value": values} | others

    age, year = np.nonzero(np.isfinite(rates.values))
    years = {} if rates.first_year is None else {"year": rates.first_year + year}
    parts = [columns(rates.first_age + age, rates.values[age, year], **years)]
    if rates.select is not None:
        ages, durations, q = rates.select_cells()
        parts.append(columns(ages, q, select_duration=durations))
    return parts
