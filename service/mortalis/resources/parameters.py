"""The parameters of a fit."""

from collections.abc import Iterator, Sequence
from itertools import product

from mortalis.core.errors import InvalidInput, listing
from mortalis.core.fit import Parameter, unbundle_parameters
from mortalis.core.keys import matching_keys
from mortalis.core.notices import notice_fields, notices_in
from mortalis.core.summaries import summarise
from mortalis.core.table import Column, Table
from mortalis.resources.fits import FIT, PARAMETERS
from mortalis.resources.series import stored_keys
from mortalis.store.records import Resource
from mortalis.store.workspace import Workspace


def load_parameters(
    workspace: Workspace, fit: Resource, population: str | None = None, sex: str | None = None
) -> Iterator[Parameter]:
    """The shared parameters, and then those of the chosen series, loaded a series at a time."""
    keys = stored_keys(fit)
    others = set(keys) - set(matching_keys(keys, population, sex))
    for key in workspace.part_keys(fit, PARAMETERS):
        if key not in others:
            yield from unbundle_parameters(workspace.part(fit, PARAMETERS, key), key)


def read_parameters(
    workspace: Workspace, id: str, name: str | None, population: str | None, sex: str | None, levels: Sequence[float]
) -> Table:
    fit = workspace.get(id, FIT)
    if name is not None and name not in fit.document["parameters"]:
        message = f"The fit has no parameter {name!r}; it has {listing(fit.document['parameters'], 30)}."
        raise InvalidInput(message, field="parameter")
    blocks, size = [], 0
    for parameter in load_parameters(workspace, fit, population, sex):
        if name in (None, parameter.name):
            size += parameter.draws[0].size * (len(levels) + 2)
            workspace.limits.require("reply_numbers", size, "numbers or more", "Name a parameter or a population.")
            blocks.append(_columns(parameter, levels))
    names = [*dict.fromkeys(name for block in blocks for name in block if name != "value"), "value"]
    filled = [{name: block.get(name, [None] * len(block["value"])) for name in names} for block in blocks]
    context = notice_fields(notices_in(fit.document))
    return Table.stack(filled, context) if filled else Table({}, context)


def _columns(parameter: Parameter, levels: Sequence[float]) -> dict[str, Column]:
    labels = list(product(*parameter.axes.values()))
    population, sex = parameter.key or (None, None)
    return {
        "parameter": [parameter.name] * len(labels),
        "population": [population] * len(labels),
        "sex": [sex] * len(labels),
        **{axis: [label[at] for label in labels] for at, axis in enumerate(parameter.axes)},
        "value": summarise(parameter.draws, levels),
    }
