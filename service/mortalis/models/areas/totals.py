"""Regions and the nation as populations: their names, and their rates as totals of their areas', draw by draw."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.core.paths import Paths
from mortalis.models.areas.plan import region_of
from mortalis.models.areas.weights import complete_exposure
from mortalis_schemas.models.subnational import Subnational

WEIGHTS = (
    "A total is the mean of its areas' rates, weighted by exposure at each age. Between years with exposures an area's "
    "share is interpolated; forecast years keep the shares of the last year."
)
_LOG_RATE_BOUND = 80.0
"""Single precision overflows just past this."""
_BLOCK_NUMBERS = 2**17


@dataclass(frozen=True)
class Names:
    """The populations that a fit adds to its areas. `regions` maps a region to the name that it is read under."""

    regions: dict[str, str]
    nation: str
    equation: str

    @classmethod
    def choose(cls, areas: Iterable[str], model: Subnational) -> "Names":
        """A name that is taken, as that of a city which is its own region, gets ` (total)` added."""
        taken = set(areas)

        def free(name: str) -> str:
            while name in taken:
                name += " (total)"
            taken.add(name)
            return name

        regions = {region: free(region) for region in model.regions}
        return cls(regions, free(model.nation), free(f"{model.nation} (equation)"))


def total_members(areas: Sequence[Series], model: Subnational, names: Names) -> dict[SeriesKey, list[Series]]:
    """The areas of each total, region by region. A sex with one area, or with an area without exposures, has none."""
    homes = region_of(model)
    totals = dict[SeriesKey, list[Series]]()
    for sex in dict.fromkeys(series.key.sex for series in areas):
        own = [series for series in areas if series.key.sex == sex]
        if len(own) > 1 and all((series.exposure > 0).any() for series in own):
            own.sort(key=lambda series: homes.get(series.key.population, ""))
            for series in own:
                if (region := homes.get(series.key.population)) is not None:
                    totals.setdefault(SeriesKey(names.regions[region], sex), []).append(series)
            totals[SeriesKey(names.nation, sex)] = own
    return totals


def total_paths(members: Sequence[Series], paths: Iterable[Paths]) -> Paths:
    """`paths` are those of `members`, and are read one at a time."""
    exposure = complete_exposure(members)
    total = None
    for share, area in zip(exposure / exposure.sum(axis=0), paths, strict=True):
        shape = (area.draws, len(area.ages), len(area.years))
        if total is None:
            total = np.zeros(shape, np.float32)
        weight = np.pad(share, ((0, 0), (0, shape[2] - share.shape[1])), mode="edge").astype(np.float32)
        step = max(_BLOCK_NUMBERS // weight.size, 1)
        for start in range(0, area.draws, step):
            draws = slice(start, start + step)
            rates = area.loading[draws].mT @ area.index[draws]
            np.exp(np.clip(rates, -_LOG_RATE_BOUND, _LOG_RATE_BOUND, out=rates), out=rates)
            rates *= weight
            total[draws] += rates
    assert total is not None
    return Paths.from_log_rates(area.ages, area.years, area.last_observed, np.log(total, out=total))
