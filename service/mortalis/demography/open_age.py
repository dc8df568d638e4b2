"""A basis whose open group starts at a younger age than its own."""

from dataclasses import replace

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.basis import Basis, Surface
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.core.surface_defaults import SurfaceDefaults
from mortalis.demography.adjustments.regrouping import regroup_ages
from mortalis.demography.closing import Closed, close, period_expectancy


def with_open_age(basis: Basis, age: int) -> Basis:
    """Counts from `age` up are pooled. Without them, the open rate is 1/e at that age under the default closing."""

    def surface(key: SeriesKey) -> Surface:
        source = basis.surface(key)
        if source.origin == "table":
            raise InvalidInput("A standard table ends where it ends, and takes no open_age.", field="open_age")
        if age not in source.ages.starts[1:]:
            message = f"open_age must start an age group after the first, and {key} has {source.ages.extent}."
            raise InvalidInput(message, field="open_age")
        ages = AgeGrid(source.ages.starts[: source.ages.starts.index(age) + 1], None)
        if isinstance(source, Series) and source.has_counts and source.ages.is_open:
            return regroup_ages(source, ages)
        return _Opened(close(basis, key), ages)

    return replace(basis, surface=surface)


class _Opened(SurfaceDefaults):
    is_stationary = True
    """Its open rate is a life table's, so 1/m is exact."""

    def __init__(self, closed: Closed, ages: AgeGrid) -> None:
        self.closed = closed
        self.ages = ages
        self.years = closed.years
        self.draws = closed.draws
        self.origin = closed.origin
        self.last_observed = closed.source.last_observed

    def block(self, ages: slice, years: slice) -> FloatArray:
        last = len(self.ages) - 1
        open_rate = 1 / period_expectancy(self.closed, years, last)
        return np.concatenate([self.closed.source.block(slice(0, last), years), open_rate[:, None]], axis=1)[:, ages]

    def cells(self, ages: IntArray, years: IntArray) -> FloatArray:
        last = len(self.ages) - 1
        rates = np.array(self.closed.source.cells(ages, years))
        for year in np.unique(years[ages == last]):
            rates[:, (ages == last) & (years == year)] = 1 / period_expectancy(self.closed, slice(year, year + 1), last)
        return rates
