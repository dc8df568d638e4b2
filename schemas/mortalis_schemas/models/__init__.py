"""The specification of each kind of model, told apart by `kind`."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from mortalis_schemas.models.ensemble import Ensemble
from mortalis_schemas.models.lee_carter import LeeCarter
from mortalis_schemas.models.local_trend import LocalTrend
from mortalis_schemas.models.standard import M7, Apc, Cbd, Plat, RandomWalk, RenshawHaberman
from mortalis_schemas.models.subnational import Hierarchical, LiLee


def _with_default_kind(spec: Any) -> Any:
    return {"kind": "local_trend", **spec} if isinstance(spec, dict) else spec


ModelSpec = Annotated[
    LocalTrend | LeeCarter | Hierarchical | LiLee | Cbd | Apc | M7 | Plat | RenshawHaberman | RandomWalk | Ensemble,
    Field(discriminator="kind"),
    BeforeValidator(_with_default_kind),
]
