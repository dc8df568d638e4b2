"""A picture of a stored fit's parameters."""

from functools import partial

from mortalis.library.pictures import parameters
from mortalis.pictures.canvas import Picture
from mortalis.resources.fits import FIT
from mortalis.resources.parameters import load_parameters
from mortalis.resources.pictures.subject import open_pictured
from mortalis.store.workspace import Workspace


def parameters_picture(
    workspace: Workspace, id: str, name: str | None, population: str | None, sex: str | None
) -> Picture:
    load = partial(load_parameters, workspace, workspace.get(id, FIT, "basis"))
    return parameters.parameters_picture(open_pictured(workspace, id), load, name, population, sex)
