"""Pictures that are drawn from a request: the parts of a change, and the value of policies."""

from mortalis.library.pictures import values
from mortalis.library.pictures.values import Bars
from mortalis.pictures.canvas import Picture
from mortalis.resources.annuities import inline_valuation
from mortalis.resources.decompositions import open_inputs
from mortalis.store.workspace import Workspace
from mortalis_schemas.annuities import AnnuityRequest
from mortalis_schemas.decompositions import DecompositionRequest


def decomposition_bars(workspace: Workspace, request: DecompositionRequest, bars: Bars | None) -> Picture:
    return values.decomposition_bars(open_inputs(workspace, request), request, bars)


def annuity_distribution(workspace: Workspace, request: AnnuityRequest) -> Picture:
    valuation = inline_valuation(workspace, request, request.policies, request.fractional)
    return values.annuity_distribution(valuation, request)
