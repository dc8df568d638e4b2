"""A mixture of models."""

from typing import Annotated, Literal

from pydantic import Field

from mortalis_schemas.models.common import Model
from mortalis_schemas.models.lee_carter import LeeCarter
from mortalis_schemas.models.local_trend import LocalTrend
from mortalis_schemas.models.standard import M7, Apc, Cbd, Plat, RandomWalk, RenshawHaberman

Member = Annotated[
    LocalTrend | LeeCarter | Cbd | Apc | M7 | Plat | RenshawHaberman | RandomWalk, Field(discriminator="kind")
]


class Ensemble(Model):
    """Each draw is one member's whole future, for every series. `year_weights` apply to all the members."""

    kind: Literal["ensemble"] = "ensemble"
    members: Annotated[list[Member], Field(min_length=2, max_length=8)] | None = None
    """The default is `local_trend`, `lee_carter` and, given five ages or more, `plat`."""
    weights: Annotated[list[Annotated[float, Field(ge=0, le=1e6)]], Field(max_length=8)] | None = None
    """The members' shares, in proportion. By default they are learned from forecasts of the last fitted years."""
    holdout: Annotated[int, Field(ge=1, le=50)] = 10
    """How many years each of those forecasts covers; at most a third of the data."""
    folds: Annotated[int, Field(ge=1, le=10)] = 2
    """How many such forecasts are made, from origins half a holdout apart, as far as the data allow."""
