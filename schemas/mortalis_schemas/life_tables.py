"""Life tables and life expectancy."""

from typing import Any, Literal

from mortalis_schemas.common import Closing, Estimate, Noticed, Request, Response, Sex

InfantRule = Literal["andreev_kingkade", "coale_demeny", "none"]
GroupRule = Literal["greville", "greville_gu", "midpoint"]


class LifeTableOptions(Request):
    closing: Closing | None = None
    """By default `kannisto_calibrated` for a fit whose ages stop at 80-99; else `open` for period figures where
    there is an open group, and otherwise `kannisto`."""
    a0: InfantRule = "andreev_kingkade"
    """The years lived by infants who die."""
    ax: GroupRule = "greville"
    """The years lived in a wide age group by those who die in it."""


class LifeTableResult(Noticed):
    basis: str
    conventions: dict[str, Any]
    notes: list[str]
    """The fallbacks that were taken, and the figures that could not be given."""
    warnings: list[str]


class LifeTableRow(Response):
    age: int
    age_width: int | None
    """Null for the open group."""
    mx: Estimate
    qx: Estimate
    ax: Estimate
    lx: Estimate
    dx: Estimate
    Lx: Estimate
    Tx: Estimate
    ex: Estimate


class Lifespan(Response):
    life_disparity: Estimate | None = None
    """The years of life expectancy that are lost at the average death (e-dagger)."""
    lifespan_sd: Estimate | None = None
    gini: Estimate | None = None
    """Of the years that remain."""
    modal_age: Estimate | None = None
    """The commonest adult age at death; null where it may lie outside the closed age groups."""


class LifeTable(LifeTableResult):
    population: str
    sex: Sex
    year: int | None = None
    year_width: int | None = None
    cohort: int | None = None
    rows: list[LifeTableRow]
    lifespan: Lifespan


class LifeExpectancyRow(Lifespan):
    population: str
    sex: Sex
    year: int
    age: int
    ex: Estimate | None
    """Null where a dataset lacks a cell; `notes` names it."""


class LifeExpectancy(LifeTableResult):
    rows: list[LifeExpectancyRow]
