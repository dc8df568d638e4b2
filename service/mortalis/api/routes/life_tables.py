from functools import partial
from typing import Annotated

from fastapi import Depends, Query, Response

from mortalis.api.dependencies import (
    BasisQuery,
    FormatQuery,
    PopulationQuery,
    QuantilesDep,
    SexQuery,
    WorkspaceDep,
    YearsDep,
)
from mortalis.api.kept import KeepDep, afresh
from mortalis.api.replies import TABLE_FILES, table_reply
from mortalis.api.routing import new_router
from mortalis.resources import life_tables
from mortalis_schemas.common import Closing
from mortalis_schemas.life_tables import GroupRule, InfantRule, LifeExpectancy, LifeTable, LifeTableOptions

router = new_router("life tables")


async def _reading(
    basis: BasisQuery,
    population: PopulationQuery = None,
    sex: SexQuery = None,
    closing: Annotated[
        Closing | None, Query(description="`open` for period figures where there is an open group; else `kannisto`.")
    ] = None,
    open_age: Annotated[
        int | None, Query(ge=1, le=150, description="Gather the ages from here up into one open group, then close.")
    ] = None,
    a0: Annotated[InfantRule, Query(description="The years lived by infants who die.")] = "andreev_kingkade",
    ax: Annotated[GroupRule, Query(description="The years lived in a wide age group by those who die.")] = "greville",
    bootstrap: Annotated[
        int, Query(ge=0, le=100_000, description="Replicates that give a dataset's figures intervals, such as 1000.")
    ] = 0,
    seed: Annotated[int, Query(ge=0, lt=2**32, description="Of the bootstrap.")] = 0,
) -> life_tables.Reading:
    options = LifeTableOptions(closing=closing, a0=a0, ax=ax)
    return life_tables.Reading(basis, population, sex, options, open_age, bootstrap, seed)


ReadingDep = Annotated[life_tables.Reading, Depends(_reading)]


@router.get("/life-tables", summary="Read a life table", response_model=LifeTable, responses=TABLE_FILES)
def read_life_table(
    workspace: WorkspaceDep,
    reading: ReadingDep,
    levels: QuantilesDep,
    year: Annotated[int | None, Query(ge=1000, le=2999, description="For a period table.")] = None,
    cohort: Annotated[int | None, Query(ge=1000, le=2999, description="The year of birth, for a cohort table.")] = None,
    format: FormatQuery = "json",
    keep: KeepDep = afresh,
) -> Response:
    """Every column is computed draw by draw. A cohort is aged x on 1 January of the year `cohort` + x."""
    read = partial(life_tables.read_life_table, workspace, reading, year, cohort, levels)
    return keep(reading.basis, lambda: table_reply(read(), format, "life-table"))


@router.get("/life-expectancy", summary="Read life expectancy", response_model=LifeExpectancy, responses=TABLE_FILES)
def read_life_expectancy(
    workspace: WorkspaceDep,
    reading: ReadingDep,
    years: YearsDep,
    levels: QuantilesDep,
    age: Annotated[int | None, Query(ge=0, le=150, description="By default the youngest age of the basis.")] = None,
    kind: life_tables.Kind = "period",
    lifespan: Annotated[bool, Query(description="Add lifespan inequality and the modal age at death.")] = False,
    format: FormatQuery = "json",
    keep: KeepDep = afresh,
) -> Response:
    """For a cohort, `year` is the year in which it is of that age. Without `population` or `sex`, every series."""
    read = partial(life_tables.read_life_expectancy, workspace, reading, age, years, kind, lifespan, levels)
    return keep(reading.basis, lambda: table_reply(read(), format, "life-expectancy"))
