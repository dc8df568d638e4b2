from fastapi import Response

from mortalis.api.dependencies import FormatQuery, WorkspaceDep
from mortalis.api.replies import TABLE_FILES, table_reply
from mortalis.api.routing import new_router
from mortalis.resources.assessments import assess_dataset
from mortalis_schemas.assessments import Assessment, AssessmentRequest

router = new_router("data quality")


@router.post("/assessments", summary="Check a dataset's old ages", response_model=Assessment, responses=TABLE_FILES)
def create_assessment(workspace: WorkspaceDep, request: AssessmentRequest, format: FormatQuery = "json") -> Response:
    """Looks for undercounted deaths and misreported ages in each population, sex and year. Nothing is stored."""
    return table_reply(assess_dataset(workspace, request, flat=format != "json"), format, "assessment")
