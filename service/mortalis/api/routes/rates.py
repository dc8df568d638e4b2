from typing import Annotated

from fastapi import Depends, Query, Response

from mortalis.api.dependencies import (
    AgesDep,
    BasisQuery,
    FormatQuery,
    PopulationQuery,
    QuantilesDep,
    SexQuery,
    WorkspaceDep,
    YearsDep,
)
from mortalis.api.kept import KeepDep, afresh
from mortalis.api.replies import TABLE_FILES, json_reply, table_reply
from mortalis.api.routing import new_router
from mortalis.resources import rates
from mortalis_schemas.common import Component
from mortalis_schemas.rates import Improvements, RateDraws, Rates

router = new_router("rates")


async def _window(
    basis: BasisQuery,
    ages: AgesDep,
    years: YearsDep,
    population: PopulationQuery = None,
    sex: SexQuery = None,
    noise: Annotated[
        str | None, Query(description="`residual`, or a source, adds that cell noise of a fit. Never Poisson noise.")
    ] = None,
    component: Annotated[
        Component,
        Query(description="`trend` leaves out a fit's passing shocks, and the noise of single years and cohorts."),
    ] = "all",
) -> rates.Window:
    return rates.Window(basis, population, sex, ages, years, noise, component)


WindowDep = Annotated[rates.Window, Depends(_window)]


@router.get("/rates", summary="Read central death rates", response_model=Rates, responses=TABLE_FILES)
def read_rates(
    workspace: WorkspaceDep,
    window: WindowDep,
    levels: QuantilesDep,
    format: FormatQuery = "json",
    keep: KeepDep = afresh,
) -> Response:
    """The basis's own ages, never extended. Without `population` or `sex`, every series."""
    return keep(window.basis, lambda: table_reply(rates.read_rates(workspace, window, levels), format, "rates"))


@router.get("/rates/draws", summary="Read the draws of one series", response_model=RateDraws, responses=TABLE_FILES)
def read_draws(workspace: WorkspaceDep, window: WindowDep, format: FormatQuery = "json") -> Response:
    """The draws of all populations and sexes in one basis are the same futures, in the same order."""
    if format == "json":
        return json_reply(rates.read_draws(workspace, window))
    return table_reply(rates.read_draws_table(workspace, window), format, "draws")


@router.get("/improvements", summary="Read yearly improvements", response_model=Improvements, responses=TABLE_FILES)
def read_improvements(
    workspace: WorkspaceDep,
    window: WindowDep,
    levels: QuantilesDep,
    format: FormatQuery = "json",
    keep: KeepDep = afresh,
) -> Response:
    """1 - q(x, y) / q(x, y - 1), draw by draw."""
    return keep(
        window.basis, lambda: table_reply(rates.read_improvements(workspace, window, levels), format, "improvements")
    )
