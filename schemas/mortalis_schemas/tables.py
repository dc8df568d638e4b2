"""Standard tables and improvement scales."""

from typing import Annotated, Literal

from pydantic import Field

from mortalis_schemas.common import Name, Noticed, Response, Sex, Stored
from mortalis_schemas.reading import FileOptions

TableContent = Literal["mortality", "improvement"]


class TableOptions(FileOptions):
    name: Name | None = None
    population: Name | None = None
    """The population of a file that holds one table and names none."""
    sex: Sex | None = None
    """The sex of a file with no column for it. `total` makes the table serve both sexes, whatever its title says."""
    rates_per: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """The figures are per this many, such as 1000, or 100 for percentages."""


class TableSeries(Response):
    population: str
    sex: Sex
    ages: tuple[int, int]
    years: tuple[int, int] | None
    """Null where the rates are the same in every year."""
    select_period: int
    """Years; 0 for an aggregate table."""


class TableContents(Noticed):
    content: TableContent
    populations: list[str]
    sexes: list[Sex]
    series: list[TableSeries]
    about: dict[str, str]
    """What the file says of itself."""
    notes: list[str]


class StoredTable(Stored, TableContents):
    pass


class BundledTable(TableContents):
    id: str
    name: str


class CatalogueEntry(Response):
    id: str
    """Such as `soa:2585`; it fits wherever a table's id does."""
    name: str
    content: TableContent
    content_type: str
    description: str


class TableValue(Response):
    population: str
    sex: Sex
    age: int
    """The attained age."""
    year: int | None
    select_duration: int | None
    """Whole years since selection; null for an ultimate rate."""
    value: float


class TableValues(Noticed):
    rows: list[TableValue]
    content: TableContent
