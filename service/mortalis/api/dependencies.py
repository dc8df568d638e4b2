"""The parameters that routes share. Dependencies are async so that none costs a hop to another thread."""

import re
from collections.abc import Awaitable, Callable
from typing import Annotated, Literal

from fastapi import Depends, Query, Request

from mortalis.core.errors import InvalidInput
from mortalis.core.grids import Span
from mortalis.core.summaries import DEFAULT_QUANTILES
from mortalis.jobs.queue import JobQueue
from mortalis.store.workspace import Workspace
from mortalis_schemas.common import Sex

Format = Literal["json", "csv", "xlsx", "parquet"]

_SPAN = r"^([0-9]{1,4})(?:-([0-9]{1,4}))?$"
_MOST_QUANTILES = 99


async def _workspace(request: Request) -> Workspace:
    workspace: Workspace = request.state.workspace
    return workspace


async def _queue(request: Request) -> JobQueue:
    queue: JobQueue = request.app.state.queue
    return queue


async def _quantiles(
    quantiles: Annotated[
        list[str] | None, Query(description="Levels from 0 to 1, with commas between.", examples=[["0.05,0.5,0.95"]])
    ] = None,
) -> tuple[float, ...]:
    if not quantiles:
        return DEFAULT_QUANTILES
    try:
        levels = {float(level) for text in quantiles for level in text.split(",")}
    except ValueError:
        levels = set()
    if not 0 < len(levels) <= _MOST_QUANTILES or not all(0 <= level <= 1 for level in levels):
        message = f"quantiles takes up to {_MOST_QUANTILES} numbers from 0 to 1, such as 0.05,0.5,0.95."
        raise InvalidInput(message, field="quantiles")
    return tuple(sorted(abs(level) for level in levels))


def span_query(name: str, example: str) -> Callable[..., Awaitable[Span | None]]:
    """A dependency that reads `name=60-90` or `name=65`."""
    query = Query(alias=name, pattern=_SPAN, description=f"One value, or an inclusive range such as {example}.")

    async def read(text: Annotated[str | None, query] = None) -> Span | None:
        if text is None or (match := re.match(_SPAN, text)) is None:
            return None
        first = int(match[1])
        last = int(match[2] or match[1])
        if first > last:
            raise InvalidInput(f"{name}={text} runs backwards.", field=name)
        return first, last

    return read


WorkspaceDep = Annotated[Workspace, Depends(_workspace)]
QueueDep = Annotated[JobQueue, Depends(_queue)]
QuantilesDep = Annotated[tuple[float, ...], Depends(_quantiles)]
AgesDep = Annotated[Span | None, Depends(span_query("ages", "60-90"))]
YearsDep = Annotated[Span | None, Depends(span_query("years", "2030-2050"))]
BasisQuery = Annotated[
    str, Query(description="The id of a dataset, a fit, a table, an e0 projection with rates, or a recipe.")
]
PopulationQuery = Annotated[str | None, Query(description="May be left out where there is only one.")]
SexQuery = Annotated[Sex | None, Query(description="May be left out where there is only one.")]
FormatQuery = Annotated[Format, Query(description="A file holds the same rows, with a column for each statistic.")]
LimitQuery = Annotated[int, Query(ge=1, le=200, description="How many items a page holds.")]
OffsetQuery = Annotated[int, Query(ge=0, le=10**9)]
