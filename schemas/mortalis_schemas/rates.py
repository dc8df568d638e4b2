"""Death rates and their improvements, read from a basis."""

from typing import Any

from mortalis_schemas.common import Estimate, Noticed, Response, Sex


class _Cell(Response):
    population: str
    sex: Sex
    year: int
    year_width: int
    age: int
    age_width: int | None
    """Null for the open group."""


class _Result(Noticed):
    basis: str
    conventions: dict[str, Any]
    warnings: list[str]


class RateRow(_Cell):
    rate: Estimate | None
    """The central death rate; null where a dataset has none."""


class Rates(_Result):
    rows: list[RateRow]


class RateDraws(_Result):
    population: str
    sex: Sex
    ages: list[int]
    years: list[int]
    rates: list[list[list[float | None]]]
    """By draw, age and year."""


class ImprovementRow(_Cell):
    improvement: Estimate | None


class Improvements(_Result):
    rows: list[ImprovementRow]
