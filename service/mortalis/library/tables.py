"""What a standard table or an improvement scale says of itself, and its figures."""

import hashlib
from typing import Any

import numpy as np

from mortalis.core.arrays import Document
from mortalis.core.keys import SeriesKey, matching_keys
from mortalis.core.limits import Limits
from mortalis.core.notices import notice_fields
from mortalis.core.standard_tables import StandardTable, TableRates
from mortalis.core.table import Column, Table
from mortalis.library.series import describe_series
from mortalis.pricing.tables import OpenTable


def table_identity(table: StandardTable) -> list[Any]:
    """What its id is a hash of."""
    hashes = [[*key, hashlib.sha256(rates.bundle().encode()).hexdigest()] for key, rates in table.series.items()]
    return [table.content, hashes]


def table_values(table: OpenTable, population: str | None, sex: str | None, limits: Limits) -> Table:
    """The table's own figures, as they were understood."""
    keys = matching_keys(table.keys, population, sex)
    numbers = sum(table.rates(key).values.size for key in keys)
    limits.require("reply_numbers", 4 * numbers, "numbers", "Name a population or a sex.")
    notices = [notice for notice in table.notices if notice.bears_on(keys)]
    parts = [part for key in keys for part in _value_columns(key, table.rates(key))]
    return Table.stack(parts, {"content": table.content, **notice_fields(notices)})


def describe_table(table: StandardTable) -> Document:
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
