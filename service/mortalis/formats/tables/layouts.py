"""What the tables of an XTbML file, or of its CSV form, stand for. The format itself says little of that."""

import re
from dataclasses import dataclass, replace

import numpy as np

from mortalis.core.arrays import Document
from mortalis.core.keys import SeriesKey, Sex
from mortalis.core.standard_tables import ANY_POPULATION, StandardTable, TableRates
from mortalis.formats.sheets.sheet import fold, words
from mortalis.formats.sheets.uploads import quoted, refusal
from mortalis.formats.tables.grids import (
    OLDEST_AGE,
    YEARS,
    TableCells,
    from_survivors,
    holds_survivors,
    improvement_rates,
    mortality_rates,
    with_select,
)
from mortalis_schemas.tables import TableContent, TableOptions

MOST_TABLES = 50
PROVIDER = "Mortalis"
"""The provider that an exported file names."""
_MORTALITY_CODES = {"1", "2", "3", "4", "57", "78", "83", "84", "85"}
_SCALE_CODE = "22"
_AGE_BASES = {
    "nearest": r"\bANB\b|(?i:age nearest)",
    "last": r"\bALB\b|(?i:age last)",
}
_FEMALE = re.compile(r"\b(females?|wom[ae]n|widows|femmes?|femmine|mujeres|femenino|weiblich|vrouwen)(\b|\d)")
_MALE = re.compile(r"\b(males?|m[ae]n|hommes?|maschi|hombres|masculino|mannlich|mannen)(\b|\d)")


@dataclass(frozen=True, eq=False)
class XtbmlGrid:
    """One `Table` element: its cells, with the outer axis as their ages, and the names of its axes."""

    description: str
    axes: tuple[str, ...]
    scaling: str
    cells: TableCells


def content_of(about: Document) -> TableContent | None:
    """None for the many tables of lapses, claims and so on, and for factors that are filed as rates."""
    content_type = about.get("content_type", "")
    code = about.get("content_code")
    if re.search(r"(adjustment|factoring out|selection) factors", fold(about.get("name", ""))):
        return None
    if code == _SCALE_CODE or re.search("projection scale|improvement", fold(content_type)):
        return "improvement"
    named = re.search("mortality|life table|group life|cso", fold(content_type))
    return "mortality" if code in _MORTALITY_CODES or named else None


def interpret(file: str, about: Document, grids: list[XtbmlGrid], options: TableOptions) -> StandardTable:
    """Several tables in one file, such as employees and annuitants, become populations."""
    content = content_of(about)
    if content is None:
        kind = f"{quoted(about.get('name', ''))}, of the type {quoted(about.get('content_type', ''))},"
        raise refusal(file, f"The table {kind} holds neither death rates nor an improvement scale.")
    if not 0 < len(grids) <= MOST_TABLES:
        raise refusal(file, f"It must hold from 1 to {MOST_TABLES} tables.")
    title = f"{about.get('name', '')} {about.get('description', '')}"
    notes: list[str] = []
    parts: list[tuple[str, TableRates]] = []
    waiting = [_scaled(grid, options) for grid in grids]
    while waiting:
        grid = waiting.pop(0)
        if content == "improvement":
            rates = improvement_rates(_by_year(grid))
        elif _is_select(grid):
            if not waiting or waiting[0].cells.columns is not None:
                raise refusal(grid.cells.place, "A select table must be followed by its ultimate table.")
            rates = _with_select(_mortality(waiting.pop(0), title, notes), grid.cells, about, notes)
        elif waiting and _is_one_year_select(grid, waiting[0]):
            first_year = grid.cells._replace(columns=np.ones_like(grid.cells.ages))
            rates = _with_select(_mortality(waiting.pop(0), title, notes), first_year, about, notes)
        else:
            rates = _mortality(grid, title, notes)
        parts.append((grid.description, rates))
    for basis, pattern in _AGE_BASES.items():
        if content == "mortality" and re.search(pattern, title):
            notes.append(f"The table is by age {basis} birthday. Its rates are applied to exact ages, unadjusted.")
    keys = _keys([description for description, _ in parts], about, options)
    return StandardTable(content, dict(zip(keys, (rates for _, rates in parts), strict=True)), about, tuple(notes))


def sex_in(title: str) -> Sex | None:
    """The one sex that a title names; `total` if it names both, or a blend."""
    text = f"{words(title)} {'blend' * ('%' in title)}"
    female = _FEMALE.search(text)
    male = _MALE.search(text)
    if (female and male) or re.search(r"\b(unisex|blend\w*)\b", text):
        return "total"
    return "female" if female else "male" if male else None


