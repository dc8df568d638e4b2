"""Tables and scales for other systems."""

from mortalis_schemas.common import Noticed, Response, Sex


class ExportedRow(Response):
    population: str
    sex: Sex
    age: int
    year: int | None = None
    qx: float | None = None
    improvement: float | None = None


class Exported(Noticed):
    rows: list[ExportedRow]
    basis: str
    conventions: dict[str, str | None]
    warnings: list[str]
