"""Released names that the package itself no longer needs."""

from typing import Any, NamedTuple

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import AgeGrid
from mortalis.models import registry
from mortalis.models.plan import Plan


class Kind(NamedTuple):
    """The former modules of a kind of model, in `mortalis.preflight` and in `mortalis.models`."""

    preflight: str
    model: str


KINDS = {
    **{kind: Kind(kind, kind) for kind in ("local_trend", "lee_carter", "ensemble")},
    **{kind: Kind("subnational", kind) for kind in ("hierarchical", "li_lee")},
    **{kind: Kind("standard", kind) for kind in ("cbd", "apc", "m7", "plat", "renshaw_haberman", "random_walk")},
}


def resolve(plan: Plan[Any]) -> Plan[Any]:
    """Of `preflight.standard`, which served the random walk too."""
    return registry.resolver(plan.model.kind)(plan)


def middles(ages: AgeGrid) -> FloatArray:
    return ages.midpoints()
