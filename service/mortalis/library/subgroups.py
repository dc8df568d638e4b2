"""The subgroups of a basis, and the exposures that weigh them."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.basis import Basis, Surface
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.demography.adjustments.regrouping import summable
from mortalis.demography.decomposition.mixture import common_grids
from mortalis.demography.shares import last_known
from mortalis.demography.splitting import edges_of, gather


def totals_of(basis: Basis, populations: list[str]) -> list[str]:
    """Those of `populations` that stand for others among them, whose people would be counted twice."""
    parents = {basis.regions.get(name) for name in populations if basis.regions.get(name) != name}
    return [name for name in populations if len(populations) > 1 and (name in basis.totals or name in parents)]


def nearest_dataset(id: str, rests_on: Callable[[str], Sequence[str]]) -> str:
    """The dataset itself, or the nearest one that a fit or a recipe rests on. `rests_on` gives ids in their order."""
    waiting = [id]
    while waiting:
        if (current := waiting.pop(0)).startswith("ds_"):
            return current
        waiting += rests_on(current)
    raise InvalidInput(
        "This basis has no exposures to weigh its populations. Name a dataset in `shares`.", field="shares"
    )


def exposures(source: Basis, members: Mapping[SeriesKey, Surface]) -> tuple[FloatArray, list[int]]:
    """[subgroup, age, year] on the members' common grids, and the year of the dataset that each year takes.

    A year in which some subgroup has no exposure, such as a forecast year, takes the last before it in which all do.
    """
    ages, years = common_grids(members)
    if absent := [key for key in members if key not in source.keys]:
        raise InvalidInput(f"The dataset {source.id} has no exposures for {listing(absent)}.", field="shares")
    every = [series for key in members if isinstance(series := source.surface(key), Series)]
    starts = sorted({year for series in every for year in series.years.starts})
    own = np.full((len(members), len(ages), len(starts)), np.nan)
    for row, series in enumerate(every):
        edges = edges_of(series.ages)
        counts = summable(series)[1]
        columns = np.searchsorted(starts, series.years.values)
        if series.ages == ages:
            own[row][:, columns] = counts.T
            continue
        for position in range(len(ages)):
            if edges_of(group := ages.cut(slice(position, position + 1))) <= edges:
                own[row, position, columns] = gather(counts, series.ages, group)[:, 0]
    complete = np.isfinite(own).any(axis=1).all(axis=0)
    if not complete.any():
        message = f"The dataset {source.id} has no year with exposures for all these populations, on these ages."
        raise InvalidInput(f"{message} Name another in `shares`, or decompose one population.", field="shares")
    taken = last_known(complete, 0)[np.maximum(np.searchsorted(starts, years.values, side="right") - 1, 0)]
    return own[:, :, taken], [starts[position] for position in taken]
