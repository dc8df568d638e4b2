"""A repaired dataset, which records its parent and its steps."""

from mortalis.core.basis import Basis
from mortalis.demography.adjustments.steps import adjust
from mortalis.library.datasets import lineage_of
from mortalis.resources import datasets
from mortalis.resources.bases import open_basis
from mortalis.store.records import Resource
from mortalis.store.workspace import ID_PATTERN, Workspace
from mortalis_schemas.adjustments import AdjustmentRequest


def add_adjusted(workspace: Workspace, parent: str, request: AdjustmentRequest) -> tuple[Resource, bool]:
    workspace.require_writable()
    rests_on = {parent: None}

    def opened(id: str) -> Basis:
        if ID_PATTERN.fullmatch(id):
            rests_on[id] = None
        return open_basis(workspace, id)

    data = datasets.load_observations(workspace, parent, request.select)
    adjusted = adjust(data, request.steps, opened, workspace.limits)
    return workspace.add(datasets.draft(adjusted, request.name, lineage_of(parent, request), list(rests_on)))
