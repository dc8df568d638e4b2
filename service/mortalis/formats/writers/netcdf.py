"""Draws of parameters as netCDF, in the layout of ArviZ's InferenceData."""

import io
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from mortalis.core.fit import Parameter

MEDIA_TYPE = "application/x-netcdf"
_Labels: TypeAlias = tuple[int | str, ...]


def write_netcdf(parameters: Sequence[Parameter], attributes: Mapping[str, str | float]) -> bytes:
    """A `posterior` group with a variable [chain, draw, population, sex, *axes] for each name.

    There is one chain, since stored draws are thinned from all of them. `population` and `sex` are there only where
    the series differ in them, and what a series lacks is NaN. An axis is named after its variable too where another
    variable has it with other labels.
    """
    import h5netcdf
    import h5py

    keys = {parameter.key for parameter in parameters if parameter.key is not None}
    varying = [part for part in ("population", "sex") if len({getattr(key, part) for key in keys}) > 1]
    variables = _by_variable(parameters)
    dimensions: dict[str, _Labels] = {"chain": (0,), "draw": tuple(range(len(parameters[0].draws)))}
    file = io.BytesIO()
    with h5netcdf.File(file, "w") as root:
        posterior = root.create_group("posterior")
        posterior.attrs.update(attributes)
        arrays = {}
        for name, members in variables.items():
            axes, values = _stacked(members, varying)
            named = [_dimension(axis, labels, name, dimensions, variables) for axis, labels in axes.items()]
            arrays[name] = ("chain", "draw", *named), values
        posterior.dimensions = {name: len(labels) for name, labels in dimensions.items()}
        for name, labels in dimensions.items():
            if any(isinstance(label, str) for label in labels):
                texts = np.array([str(label) for label in labels], dtype=object)
                posterior.create_variable(name, (name,), h5py.string_dtype(), texts)
            else:
                posterior.create_variable(name, (name,), data=np.array(labels))
        for name, (shape, values) in arrays.items():
            posterior.create_variable(name, shape, data=values)
    return file.getvalue()


def _by_variable(parameters: Sequence[Parameter]) -> dict[str, list[Parameter]]:
    """Parameters of one name but of different forms are numbered: `sd`, `sd_2`."""
    forms: dict[str, dict[object, list[Parameter]]] = {}
    for parameter in parameters:
        form = parameter.key is None, tuple(parameter.axes)
        forms.setdefault(parameter.name.replace("/", "_"), {}).setdefault(form, []).append(parameter)
    return {
        name if number == 1 else f"{name}_{number}": members
        for name, groups in forms.items()
        for number, members in enumerate(groups.values(), 1)
    }


def _stacked(members: Sequence[Parameter], varying: Sequence[str]) -> tuple[dict[str, _Labels], np.ndarray]:
    """The labels that any member has on each axis, and the draws [chain, draw, *axes]."""
    own: list[Mapping[str, Sequence[int | str]]] = [
        {**{part: [getattr(member.key, part)] for part in varying if member.key}, **member.axes} for member in members
    ]
    axes = {axis: tuple(dict.fromkeys(label for each in own for label in each[axis])) for axis in own[0]}
    axes |= {axis: tuple(sorted(labels)) for axis, labels in axes.items() if not isinstance(labels[0], str)}
    positions = {axis: {label: at for at, label in enumerate(labels)} for axis, labels in axes.items()}
    values = np.full((len(members[0].draws), *map(len, axes.values())), np.nan, np.float32)
    for member, each in zip(members, own, strict=True):
        cells = np.ix_(range(len(values)), *([positions[axis][label] for label in each[axis]] for axis in axes))
        values[cells] = member.draws.reshape(len(values), *map(len, each.values()))
    return axes, values[None]


def _dimension(
    axis: str, labels: _Labels, variable: str, known: dict[str, _Labels], taken: Mapping[str, object]
) -> str:
    name = axis if axis not in taken and known.get(axis, labels) == labels else f"{variable}_{axis}"
    known[name] = labels
    return name
