"""Schedules of rates with a known form, and the shared files as series."""

from functools import cache

import numpy as np
import pandas as pd

from mortalis.core.basis import Basis
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.core.paths import Paths
from mortalis.formats.datasets.reading import load
from tests.support.shared import shared_file

KEY = SeriesKey("Simuland", "female")
SINGLE = AgeGrid(tuple(range(101)), None)
FIVES = AgeGrid((0, 1, *range(5, 90, 5)), None)


def hazard(age, level=1.0):
    """Infants, a constant, and Kannisto's law with a slope of 0.11."""
    age = np.asarray(age, dtype=float)
    return level * (0.02 * np.exp(-2 * age) + 0.0002) + kannisto(age, level)


def kannisto(age, level=1.0):
    return 1 / (1 + np.exp(2.8 - 0.11 * (np.asarray(age) - 80)) / level)


def counts(ages=SINGLE, level=1.0, size=1e5):
    """Expected deaths and exposure [age] of a stationary population, summed from steps of a hundredth of a year."""
    fine = np.arange(0, 140, 0.01) + 0.005
    rate = hazard(fine, level)
    lived = size * 0.01 * np.exp(-0.01 * (np.cumsum(rate) - rate / 2))
    edges = 100 * np.array([*ages.starts, ages.end or 140])
    return tuple(np.diff(np.append(0, np.cumsum(values))[edges]) for values in (lived * rate, lived))


def stationary(ages=SINGLE, level=1.0, size=1e5, years=(2000, 2000), key=KEY, region=None):
    deaths, exposure = (values[:, None] for values in counts(ages, level, size))
    return Series.of(key, ages, YearGrid.regular(*years), deaths=deaths, exposure=exposure, region=region)


def of_rates(rates, ages, year=2000, key=KEY):
    return Series.of(key, ages, YearGrid.regular(year, year), rate=np.asarray(rates, dtype=float)[:, None])


def model(rates, ages, years, last_observed=None):
    """Paths from rates [draw, age, year]."""
    return Paths.from_log_rates(ages, years, last_observed or years.first, np.log(rates))


def basis_of(*surfaces):
    return Basis.of({getattr(surface, "key", KEY): surface for surface in surfaces})


def as_csv(*every):
    """Series as the text of a tidy file."""
    frames = []
    for series in every:
        age, year = np.indices(series.rate.shape).reshape(2, -1)
        values = {"deaths": series.deaths, "exposure": series.exposure}
        if np.isnan(series.exposure).all():
            values = {"rate": series.rate}
        labels = {"population": series.key.population, "region": series.region, "sex": series.key.sex}
        where = {"year": series.years.values[year], "age": series.ages.values[age]}
        widths = pd.array(series.ages.reported_widths, "Int64")[age]
        cells = {name: array.ravel() for name, array in values.items()}
        frames.append(pd.DataFrame({**labels, **where, "age_width": widths, **cells}))
    return pd.concat(frames).to_csv(index=False)


@cache
def shared_data(name):
    return load(shared_file(f"data/{name}"))


def reference(name):
    return pd.read_csv(shared_file(f"reference/{name}"))
