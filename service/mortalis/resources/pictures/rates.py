"""Pictures of one stored series' rates."""

from mortalis.library.pictures import rates
from mortalis.library.rates import Window
from mortalis.pictures.canvas import Picture
from mortalis.resources.pictures.subject import open_pictured
from mortalis.store.workspace import Workspace


def rates_by_year(workspace: Workspace, window: Window) -> Picture:
    return rates.rates_by_year(open_pictured(workspace, window.basis), window)


def rates_by_age(workspace: Workspace, window: Window) -> Picture:
    return rates.rates_by_age(open_pictured(workspace, window.basis), window)


def improvement_map(workspace: Workspace, window: Window) -> Picture:
    return rates.improvement_map(open_pictured(workspace, window.basis), window)


def residual_map(workspace: Workspace, window: Window) -> Picture:
    return rates.residual_map(open_pictured(workspace, window.basis), window)
