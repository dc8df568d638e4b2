"""How far life expectancy differs between areas."""

from mortalis_schemas.common import Estimate, Response, Sex
from mortalis_schemas.life_tables import LifeTableResult


class _Comparison(Response):
    sex: Sex
    year: int
    age: int
    areas: int
    """How many areas are compared. Of a dataset, those with a figure in that year."""


class SpreadRow(_Comparison):
    lowest: Estimate | None
    highest: Estimate | None
    range: Estimate | None
    sd: Estimate | None
    """Between areas, each counting once, with their number as the divisor."""


class Spread(LifeTableResult):
    rows: list[SpreadRow]


class RankRow(_Comparison):
    population: str
    region: str | None
    ex: Estimate | None
    rank: Estimate | None
    """1 is the longest life expectancy. Areas that tie share the better rank."""


class Ranks(LifeTableResult):
    rows: list[RankRow]
