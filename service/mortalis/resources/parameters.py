"""The parameters of a stored fit."""

from collections.abc import Iterator, Sequence

from mortalis.core.fit import Parameter, unbundle_parameters
from mortalis.core.table import Table
from mortalis.library.parameters import other_series, parameter_table
from mortalis.resources.fits import FIT, PARAMETERS
from mortalis.store.records import Resource
from mortalis.store.workspace import Workspace


def load_parameters(
    workspace: Workspace, fit: Resource, population: str | None = None, sex: str | None = None
) -> Iterator[Parameter]:
    """The shared parameters, and then those of the chosen series, loaded a series at a time."""
    others = other_series(fit.document, population, sex)
    for key in workspace.part_keys(fit, PARAMETERS):
        if key not in others:
            yield from unbundle_parameters(workspace.part(fit, PARAMETERS, key), key)


def read_parameters(
    workspace: Workspace, id: str, name: str | None, population: str | None, sex: str | None, levels: Sequence[float]
) -> Table:
    fit = workspace.get(id, FIT)
    parameters = load_parameters(workspace, fit, population, sex)
    return parameter_table(fit.document, parameters, name, levels, workspace.limits)
