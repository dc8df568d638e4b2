"""Tables and scales for other systems."""

from mortalis_schemas.common import Noticed, Response, Sex


class ExportedRow(Response):
    population: str
    sex: Sex
    age: int
    year: int | None = None
    qx: float | None = None
    improvement: float | None = None


class SelectRate(Response):
    age: int
    """The attained age."""
    select_duration: int
    """Whole years since selection."""
    qx: float


class Exported(Noticed):
    rows: list[ExportedRow]
    """The ultimate rates."""
    select_rates: list[SelectRate] | None = None
    """Of a select table. A CSV, xlsx or Parquet file has them in the columns `select_0`, `select_1` and so on."""
    basis: str
    conventions: dict[str, str | None]
    warnings: list[str]
