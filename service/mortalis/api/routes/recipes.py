from fastapi import Response

from mortalis.api.collections import add_collection
from mortalis.api.dependencies import WorkspaceDep
from mortalis.api.replies import stored_reply
from mortalis.api.routing import new_router
from mortalis.resources import recipes
from mortalis_schemas.recipes import Recipe, RecipeRequest

router = new_router("bases")


@router.post(
    "/bases",
    summary="Make a basis of others: project, rate, scale or blend them",
    status_code=201,
    response_model=Recipe,
    responses={200: {"model": Recipe, "description": "It was stored already."}},
)
def create_recipe(request: RecipeRequest, workspace: WorkspaceDep) -> Response:
    """The id fits wherever a basis does, in another recipe too."""
    return stored_reply(recipes.RECIPE, recipes.create(workspace, request))


add_collection(router, recipes.RECIPE, Recipe)
