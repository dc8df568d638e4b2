"""The experience step of a stored recipe."""

from collections.abc import Sequence

from mortalis.core.keys import SeriesKey
from mortalis.pricing.credibility import CredibilityStudy
from mortalis.resources.datasets import load_observations
from mortalis.store.workspace import Workspace
from mortalis_schemas.recipes import ExperienceRequest


class ExperienceStudy(CredibilityStudy):
    """A study whose datasets are stored."""

    def __init__(self, workspace: Workspace, request: ExperienceRequest, keys: Sequence[SeriesKey]) -> None:
        self.workspace = workspace
        super().__init__(request, keys, lambda id: load_observations(workspace, id, request.select), workspace.limits)