def _scaled(grid: XtbmlGrid, options: TableOptions) -> XtbmlGrid:
    if grid.scaling.strip("0.,") and options.rates_per is None:
        message = (
            f"Its scaling factor is {quoted(grid.scaling)}, which publishers use in several ways. Set `rates_per`."
        )
        raise refusal(grid.cells.place, message, field="rates_per")
    return replace(grid, cells=grid.cells._replace(values=grid.cells.values / (options.rates_per or 1)))


def _is_select(grid: XtbmlGrid) -> bool:
    return grid.cells.columns is not None and grid.axes[0] == "age" and grid.axes[-1].startswith("du")


def _is_one_year_select(grid: XtbmlGrid, following: XtbmlGrid) -> bool:
    """A select period of one year may be given as two tables by age alone."""
    if grid.cells.columns is not None or following.cells.columns is not None:
        return False
    return grid.axes[-1].startswith("du") or (
        "Select Age" in grid.description and "Ultimate Age" in following.description
    )


def _by_year(grid: XtbmlGrid) -> TableCells:
    """Cells by age and year. Some files declare their axes in one order and nest them in the other."""
    cells = grid.cells
    axes = set(grid.axes[:1] if cells.columns is None else grid.axes)
    if axes != ({"age"} if cells.columns is None else {"age", "year"}):
        message = f"Its axes are {' and '.join(map(quoted, grid.axes))}; only age, year and duration are understood."
        raise refusal(cells.place, message)
    if cells.columns is not None and (cells.ages >= YEARS[0]).all():
        return cells._replace(ages=cells.columns, columns=cells.ages)
    return cells


def _mortality(grid: XtbmlGrid, title: str, notes: list[str]) -> TableRates:
    if holds_survivors(cells := _by_year(grid)):
        notes.append("The values fall with age, and were read as numbers of survivors.")
        cells = from_survivors(cells)
    if cells.columns is None and (positive := cells.values > 0).any():
        if (padding := (cells.ages > cells.ages[positive].max()) & (cells.values == 0)).any():
            notes.append(f"The zeros from age {cells.ages[padding].min()} up were read as blanks.")
        cells = cells._replace(values=np.where(padding, np.nan, cells.values))
    elif cells.columns is not None and re.search("generation table|table de generation|year of birth", fold(title)):
        notes.append("This is a generation table, so its years were read as years of birth.")
        cells = cells._replace(columns=cells.columns + cells.ages)
    return mortality_rates(cells)


def _with_select(ultimate: TableRates, cells: TableCells, about: Document, notes: list[str]) -> TableRates:
    """Durations count from 0 in some files and from 1 in most; the first is the year of selection in either."""
    assert cells.columns is not None
    cells.refuse((cells.columns < 0) | (cells.columns > OLDEST_AGE), f"durations run from 0 to {OLDEST_AGE}.")
    durations = cells.columns - min(int(cells.columns.min()), 1)
    # The CMI printed these as q[x - t] + t, and the files keep that layout. An export of one does not.
    title = "" if about.get("provider") == PROVIDER else f"{about.get('name')} {about.get('description')}"
    if by_attained_age := bool(re.search(r"\b92 [Ss]eries|\b[AT][MF]92\b", title)):
        notes.append("The select rates of the 92 series are listed by attained age, and were read so.")
    return with_select(ultimate, cells._replace(columns=durations), by_attained_age)


def _keys(descriptions: list[str], about: Document, options: TableOptions) -> list[SeriesKey]:
    whole = sex_in(about.get("name", "")) or sex_in(about.get("description", ""))
    if len(descriptions) == 1:
        sex = options.sex or whole or sex_in(descriptions[0]) or "total"
        return [SeriesKey(options.population or ANY_POPULATION, sex)]
    sexes = [options.sex or sex_in(description) or whole or "total" for description in descriptions]
    if len(set(sexes)) == len(sexes):
        return [SeriesKey(options.population or ANY_POPULATION, sex) for sex in sexes]
    phrases = [re.split(r"\s*[-–,.:]\s*", description) for description in descriptions]
    shared = next((at for at, parts in enumerate(zip(*phrases, strict=False)) if len(set(parts)) > 1), 0)
    names = [" ".join(parts[shared : shared + 1])[:100] for parts in phrases]
    if not all(names) or len(set(names)) < len(names):
        names = [f"table {number}" for number in range(1, len(names) + 1)]
    return [SeriesKey(name, sex) for name, sex in zip(names, sexes, strict=True)]
