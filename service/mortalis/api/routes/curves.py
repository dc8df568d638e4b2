from typing import Annotated

from fastapi import Query, Response

from mortalis.api.collections import add_collection
from mortalis.api.dependencies import WorkspaceDep
from mortalis.api.replies import stored_reply
from mortalis.api.routing import new_router
from mortalis.api.single_upload import UploadDep
from mortalis.api.uploads import upload_body
from mortalis.resources import curves
from mortalis_schemas.annuities import CurveOptions, StoredCurve

router = new_router("pricing")


@router.post(
    "/curves",
    summary="Upload a spot curve",
    status_code=201,
    response_model=StoredCurve,
    responses={200: {"model": StoredCurve, "description": "It was stored already."}},
    openapi_extra=upload_body("term,rate\n1,0.021\n10,0.028\n30,0.031\n"),
)
def upload_curve(workspace: WorkspaceDep, file: UploadDep, options: Annotated[CurveOptions, Query()]) -> Response:
    """Columns `term`, in years, and `rate`, an effective yearly spot rate. The id fits wherever `interest` does."""
    return stored_reply(curves.CURVE, curves.create(workspace, file, options))


add_collection(router, curves.CURVE, StoredCurve)
