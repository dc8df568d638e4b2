"""The random walk's grid and Kalman filter, against NUTS on its plain statement."""

import numpy as np
import pytest

from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models import RandomWalk
from mortalis_schemas.models.common import Forecast, Sampling
from tests.support.quantiles import quantile_distances, quantiles_of

KEY = SeriesKey("Land", "male")


def test_the_two_samplers_agree_on_five_year_periods_with_a_gap_a_censored_cell_and_a_light_year():
    rng = np.random.default_rng(0)
    exposure = np.array([1e3, 3e4, 1e6])[:, None] * np.ones(8)
    deaths = rng.poisson(exposure * 0.02 * np.exp(rng.normal(-0.08, 0.05, (3, 8)).cumsum(axis=1))).astype(float)
    deaths[:, 2] = deaths[0, 6] = np.nan
    below = np.zeros((3, 8))
    below[0, 6] = 10
    grids = AgeGrid.regular(60, 62), YearGrid.regular(1980, 2015, 5)
    observations = Observations((Series.of(KEY, *grids, deaths=deaths, exposure=exposure, censored_below=below),))
    draws = {}
    for sampler in ("auto", "nuts"):
        sampling = Sampling(draws=2000, sampler=sampler)
        fit = run(plan_fit(observations, RandomWalk(year_weights={2000: 0.2}), Forecast(horizon=10), sampling))
        assert fit.diagnostics.converged
        log_rates = fit.paths[KEY].log_block(slice(None), slice(None)).reshape(2000, -1)
        draws[sampler] = np.hstack([log_rates, *(each.draws for each in fit.parameters)])
    assert not np.array_equal(*draws.values())
    distance = quantile_distances(draws["auto"], quantiles_of(draws["nuts"]))
    assert np.abs(distance).max() < 4.5
    assert np.sqrt(np.mean(distance**2)) < 1.35


def test_a_selection_too_large_for_nuts_is_refused_with_advice():
    series = Series.of(KEY, AgeGrid.regular(65, 90), YearGrid.regular(2000, 2019), deaths=50, exposure=1e3)
    with pytest.raises(InvalidInput, match=r"at most 500 cells .* has 520.* a few at a time"):
        plan_fit(Observations((series,)), RandomWalk(), sampling=Sampling(sampler="nuts"))
