"""Datasets: deaths and exposures, rates, or life expectancies."""

from typing import Any, Literal

from mortalis_schemas.common import Noticed, Response, Sex, Stored


class CellCounts(Response):
    observed: int
    missing: int
    censored: int


class SeriesSummary(Response):
    population: str
    sex: Sex
    region: str | None


class DatasetSummary(Noticed):
    content: Literal["counts", "rates", "e0"]
    populations: list[str]
    sexes: list[Sex]
    ages: list[int]
    """The start of each age group."""
    years: list[int]
    """The years, or the starts of the periods, that have data."""
    sources: list[str]
    series: list[SeriesSummary]
    cells: CellCounts
    notes: list[str]
    data_hash: str
    """SHA-256 of the cells, whatever file they came in."""


class Dataset(Stored, DatasetSummary):
    pass


class DryRun(DatasetSummary):
    """What an upload would store."""

    understood: Any
    """How each file was read."""
    sample: list[dict[str, Any]]
    """The first few cells."""


class Cell(Response):
    population: str
    region: str | None
    sex: Sex
    year: int
    year_width: int
    age: int | None = None
    age_width: int | None = None
    deaths: float | None = None
    exposure: float | None = None
    rate: float | None = None
    censored_below: float | None = None
    """For a suppressed count, the number that it falls short of."""
    censored_from: float | None = None
    """For a suppressed count that cannot be 0, the number that it reaches."""
    source: str | None = None
    e0: float | None = None


class Cells(Response):
    rows: list[Cell]
