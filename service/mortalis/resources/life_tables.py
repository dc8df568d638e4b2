"""Life tables and life expectancy, period and cohort, read from any stored basis."""

from collections.abc import Sequence

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.basis import Basis
from mortalis.core.grids import Span
from mortalis.core.table import Table
from mortalis.demography.closing import Closed
from mortalis.demography.expectancy import Kind
from mortalis.library.life_tables import LifeTableQuery, expectancies, expectancy_table, life_table_of
from mortalis.resources.bases import open_basis
from mortalis.store.workspace import Workspace


class Reading(LifeTableQuery):
    """A query whose basis is stored."""

    def open(self, workspace: Workspace) -> Basis:
        return self.prepared(open_basis(workspace, self.basis), workspace.limits)


def read_life_table(
    workspace: Workspace, reading: Reading, year: int | None, cohort: int | None, levels: Sequence[float]
) -> Table:
    return life_table_of(open_basis(workspace, reading.basis), reading, year, cohort, levels, workspace.limits)


def read_life_expectancy(
    workspace: Workspace,
    reading: Reading,
    age: int | None,
    years: Span | None,
    kind: Kind,
    with_lifespan: bool,
    levels: Sequence[float],
) -> Table:
    basis = open_basis(workspace, reading.basis)
    return expectancy_table(basis, reading, age, years, kind, with_lifespan, levels, workspace.limits)


def expectancy_draws(
    workspace: Workspace, reading: Reading, closed: Closed, age: int, years: Span | None, kind: Kind, series: int
) -> tuple[list[int], FloatArray, Document]:
    return expectancies(workspace.limits, reading, closed, age, years, kind, series)
