import numpy as np
import pytest

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.observations import Observations
from mortalis.models.backtest.plan import Piece, pieces, plan_piece, resolve
from mortalis_schemas.backtests import BacktestRequest
from tests.support.surfaces import YEARS, remade, simulated


def resolved(observations, **request):
    return resolve(observations, BacktestRequest(dataset="ds_0", **request))


@pytest.mark.parametrize(
    ("years", "origins"),
    [
        (YearGrid.regular(1950, 2019), [1989, 1999, 2009]),
        (YEARS, [2012]),
        (YearGrid.regular(2016, 2019), [2018]),
        (YearGrid.regular(1950, 2015, 5), [1985, 1995, 2005]),
    ],
)
def test_default_origins_suit_the_data_and_resolve_to_themselves(years, origins):
    observations = simulated(years=years)
    request = resolved(observations)
    assert request.origins == origins
    assert resolve(observations, request) == request


def test_default_bands_and_ages_follow_the_selected_ages():
    request = resolved(simulated(ages=AgeGrid.regular(50, 85, 5)))
    assert request.age_bands == [(50, 85), (50, 55), (60, 85)]
    assert (request.life_expectancy_ages, request.annuity_ages) == ([50, 65], [65])


def test_a_fit_sees_its_window_alone_and_forgets_settings_of_other_years():
    observations = simulated()
    model = {"year_weights": {2000: 0, 2008: 0.5, 2015: 0}, "shock_years": [2009, 2018]}
    request = resolved(observations, models=[model], origins=[2010], window=6, horizon=4)
    plan, future = plan_piece(observations, request, Piece(0, 2010, ["A"]))
    assert (plan.observations.series[0].years.extent, future.series[0].years.extent) == ("2005-2010", "2011-2014")
    assert (plan.model.year_weights, plan.model.shock_years) == ({2008: 0.5}, [2009])


def test_an_origin_without_data_is_forecast_from_the_last_year_with_some():
    gap = (YEARS.values > 2007) & (YEARS.values < 2012)
    observations = remade(simulated(), lambda one: {"rate": np.where(gap, np.nan, one.rate)})
    plan, _ = plan_piece(observations, resolved(observations, origins=[2010], horizon=5), Piece(0, 2010, ["A"]))
    assert (plan.observations.series[0].years.last, plan.forecast.horizon) == (2007, 8)


def test_models_of_many_areas_get_one_piece_and_a_population_without_a_future_none():
    short = simulated(years=YearGrid.regular(2000, 2012), population="C")
    observations = Observations(simulated().series + simulated(population="B").series + short.series)
    request = resolved(observations, models=[{"kind": "apc"}, {"kind": "li_lee"}], origins=[2014])
    assert pieces(observations, request) == [(0, 2014, ["A"]), (0, 2014, ["B"]), (1, 2014, ["A", "B"])]
