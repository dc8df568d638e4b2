from typing import Annotated

from fastapi import Depends, Query, Response

from mortalis.api.dependencies import BasisQuery, FormatQuery, QuantilesDep, WorkspaceDep, YearsDep
from mortalis.api.replies import TABLE_FILES, table_reply
from mortalis.api.routing import new_router
from mortalis.resources import spread
from mortalis.resources.life_tables import Kind, Reading
from mortalis_schemas.common import Closing, Sex
from mortalis_schemas.life_tables import GroupRule, InfantRule, LifeTableOptions
from mortalis_schemas.spread import Ranks, Spread

router = new_router("life tables")


async def _comparison(
    basis: BasisQuery,
    years: YearsDep,
    levels: QuantilesDep,
    sex: Annotated[Sex | None, Query(description="By default each sex, apart.")] = None,
    region: Annotated[str | None, Query(description="Compare only the areas of this region.")] = None,
    age: Annotated[int | None, Query(ge=0, le=150, description="By default the youngest age of the basis.")] = None,
    kind: Kind = "period",
    closing: Annotated[Closing | None, Query(description="As for life expectancy.")] = None,
    a0: Annotated[InfantRule, Query(description="As for life expectancy.")] = "andreev_kingkade",
    ax: Annotated[GroupRule, Query(description="As for life expectancy.")] = "greville",
) -> spread.Comparison:
    reading = Reading(basis, None, sex, LifeTableOptions(closing=closing, a0=a0, ax=ax))
    return spread.Comparison(reading, region, age, years, kind, levels)


ComparisonDep = Annotated[spread.Comparison, Depends(_comparison)]


@router.get(
    "/life-expectancy/spread", summary="Read the spread between areas", response_model=Spread, responses=TABLE_FILES
)
def read_spread(workspace: WorkspaceDep, comparison: ComparisonDep, format: FormatQuery = "json") -> Response:
    """The range and standard deviation of the areas' life expectancies, draw by draw. Totals are left out."""
    return table_reply(spread.read_spread(workspace, comparison), format, "spread")


@router.get("/life-expectancy/ranks", summary="Rank the areas", response_model=Ranks, responses=TABLE_FILES)
def read_ranks(workspace: WorkspaceDep, comparison: ComparisonDep, format: FormatQuery = "json") -> Response:
    """Each area's rank by life expectancy, draw by draw; 1 is the longest. Totals are left out."""
    return table_reply(spread.read_ranks(workspace, comparison), format, "ranks")
