"""Notices of cells that a file lacks or that were left out, where that may bias the rates that remain."""

from collections.abc import Sequence

import numpy as np

from mortalis.core.arrays import BoolArray
from mortalis.core.notices import Notice
from mortalis.core.observations import Series
from mortalis.formats.datasets.cells import Codebook, LongCells

_NOTABLE_SHARE = 0.01
"""Of all deaths. Most offices have a few of unknown age, which move no figure."""


def note_unplaced_deaths(cells: LongCells, unknown: BoolArray, lacking: str) -> None:
    """`unknown` marks the cells whose `lacking`, age or sex, is not known."""
    if "deaths" not in cells.values or not unknown.any():
        return
    deaths = np.nan_to_num(cells.values["deaths"])
    lost = deaths[unknown].sum()
    cells.book.count(f"{{}} deaths of unknown {lacking} were left out.", round(lost))
    placed = deaths[~unknown & (cells.age >= 0)].sum()
    if lost > _NOTABLE_SHARE * (lost + placed):
        message = (
            f"{lost / (lost + placed):.1%} of the deaths are of unknown {lacking} and were left out, so the rates are "
            "too low by about as much. A `completeness` adjustment adds them back in proportion."
        )
        cells.book.layouts[cells.table[0]].notes.append(Notice("data_dropped", message))


def note_missing_cells(every: Sequence[Series], book: Codebook) -> None:
    hiding = {key for table, layout in enumerate(book.layouts) if layout.hides_rows for key in book.keys_of(table)}
    for series in every:
        _count(
            book,
            series,
            np.isnan(series.exposure) & np.isnan(series.rate) & (series.deaths > 0) & series.informed.any(),
            "{} cells have deaths but no exposure, and are missing; send their population to keep them.",
        )
        if series.key in hiding:
            absent = np.isnan(series.deaths) & np.isnan(series.exposure)
            _count(
                book,
                series,
                absent & ~absent.all(axis=0),
                "The query hid rows with no or few deaths, and {} cells are missing; the rates of the cells that "
                "remain are too high. Export with zero and suppressed values shown.",
                by_cell=False,
            )


def _count(book: Codebook, series: Series, cells: BoolArray, message: str, by_cell: bool = True) -> None:
    years = series.years.values[cells.any(axis=0)] if by_cell else ()
    ages = series.ages.values[cells.any(axis=1)] if by_cell else ()
    book.count(Notice("data_dropped", message, [series.key], years, ages), cells.sum())
