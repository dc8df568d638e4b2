"""A fit of any size, stored without fitting anything."""

import numpy as np

from mortalis.core.fit import Diagnostics, Fit
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.core.paths import RESIDUAL, Noise, Paths
from mortalis.resources import datasets, fits

KEY = SeriesKey("Simuland", "total")


def random_paths(ages, years, draws, seed=0):
    """Lee-Carter's form, from age 0 and the year 2000."""
    normal = np.random.default_rng(seed).normal
    loading = np.stack([normal(np.linspace(-8, -1, ages), 0.01, (draws, ages)), normal(1, 0.05, (draws, ages))], axis=1)
    index = np.stack([np.ones((draws, years)), normal(-0.01, 0.02, (draws, years)).cumsum(axis=1)], axis=1)
    grids = AgeGrid.regular(0, ages - 1), YearGrid.regular(2000, 1999 + years)
    return Paths(*grids, 2000, loading, index, noise={RESIDUAL: Noise("lognormal", np.full(draws, 0.1))})


def store_fit(workspace, paths):
    """The fit's id, which depends on its shape alone."""
    data = Observations((Series.of(KEY, paths.ages, paths.years, rate=0.1),))
    request = {"dataset": workspace.add(datasets.draft(data))[0].id, "name": f"{paths.draws} draws"}
    return workspace.add(fits.draft(request, Fit({KEY: paths}, [], Diagnostics(True, 1, 400)), {}, {}))[0].id
