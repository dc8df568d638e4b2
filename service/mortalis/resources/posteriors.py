"""The draws of a fit's parameters, as a file."""

import json

import mortalis
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.notices import notices_in
from mortalis.formats.writers.netcdf import write_netcdf
from mortalis.resources.fits import FIT
from mortalis.resources.parameters import load_parameters
from mortalis.store.workspace import Workspace


def read_netcdf(
    workspace: Workspace, id: str, name: str | None, population: str | None, sex: str | None
) -> tuple[bytes, list[str]]:
    """The file, and the fit's warnings."""
    fit = workspace.get(id, FIT)
    chosen = []
    size = 0
    for parameter in load_parameters(workspace, fit, population, sex):
        if name in (None, parameter.name) and parameter.draws.size:
            size += parameter.draws.size
            workspace.limits.require("reply_numbers", size, "numbers or more", "Name a parameter or a population.")
            chosen.append(parameter)
    if not chosen:
        message = f"No parameter matches. The fit has {listing(fit.document['parameters'], 30) or 'none'}."
        raise InvalidInput(message, field="parameter")
    attributes = {
        "fit": fit.id,
        "inference_library": "mortalis",
        "inference_library_version": fit.document["provenance"]["versions"].get("mortalis", mortalis.__version__),
        **{
            part: json.dumps(fit.document[part])
            for part in ("request", "diagnostics", "provenance", "warnings", "notices")
        },
    }
    return write_netcdf(chosen, attributes), list(notices_in(fit.document))
