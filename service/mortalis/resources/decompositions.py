"""Decompositions on a stored basis."""

from mortalis.core.basis import Basis
from mortalis.library.decompositions import Decomposition, DecompositionInputs, decomposition_of
from mortalis.resources import datasets
from mortalis.resources.bases import open_basis
from mortalis.resources.curves import open_curve
from mortalis.resources.subgroups import dataset_behind
from mortalis.store.workspace import Workspace
from mortalis_schemas.decompositions import DecompositionRequest


def decompose(workspace: Workspace, request: DecompositionRequest, curves: bool = False) -> Decomposition:
    """`curves` asks for them whatever the request says."""
    return decomposition_of(open_inputs(workspace, request), request, curves)


def open_inputs(workspace: Workspace, request: DecompositionRequest) -> DecompositionInputs:
    def shares() -> Basis:
        return datasets.as_basis(workspace, request.shares or dataset_behind(workspace, request.basis))

    basis = open_basis(workspace, request.basis)
    interest = None if request.annuity is None else open_curve(workspace, request.annuity.interest)
    return DecompositionInputs(basis, shares, interest, workspace.limits)
