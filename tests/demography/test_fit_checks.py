"""The checks of a fit, on paths whose faults are planted."""

from dataclasses import replace

import numpy as np
import pytest

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.core.paths import Passing, Paths
from mortalis.demography.fit_checks.findings import as_notices
from mortalis.demography.fit_checks.forecast import acceleration_findings, explosion_findings, improvement_findings
from mortalis.demography.fit_checks.reproduction import ActualExpected
from mortalis.demography.life_table import Rules, life_expectancy
from tests.support.schedules import KEY, counts

AGES, FITTED = AgeGrid(tuple(range(100)), None), YearGrid.regular(2010, 2019)
DEATHS, EXPOSURE = counts(AGES, size=1.0)
RATES = DEATHS / EXPOSURE


def paths(misfit=1.0, improvement=0.015, step_sd=0.01):
    """The true rates times `misfit`, level until 2019, and then falling along a random walk. Each may vary by age."""
    years = FITTED.extended(60)
    ahead = np.maximum(years.values - 2019, 0)
    walks = np.random.default_rng(0).standard_normal((400, len(years))) * (ahead > 0)
    loading = np.array(np.broadcast_arrays(np.log(RATES * misfit), -improvement, step_sd))
    index = np.stack(np.broadcast_arrays(1.0, ahead, walks.cumsum(axis=1)), axis=1)
    return Paths(AGES, years, 2019, loading[None], index)


def data(births, seed=0, key=KEY, censored_below=0):
    exposure = np.outer(births * EXPOSURE, np.ones(len(FITTED)))
    deaths = np.random.default_rng(seed).poisson(RATES[:, None] * exposure).astype(float)
    deaths[deaths < censored_below] = np.nan
    return Series.of(key, AGES, FITTED, deaths=deaths, exposure=exposure, censored_below=censored_below)


def compared(fit, series):
    return ActualExpected.of(fit, series, np.ones(len(FITTED)))


def codes(findings):
    return [finding.notice.code for finding in findings]


def test_the_datas_life_expectancy_is_that_of_its_raw_rates():
    fitted, observed, error = compared(paths(0.8), data(1e6)).expectancies(65)
    assert fitted == pytest.approx(life_expectancy(0.8 * RATES, AGES, Rules("female"), 65))
    assert observed == pytest.approx(life_expectancy(RATES, AGES, Rules("female"), 65), abs=3 * error)


@pytest.mark.parametrize(
    ("misfit", "found"), [(1.02, []), (0.93, ["fit_strays_from_data"]), (0.7, ["fit_misses_data"])]
)
def test_a_fit_that_misses_its_data_is_graded_by_how_far(misfit, found):
    counted = data(1e5)
    assert codes(compared(paths(misfit), counted).findings()) == found
    assert codes(compared(paths(misfit), Series.of(KEY, AGES, FITTED, rate=counted.rate)).findings()) == found


def test_a_miss_among_the_young_is_not_about_the_old():
    (finding,) = compared(paths(np.where(AGES.values < 50, 3, 1)), data(1e5)).findings()
    assert finding.notice.bears_on(ages=[30])
    assert not finding.notice.bears_on(ages=range(65, 100))


@pytest.mark.parametrize(("births", "censored_below"), [(3, 0), (30, 0), (300, 10)])
def test_chance_raises_no_alarm_however_sparse_or_censored_the_data(births, censored_below):
    fit = paths().thinned(5)
    every = [compared(fit, data(births, seed, censored_below=censored_below)) for seed in range(60)]
    assert [codes(one.findings()) for one in (*every, ActualExpected.pooled(every))] == [[]] * 61


def test_a_bias_that_no_small_area_shows_is_found_in_their_sum():
    fit = paths(1.25).thinned(5)
    every = [compared(fit, data(5, seed, SeriesKey(f"Area {seed}", "female"))) for seed in range(40)]
    assert not any(codes(one.findings()) for one in every)
    assert codes(ActualExpected.pooled(every).findings()) == ["fit_misses_data"]


