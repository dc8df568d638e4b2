from fastapi import Response

from mortalis.api.dependencies import WorkspaceDep
from mortalis.api.replies import json_reply
from mortalis.api.routing import new_router
from mortalis.resources import capital
from mortalis_schemas.capital import CapitalReport, CapitalRequest

router = new_router("pricing")


@router.post("/capital", summary="Work out the capital for longevity risk", response_model=CapitalReport)
def assess_capital(request: CapitalRequest, workspace: WorkspaceDep) -> Response:
    """Nothing is stored. For a file of policies, give POST /v1/portfolios `capital`."""
    return json_reply(capital.assess(workspace, request))
