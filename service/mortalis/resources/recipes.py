"""Recipes. Only the steps are stored, with the draws of any experience multiplier; rates are worked out when read."""

from collections.abc import Sequence
from functools import cache, partial

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.basis import Basis
from mortalis.core.bundle import Bundle
from mortalis.core.errors import InvalidInput
from mortalis.core.keys import SeriesKey
from mortalis.core.standard_tables import BUNDLED
from mortalis.library.recipes import describe_recipe, recipe_basis, recipe_identity
from mortalis.pricing.pairing import Pair
from mortalis.pricing.recipes import ids_in, ingredient_ids, make_recipe, plan_recipe
from mortalis.pricing.tables import OpenTable
from mortalis.resources import tables
from mortalis.resources.bases import open_basis
from mortalis.resources.experience import ExperienceStudy
from mortalis.store.records import Draft, Kind, Part, Resource
from mortalis.store.workspace import Workspace
from mortalis_schemas.recipes import RecipeRequest

RECIPE = Kind("bas", "recipe", "bases")
_MULTIPLIERS = "multipliers"
_MOST_READS = 64
"""Of underlying series, for one rate. Each level of nesting may read the one below six times."""


def create(workspace: Workspace, request: RecipeRequest) -> tuple[Resource, bool]:
    workspace.require_writable()
    open = cache(partial(_open, workspace, False))
    ids = ingredient_ids(request)
    plan = plan_recipe(request, open, partial(_last_observed, workspace))
    nesting = _nesting(workspace, ids, next(iter(plan.pairs.values())))
    study = ExperienceStudy(workspace, request.experience, list(plan.pairs)) if request.experience else None
    made = make_recipe(plan, open, study, workspace.cache.fetch, workspace.limits)
    document = describe_recipe(plan, made, open) | nesting
    parts = [Part(_MULTIPLIERS, Bundle({}, {"draws": draws}), key) for key, draws in made.multipliers.items()]
    datasets = (request.experience.dataset, request.experience.amounts) if request.experience else ()
    rests_on = sorted({id for id in (*ids, *datasets) if id and not id.startswith(BUNDLED)})
    return workspace.add(Draft(RECIPE, recipe_identity(plan.request), document, parts, rests_on, request.name))


def as_basis(workspace: Workspace, id: str) -> Basis:
    recipe = workspace.get(id, RECIPE, "basis")

    def multipliers(key: SeriesKey) -> FloatArray:
        return workspace.part(recipe, _MULTIPLIERS, key).arrays["draws"]

    open = partial(_open, workspace, recipe.document.get("tables_as_printed", False))
    return recipe_basis(id, recipe.document, open, multipliers, workspace.cache.fetch, recipe.created_at)


def underlying(workspace: Workspace, ids: Sequence[str]) -> list[Resource]:
    """The stored bases that these are, or that their rates come from through any depth of recipes."""
    found: dict[str, Resource] = {}
    for resource in (workspace.get(id) for id in ids if not id.startswith(BUNDLED)):
        if RECIPE.owns(resource.id):
            named = [*ids_in(resource.document["from"]), *ids_in(resource.document["improvement"])]
            found |= {one.id: one for one in underlying(workspace, list(dict.fromkeys(named)))}
        else:
            found[resource.id] = resource
    return list(found.values())


def _open(workspace: Workspace, as_printed: bool, id: str) -> Basis | OpenTable:
    """`as_printed` is for a recipe that was stored before the bundled tables were corrected."""
    return tables.open_table(workspace, id, as_printed=as_printed) if tables.is_table(id) else open_basis(workspace, id)


def _last_observed(workspace: Workspace, ids: Sequence[str]) -> list[int]:
    return [one.document["last_observed"] for one in underlying(workspace, ids) if "last_observed" in one.document]


def _nesting(workspace: Workspace, ids: Sequence[str], blend: Sequence[Pair]) -> Document:
    inner = {id: workspace.get(id, RECIPE).document for id in ids if RECIPE.owns(id)}
    depth = 1 + max((document["depth"] for document in inner.values()), default=0)
    workspace.limits.require("recipe_depth", depth, "levels of recipes", "Take several steps in one recipe.", "from")
    most = max((document["reads"] for document in inner.values()), default=1)
    used = [one for pair in blend for one in (pair.source, pair.improvement, pair.improvement) if one]
    if (reads := sum(most if one.id in inner else 1 for one in used)) > _MOST_READS:
        raise InvalidInput(
            f"Each rate would take {reads} reads of others, and the limit is {_MOST_READS}.", field="from"
        )
    return {"depth": depth, "reads": reads}