def test_years_without_weight_are_not_compared():
    series = data(1e5)
    shocked = Series.of(
        KEY, AGES, FITTED, deaths=series.deaths * np.where(FITTED.values > 2016, 1.3, 1), exposure=series.exposure
    )
    assert codes(compared(paths(), shocked).findings()) != []
    assert codes(ActualExpected.of(paths(), shocked, 1.0 * (FITTED.values <= 2016)).findings()) == []


@pytest.mark.parametrize(
    ("ages", "improvement", "found"),
    [
        ((0, 99), 0.015, []),
        ((20, 39), -0.01, []),
        ((80, 99), -0.007, ["old_age_rates_rise"]),
        ((80, 99), -0.03, ["forecast_implausible"]),
        ((60, 69), 0.04, ["improvement_outside_history"]),
        ((60, 69), 0.07, ["forecast_implausible"]),
    ],
)
def test_improvements_are_set_against_those_on_record(ages, improvement, found):
    inside = (AGES.values >= ages[0]) & (AGES.values <= ages[1])
    findings = list(improvement_findings(paths(improvement=np.where(inside, improvement, 0.015)), KEY))
    assert codes(findings) == found
    assert all(finding.notice.ages == tuple(AGES.values[inside]) for finding in findings)


@pytest.mark.parametrize(
    ("past", "future", "is_found"), [(0.01, 0.02, True), (0.01, 0.011, False), (0.03, 0.01, False)]
)
def test_old_ages_that_improve_faster_than_they_ever_did_are_noticed(past, future, is_found):
    years = YearGrid.regular(1990, 2060)
    ahead = years.values - 2019
    noise = np.random.default_rng(0).normal(0, 0.01, (200, 1, len(years))).cumsum(axis=2) * (ahead > 0)
    log_rates = np.log(RATES)[:, None] - np.where(ahead > 0, future, past) * ahead + noise
    found = codes(acceleration_findings(Paths.from_log_rates(AGES, years, 2019, log_rates), KEY))
    assert found == ["improvement_outside_history"] * is_found


def test_means_that_explode_are_noticed_at_their_own_ages_and_years():
    assert codes(explosion_findings(paths(step_sd=0.1), KEY)) == []
    (finding,) = explosion_findings(paths(step_sd=np.where(AGES.values < 15, 0.45, 0.02)), KEY)
    # A lognormal's mean is exp(variance / 2) times its median, which passes 10 after 23 years.
    assert (finding.notice.code, finding.notice.ages) == ("forecast_explodes", tuple(range(15)))
    assert 2030 <= finding.notice.years[0] <= 2050


def test_many_series_with_one_fault_share_a_notice_that_leads_with_the_worst():
    keys = [SeriesKey(f"Area {at}", "male") for at in range(6)]
    findings = [next(improvement_findings(paths(improvement=-0.004 - at / 2000), key)) for at, key in enumerate(keys)]
    (notice,) = as_notices(findings)
    assert notice.startswith("Area 5 (male)")
    assert set(notice.series) == set(keys)


@pytest.mark.parametrize("check", [improvement_findings, acceleration_findings])
def test_the_fading_of_a_shock_is_not_taken_for_an_improvement(check):
    sound = replace(paths(improvement=0.0), last_observed=2024)
    shock = np.broadcast_to(2 * 0.97 ** np.arange(-14.0, 56) * (sound.years.values >= 2024), (400, 1, 70))
    everyone = np.ones((1, len(AGES)))
    shocked = replace(sound, loading=np.hstack([sound.loading, everyone[None]]), index=np.hstack([sound.index, shock]))
    told_apart = replace(shocked, passing=Passing(everyone, shock, np.empty((400, 0))))
    assert codes(check(told_apart, KEY)) == codes(check(sound, KEY)) != codes(check(shocked, KEY))
