"""Long histories, and what the choice of years and ages does to a forecast."""

import numpy as np
import pytest

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.paths import Paths
from mortalis.demography.cohorts import cohorts
from mortalis.formats.datasets.reading import load
from mortalis.models.local_trend.eras import Era, cut_into_eras
from tests.support.shared import shared_file
from tests.support.surfaces import coverage, fitted, log_rates, simulated, true_log_rates

MEN = SeriesKey("A", "male")
AGES = AgeGrid((0, 1, *range(5, 101, 5)), None)
YEARS = YearGrid.regular(1900, 2015, 5)
WAR = 0.8 * np.outer(np.exp(-(((AGES.values - 23) / 10) ** 2) / 2), YEARS.values == 1915)


def eras_of(count, empty=(), shocks=(), step=1):
    years = np.arange(count)
    return cut_into_eras(~np.isin(years, empty)[None], ~np.isin(years, shocks), step)


def test_forty_years_are_one_era_and_a_longer_history_ends_in_the_same_forty():
    assert eras_of(40) == [Era(slice(0, 40), 0)]
    assert eras_of(41) == [Era(slice(0, 40), 0), Era(slice(1, 41), 5)]
    assert eras_of(100) == [Era(slice(0, 40), 0), Era(slice(29, 69), 33), Era(slice(60, 100), 64)]


def test_a_seam_avoids_shock_years_and_years_without_data():
    assert eras_of(100, empty=[62, 63], shocks=[64, 65, 66])[-1].seam == 61


def test_an_era_of_censuses_grows_until_it_holds_eight():
    assert eras_of(121, empty=[year for year in range(121) if year % 10])[-1] == Era(slice(50, 121), 50)


@pytest.mark.parametrize("seed", range(40))
def test_every_year_is_in_an_era_that_was_fitted_to_it_and_to_the_next_seam(seed):
    generator = np.random.default_rng(seed)
    count = int(generator.integers(3, 300))
    informed = generator.random((2, count)) < generator.choice([0.05, 0.3, 1])
    informed[0, : generator.integers(count) * (seed % 2)] = False
    eras = cut_into_eras(informed, generator.random(count) < 0.8, int(generator.choice([1, 1, 5, 10])))
    assert (eras[0].seam, eras[-1].fitted.stop) == (0, count)
    for era, end in zip(eras, [*(later.seam for later in eras[1:]), count - 1], strict=True):
        assert era.fitted.start <= era.seam < end < era.fitted.stop


@pytest.fixture(scope="module")
def history():
    return simulated(2e4, AGES, YEARS, ["male"], excess=WAR)


@pytest.fixture(scope="module")
def whole(history):
    return fitted(history, horizon=30)


def test_every_period_of_a_long_history_is_fitted_and_survives_storage(whole):
    paths = whole.paths[MEN]
    assert paths.eras == (2, 7, 12, 17)
    assert whole.details["populations"][0]["shock_years"] == [1915]
    draws = log_rates(whole)[..., : len(YEARS)]
    truth = true_log_rates("male", AGES, YEARS) + WAR
    assert np.abs(draws.mean(axis=0) - truth)[10:20].mean(axis=0).max() < 0.03
    assert coverage(draws, truth) > 0.8
    stored = Paths.from_bundle(paths.bundle())
    np.testing.assert_allclose(stored.log_block(slice(None), slice(None)), log_rates(whole), atol=1e-5)
    assert np.abs(stored.trend().mean_log_rates(slice(3, 4))[6, 0] - (truth - WAR)[6, 3]) < 0.15


def test_the_forecast_is_the_same_draw_for_draw_wherever_the_data_begin_before_the_last_era(history, whole):
    recent = fitted(history.select(years=(1980, 2015)), horizon=30)
    assert whole.details["populations"][0]["forecast_rests_on"] == [1980, 2015]
    np.testing.assert_allclose(log_rates(whole)[..., -7:], log_rates(recent)[..., -7:], atol=1e-5)


def test_improvements_across_a_seam_are_no_rougher_than_elsewhere():
    years = YearGrid.regular(1970, 2019)
    fit = fitted(simulated(2e3, AgeGrid.regular(50, 95), years, ["male"]), horizon=0)
    (seam,) = fit.paths[MEN].eras
    changes = np.diff(log_rates(fit))
    spread = changes.std(axis=0).mean(axis=0)
    assert spread[seam - 5 : seam + 2].max() < 1.3 * np.median(spread)


def test_belgian_mens_cohort_e65_hardly_depends_on_the_years_or_the_ages_fitted():
    data = load(shared_file("data/hmd/BEL.csv.gz")).select(sexes=["male"])
    last = data.series[0].years.last
    means, sds = [], []
    for first, ages in ((1950, None), (1990, (0, 100)), (1970, (50, 100))):
        fit = fitted(data.select(ages=ages, years=(first, last)), horizon=60)
        lived = np.cumprod(1 - cohorts(fit.basis(), data.keys[0]).q(65, 2026), axis=1).sum(axis=1)
        assert fit.diagnostics.converged
        means.append(lived.mean())
        sds.append(lived.std())
    assert np.ptp(means) < 0.3
    assert max(sds) < 1.4 * min(sds)
