"""Pictures of the life expectancy of a stored basis."""

from mortalis.core.grids import Span
from mortalis.library.pictures import expectancy
from mortalis.pictures.canvas import Picture
from mortalis.resources.life_tables import Kind, Reading
from mortalis.resources.pictures.subject import open_pictured
from mortalis.store.workspace import Workspace


def expectancy_fan(workspace: Workspace, reading: Reading, age: int | None, years: Span | None, kind: Kind) -> Picture:
    return expectancy.expectancy_fan(open_pictured(workspace, reading.basis), reading, age, years, kind)


def areas_compared(workspace: Workspace, reading: Reading, age: int | None, year: int | None, kind: Kind) -> Picture:
    return expectancy.areas_compared(open_pictured(workspace, reading.basis), reading, age, year, kind)


def single_futures(workspace: Workspace, reading: Reading, age: int | None, years: Span | None, count: int) -> Picture:
    return expectancy.single_futures(open_pictured(workspace, reading.basis), reading, age, years, count)
