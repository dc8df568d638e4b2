"""Open any id that stands for death rates."""

from importlib import import_module

from mortalis.core.basis import Basis
from mortalis.core.errors import NotFound
from mortalis.store.workspace import Workspace

# Each module has `as_basis(workspace, id)`. They are named, not imported, because a recipe opens bases itself.
_MODULES = {
    "ds_": "datasets",
    "fit_": "fits",
    "e0_": "e0_projections",
    "tbl_": "tables",
    "soa:": "tables",
    "bas_": "recipes",
}


def open_basis(workspace: Workspace, id: str) -> Basis:
    for prefix, module in _MODULES.items():
        if id.startswith(prefix):
            basis: Basis = import_module(f"mortalis.resources.{module}").as_basis(workspace, id)
            return basis
    message = f"There is no basis with the id {id[:80]!r}. A basis's id starts with one of {', '.join(_MODULES)}."
    raise NotFound(message, field="basis")
