"""Pictures of the old-age checks of a stored basis, and of a stored back-test."""

from mortalis.library.pictures import checks
from mortalis.pictures.canvas import Picture
from mortalis.resources.backtests import BACKTEST
from mortalis.resources.pictures.subject import open_pictured
from mortalis.store.workspace import Workspace


def old_ages(workspace: Workspace, basis: str, population: str | None, sex: str | None, year: int | None) -> Picture:
    return checks.old_ages(open_pictured(workspace, basis), population, sex, year)


def backtest_calibration(workspace: Workspace, id: str, quantity: str, ages: str | None) -> Picture:
    return checks.backtest_calibration(workspace.get(id, BACKTEST, "backtest").document, id, quantity, ages)
