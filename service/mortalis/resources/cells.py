"""Read a part of a stored dataset's cells."""

from mortalis.core.grids import Span
from mortalis.core.keys import matching_keys
from mortalis.core.observations import E0Series, Series
from mortalis.core.table import Table
from mortalis.library.cells import cell_table
from mortalis.resources.datasets import DATASET, SERIES, load_series
from mortalis.resources.series import stored_keys
from mortalis.store.workspace import Workspace

_NUMBERS_IN_A_ROW = 4


def read_cells(
    workspace: Workspace, id: str, population: str | None, sex: str | None, ages: Span | None, years: Span | None
) -> Table:
    dataset = workspace.get(id, DATASET)
    keys = matching_keys(stored_keys(dataset), population, sex)
    chosen: list[Series | E0Series] = []
    size = 0
    for key in keys:
        if dataset.document["content"] == "e0":
            e0 = E0Series.from_bundle(workspace.part(dataset, SERIES, key))
            periods = e0.years.within(years)
            chosen.append(E0Series(key, e0.years.cut(periods), e0.e0[periods], e0.region))
        else:
            series = load_series(workspace, dataset, key)
            chosen.append(series := series.cut(series.ages.within(ages), series.years.within(years)))
            size += _NUMBERS_IN_A_ROW * series.rate.size
    workspace.limits.require("reply_numbers", size, "numbers", "Ask for one population, or for fewer years.")
    return cell_table(chosen)
