from dataclasses import replace

import numpy as np
import pytest

from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.models.planning import plan_fit
from mortalis.models.registry import KINDS
from mortalis.models.run import run
from mortalis.models.walks import forecast_together
from tests.support.lee_carter import ALL, fitted, planned

LAST_TWO = {2018: 0, 2019: 0}


def both_sexes(first=2000, last=2019):
    """Every age of both sexes moves with one walk, so that a sum over them is as uncertain as each."""
    ages, years, generator = AgeGrid.regular(80, 87), YearGrid.regular(2000, 2019), np.random.default_rng(0)
    rates = np.exp(-11 + 0.1 * ages.values[:, None] + generator.normal(-0.02, 0.03, len(years)).cumsum())
    every = (
        Series.of(SeriesKey("Simuland", sex), ages, years, deaths=generator.poisson(1e6 * rates), exposure=1e6)
        for sex in ("female", "male")
    )
    return [series.cut(ALL, years.within((first, last))) for series in every]


def level(fit, year):
    """The mean log rate [draw] of all ages and series."""
    blocks = [paths.log_block(ALL, paths.years.within((year, year))) for paths in fit.paths.values()]
    return np.mean(blocks, axis=(0, 2, 3))


@pytest.mark.parametrize("kind", KINDS)
def test_no_weight_on_the_last_years_is_the_plan_that_ends_before_them(kind):
    every = both_sexes()
    every += [replace(series, key=series.key._replace(population="Otherland")) for series in every]
    options = {"kind": kind, **({"components": 2} if kind == "hierarchical" else {})}
    weighted = planned(*every, year_weights=LAST_TWO, forecast={"horizon": 10}, **options)
    ended = planned(*(series.cut(ALL, slice(18)) for series in every), forecast={"horizon": 12}, **options)
    assert weighted.forecast == ended.forecast
    for one, other in zip(weighted.observations.series, ended.observations.series, strict=True):
        np.testing.assert_array_equal(one.deaths, other.deaths)
    again = plan_fit(weighted.observations, weighted.model, weighted.forecast)
    assert (again.model, again.forecast) == (weighted.model, weighted.forecast)


@pytest.mark.parametrize("kind", ["cbd", "random_walk"])
def test_unweighted_last_years_are_read_as_the_forecast_of_the_shorter_fit(kind):
    forecast = {"jump_off": "observed", "long_term": {"rate": 0.01}}
    options = {"kind": kind, "sampling": {"draws": 100}}
    weighted = fitted(*both_sexes(), year_weights=LAST_TWO, forecast={"horizon": 0, **forecast}, **options)
    ended = fitted(*both_sexes(last=2017), forecast={"horizon": 2, **forecast}, **options)
    np.testing.assert_array_equal(level(weighted, 2019), level(ended, 2019))


@pytest.mark.parametrize("kind", ["lee_carter", "random_walk"])
def test_no_weight_on_the_first_years_forecasts_as_the_fit_that_starts_after_them(kind):
    options = {"kind": kind, "forecast": {"horizon": 5}, "sampling": {"draws": 2000}}
    weighted = fitted(*both_sexes(), year_weights=dict.fromkeys(range(2000, 2010), 0), **options)
    started = fitted(*both_sexes(first=2010), **options)
    assert level(weighted, 2024).std() == pytest.approx(level(started, 2024).std(), rel=0.07)
    assert level(weighted, 2024).mean() == pytest.approx(level(started, 2024).mean(), abs=0.01)
    # Five years before the data are as unknown as five years after them.
    assert level(weighted, 2005).std() == pytest.approx(level(weighted, 2024).std(), rel=0.07)


def test_unseen_years_have_a_walks_variance_and_the_correlation_of_the_seen_ones():
    generator, seen = np.random.default_rng(0), np.ones((1, 50), bool)
    seen[:, [0, 1, 20, 21, 22, 47, 48, 49]] = False
    shared, own = generator.standard_normal(50).cumsum(), generator.normal(0, 5, (8000, 2, 50))
    walks, _ = forecast_together(np.where(seen, shared, own), np.ones((8000, 2)), 1e-6, seen, 1, generator, 0)
    np.testing.assert_allclose(walks[:, :, :50][:, :, seen[0]] - shared[seen[0]], 0, atol=1e-12)
    for year, variance in {0: 2, 21: 1, 50: 4}.items():
        assert walks[:, 0, year].var() == pytest.approx(variance, rel=0.06)
        assert np.corrcoef(walks[:, :, year].T)[0, 1] == pytest.approx(41 / 43, abs=0.01)


def test_a_light_last_year_is_said_to_narrow_the_intervals():
    def is_noticed(weight):
        fit = fitted(*both_sexes(), kind="random_walk", year_weights={2019: weight}, sampling={"draws": 10})
        return any(notice.code == "cells_approximated" for notice in fit.warnings)

    assert (is_noticed(0), is_noticed(0.1), is_noticed(0.5)) == (False, True, False)


def test_only_unweighted_years_that_follow_on_may_lie_outside_the_selection():
    assert planned(*both_sexes(last=2017), year_weights=LAST_TWO).forecast.horizon == 120
    for weights in ({2019: 0}, {2018: 0.5}):
        with pytest.raises(InvalidInput, match="selected years are 2000-2017"):
            planned(*both_sexes(last=2017), year_weights=weights)


def test_an_ensembles_member_may_end_sooner_than_the_others():
    members = [{"kind": "random_walk", "year_weights": LAST_TWO}, {"kind": "random_walk"}]
    options = {"forecast": {"horizon": 3}, "sampling": {"draws": 20}}
    fit = run(planned(both_sexes()[0], kind="ensemble", members=members, weights=[1, 1], **options))
    (paths,) = fit.paths.values()
    assert (paths.last_observed, paths.years.last) == (2019, 2022)
