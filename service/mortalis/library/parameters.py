"""The parameters of a fit."""

from collections.abc import Iterable, Sequence
from itertools import product

from mortalis.core.arrays import Document
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.fit import Parameter
from mortalis.core.keys import SeriesKey, matching_keys
from mortalis.core.limits import Limits
from mortalis.core.notices import notice_fields, notices_in
from mortalis.core.summaries import summarise
from mortalis.core.table import Column, Table
from mortalis.library.series import keys_in


def other_series(fit: Document, population: str | None, sex: str | None) -> set[SeriesKey]:
    """The series whose parameters this choice leaves out. Those that all series share are never left out."""
    keys = keys_in(fit)
    return set(keys) - set(matching_keys(keys, population, sex))


def parameter_table(
    fit: Document, parameters: Iterable[Parameter], name: str | None, levels: Sequence[float], limits: Limits
) -> Table:
    """Of those `parameters` that have this name, or of all. `fit` is their fit's document."""
    if name is not None and name not in fit["parameters"]:
        message = f"The fit has no parameter {name!r}; it has {listing(fit['parameters'], 30)}."
        raise InvalidInput(message, field="parameter")
    blocks = []
    size = 0
    for parameter in parameters:
        if name in (None, parameter.name):
            size += parameter.draws[0].size * (len(levels) + 2)
            limits.require("reply_numbers", size, "numbers or more", "Name a parameter or a population.")
            blocks.append(_columns(parameter, levels))
    names = [*dict.fromkeys(name for block in blocks for name in block if name != "value"), "value"]
    filled = [{name: block.get(name, [None] * len(block["value"])) for name in names} for block in blocks]
    context = notice_fields(notices_in(fit))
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
