"""The quality checks of a stored dataset."""

from mortalis.core.table import Table
from mortalis.library.assessments import assessment_table
from mortalis.resources.bases import open_basis
from mortalis.resources.datasets import load_observations
from mortalis.store.workspace import Workspace
from mortalis_schemas.assessments import AssessmentRequest
from mortalis_schemas.common import Selection


def assess_dataset(workspace: Workspace, request: AssessmentRequest, flat: bool = False) -> Table:
    """`flat` gives columns for a file in place of nested ones."""
    whole = load_observations(workspace, request.dataset, Selection(populations=request.select.populations))
    reference = None if request.reference is None else open_basis(workspace, request.reference.basis)
    return assessment_table(whole, request, reference, workspace.limits, flat)
