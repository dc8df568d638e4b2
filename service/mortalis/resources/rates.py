"""Death rates and their improvements, read from any stored basis."""

from collections.abc import Sequence

import numpy as np

from mortalis.core.arrays import Document
from mortalis.core.notices import notice_fields
from mortalis.core.table import Table
from mortalis.library.rates import Window, improvement_table, rate_draws, rate_table
from mortalis.resources.bases import open_basis
from mortalis.store.workspace import Workspace


def read_rates(workspace: Workspace, window: Window, levels: Sequence[float]) -> Table:
    return rate_table(open_basis(workspace, window.basis), window, levels, workspace.limits)


def read_improvements(workspace: Workspace, window: Window, levels: Sequence[float]) -> Table:
    return improvement_table(open_basis(workspace, window.basis), window, levels, workspace.limits)


def read_draws(workspace: Workspace, window: Window) -> Document:
    return rate_draws(open_basis(workspace, window.basis), window, workspace.limits)


def read_draws_table(workspace: Workspace, window: Window) -> Table:
    """A row for each draw, age and year, for a file."""
    draws = read_draws(workspace, window)
    draw, age, year = np.indices(draws["rates"].shape).reshape(3, -1)
    columns = {"draw": draw, "age": np.array(draws["ages"])[age], "year": np.array(draws["years"])[year]}
    return Table({**columns, "rate": draws["rates"].ravel()}, notice_fields(draws["warnings"]))
