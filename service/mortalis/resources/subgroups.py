"""The stored dataset whose exposures weigh the subgroups of a basis."""

from mortalis.library.subgroups import nearest_dataset
from mortalis.store.workspace import ID_PATTERN, Workspace


def dataset_behind(workspace: Workspace, id: str) -> str:
    """The dataset itself, or the nearest one that a fit or a recipe rests on."""
    return nearest_dataset(id, lambda one: workspace.get(one).rests_on if ID_PATTERN.fullmatch(one) else ())
