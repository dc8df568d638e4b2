from fastapi import Response

from mortalis.api.dependencies import WorkspaceDep
from mortalis.api.replies import stored_reply
from mortalis.api.routing import new_router
from mortalis.resources.adjustments import add_adjusted
from mortalis.resources.datasets import DATASET
from mortalis_schemas.adjustments import AdjustedDataset, AdjustmentRequest

router = new_router("data quality")


@router.post(
    "/datasets/{id}/adjustments",
    summary="Repair a dataset",
    status_code=201,
    response_model=AdjustedDataset,
    responses={200: {"model": AdjustedDataset, "description": "The same adjustment was there already."}},
)
def adjust_dataset(workspace: WorkspaceDep, id: str, request: AdjustmentRequest) -> Response:
    """Applies the steps in order, and stores the result as a new dataset that names its parent."""
    return stored_reply(DATASET, add_adjusted(workspace, id, request))
