"""Whole fits to simulated data. They keep to three compiled shapes: two sexes, one sex, and five-year periods."""

import numpy as np
import pytest

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.core.paths import RESIDUAL
from mortalis_schemas.models import LocalTrend
from mortalis_schemas.models.common import LongTermRate
from tests.support.surfaces import AGES, YEARS, coverage, fitted, log_rates, remade, simulated, true_log_rates

MEN, OLD = SeriesKey("A", "male"), AgeGrid.regular(60, 95)
PAST = slice(len(YEARS))
TRUTH = true_log_rates("male")


def parameter(fit, name):
    return next(one.draws for one in fit.parameters if one.name == name and one.key == MEN)


def men(**options):
    return simulated(**{"sexes": ("male",), **options})


@pytest.fixture(scope="module")
def country():
    return fitted(simulated(), horizon=80)


def test_fitted_and_forecast_rates_are_near_the_truth_and_their_intervals_hold_it(country):
    draws, truth = log_rates(country)[..., :30], true_log_rates("male", years=YEARS.extended(10))
    assert country.diagnostics.converged
    assert country.warnings == ()
    assert np.abs(draws.mean(axis=0) - truth)[50:, PAST].mean() < 0.01
    assert np.abs(draws.mean(axis=0) - truth)[50:, -1].mean() < 0.04
    assert coverage(draws[..., PAST], truth[:, PAST]) > 0.85
    assert coverage(draws[..., 20:], truth[:, 20:]) > 0.9
    assert parameter(country, "current_improvement")[:, 70].mean() == pytest.approx(0.016, abs=0.004)


def test_hyperparameters_are_sampled_and_learn_that_the_truth_is_calm(country):
    volatility = np.log(parameter(country, "volatility"))
    assert (volatility.std(axis=0) > 0.05).all()
    assert volatility[:, 0].mean() < -0.2


def test_nearly_every_pair_of_draws_has_hyperparameters_of_its_own(country):
    of_pairs = parameter(country, "volatility")[::2]
    assert len(np.unique(of_pairs[:, 0])) > 0.9 * len(of_pairs)
    assert min(country.diagnostics.min_ess, country.diagnostics.min_tail_ess) >= 400


def test_draws_come_in_pairs_whose_mean_is_far_quieter_than_either(country):
    ahead = log_rates(country)[:, 75, 40]
    assert (ahead[::2] + ahead[1::2]).std() / 2 < 0.15 * ahead.std()


def test_in_eighty_years_rates_still_rise_with_age_and_the_sexes_have_not_parted(country):
    male, female = log_rates(country)[..., -1], log_rates(country, "female")[..., -1]
    assert (np.diff(np.median(male, axis=0)[35:]) > 0).all()
    assert (male[:, 50:100:10] < male[:, 60:101:10]).mean() > 0.98
    assert np.median(male - female, axis=0)[40:90] == pytest.approx(0.3, abs=0.12)
    assert np.corrcoef(male[:, 70], female[:, 70])[0, 1] > 0.7


def test_the_same_plan_gives_the_same_draws_and_reading_twice_does_too():
    first, second = (fitted(men(ages=OLD), draws=50) for _ in range(2))
    np.testing.assert_array_equal(log_rates(first), log_rates(second))
    np.testing.assert_array_equal(log_rates(first), log_rates(first))


def test_a_survey_that_is_mostly_zeros_is_fitted_without_bias():
    observations = men(births=60)
    draws = log_rates(fitted(observations))[..., PAST]
    series = observations.series[0]
    assert (series.deaths == 0).mean() > 0.6
    assert (np.exp(draws) * series.exposure).sum(axis=(1, 2)).mean() == pytest.approx(series.deaths.sum(), rel=0.02)
    assert coverage(draws, TRUTH) > 0.8


def test_each_source_has_its_own_noise_and_missing_years_are_bridged():
    is_survey, seen = YEARS.values % 9 != 2, YEARS.values % 3 == 2
    noise = np.random.default_rng(1).normal(0, 0.2, TRUTH.shape) * is_survey
    observations = remade(
        men(births=1e6, excess=noise),
        lambda one: {
            "deaths": np.where(seen, one.deaths, np.nan),
            "exposure": one.exposure,
            "source": is_survey,
            "sources": ("census", "survey"),
        },
    )
    fit = fitted(observations)
    noises = {source: np.median(noise.scale[:, 60]) for source, noise in fit.paths[MEN].noise.items()}
    assert noises["survey"] == pytest.approx(0.2, rel=0.2)
    assert noises[RESIDUAL] == noises["census"] < 0.03
    assert coverage(log_rates(fit)[..., :19], TRUTH[:, :19]) > 0.8


def test_censored_cells_remove_the_bias_of_seeing_only_large_counts():
    def hidden(limit):
        def change(one):
            return {
                "deaths": np.where(one.deaths < 10, np.nan, one.deaths),
                "exposure": one.exposure,
                "censored_below": limit,
            }

        return log_rates(fitted(remade(men(births=1e4), change)))[:, 30:42, PAST].mean() - TRUTH[30:42].mean()

    assert hidden(0) > 0.1
    assert hidden(10) == pytest.approx(0, abs=0.05)


def test_rates_without_counts_are_fitted_as_well_as_with_and_their_noise_is_the_sampling_error():
    counts = men(births=5e3)
    fit = fitted(remade(counts, lambda one: {"rate": one.rate}))
    assert (counts.series[0].rate == 0).sum() > 50
    assert np.abs(log_rates(fit).mean(axis=0) - log_rates(fitted(counts)).mean(axis=0))[:, PAST].mean() < 0.025
    poisson = (counts.series[0].exposure * np.exp(TRUTH))[50, -1] ** -0.5
    assert fit.paths[MEN].noise[RESIDUAL].scale[:, 50].mean() == pytest.approx(poisson, rel=0.2)


def test_five_year_ages_and_periods_keep_their_widths_and_their_yearly_pace():
    ages, years = AgeGrid((0, 1, *range(5, 101, 5)), None), YearGrid.regular(1960, 2015, 5)
    fit = fitted(men(ages=ages, years=years), horizon=12)
    assert fit.paths[MEN].years.starts[-3:] == (2020, 2025, 2030)
    error = log_rates(fit).mean(axis=0) - true_log_rates("male", ages, years.extended(12))
    assert np.abs(error[8:, :12]).mean() < 0.01
    assert np.abs(error[8:, 12:]).mean() < 0.04


def test_three_years_give_a_forecast_and_a_warning():
    years = YearGrid.regular(2017, 2019)
    fit = fitted(men(ages=OLD, years=years))
    assert "only 3 years" in fit.warnings[0]
    assert coverage(log_rates(fit), true_log_rates("male", OLD, years.extended(10))) > 0.85


def test_a_cohort_carries_its_effect_into_the_forecast():
    births = YEARS.values - OLD.values[:, None]
    fit = fitted(men(births=1e6, ages=OLD, excess=0.1 * (births == 1950)))
    at_74 = log_rates(fit).mean(axis=0)[13:16, 24]
    assert at_74[1] - at_74[::2].mean() == pytest.approx(0.1, abs=0.025)
    trend = fit.paths[MEN].trend().mean_log_rates(slice(24, 25))[13:16, 0]
    assert trend[1] - trend[::2].mean() == pytest.approx(0, abs=0.01)


def test_a_cohorts_excess_in_youth_is_not_carried_into_its_old_age():
    births = YEARS.values - AGES.values[:, None]
    excess = 0.3 * np.exp(-(((births - 1990) / 4) ** 2))
    plain, marked = (log_rates(fitted(men(births=1e6, excess=one), horizon=45)).mean(axis=0) for one in (0, excess))
    assert (marked - plain)[29, 19] > 0.2
    at_70 = (marked - plain)[70, [50, 60, 64]]
    assert np.ptp(at_70) < 0.02


def test_a_wild_cell_is_counted_and_does_not_bend_the_surface():
    excess = np.zeros((len(OLD), len(YEARS)))
    excess[10, -1] = np.log(10)
    fit = fitted(men(ages=OLD, excess=excess))
    assert fit.details["populations"][0]["wild_cells"] == 1
    assert log_rates(fit)[:, 10, 19].mean() == pytest.approx(TRUTH[70, -1], abs=0.03)


def test_empty_ages_are_filled_in_with_a_warning():
    fit = fitted(
        remade(men(), lambda one: {"deaths": one.deaths, "exposure": one.exposure * (AGES.values[:, None] != 70)})
    )
    assert "no male data at ages 70" in fit.warnings[0]
    assert log_rates(fit)[:, 70, PAST].mean(axis=0) == pytest.approx(TRUTH[70], abs=0.03)


class TestPandemic:
    observations = men(ages=OLD, excess=np.append(np.zeros(18), [0.15, 0.15]))
    truth = true_log_rates("male", OLD, YEARS.extended(10))

    def error(self, **model):
        fit = fitted(self.observations, LocalTrend(**model))
        return fit, (log_rates(fit) - self.truth).mean(axis=(0, 1))

    def test_a_shock_is_found_fitted_and_fades(self):
        fit, error = self.error()
        assert fit.details["populations"][0]["shock_years"] == [2018, 2019]
        assert "2018, 2019 is taken for a shock" in fit.warnings[0]
        assert error[19] == pytest.approx(0.15, abs=0.01)
        assert 0.03 < error[20] < 0.13
        assert abs(error[-1]) < 0.04
        assert parameter(fit, "shock").mean() == pytest.approx(0.15, abs=0.02)

    def test_the_trend_leaves_it_out_and_a_long_term_rate_does_not_freeze_it_in(self):
        fit = fitted(self.observations, long_term=LongTermRate(rate=0.015, convergence_years=0))
        trend = fit.paths[MEN].trend().mean_log_rates(slice(None))
        assert np.abs((trend - self.truth).mean(axis=0)[17:20]).max() < 0.03
        assert (log_rates(fit).mean(axis=0)[:, -1] - trend[:, 17]).mean() == pytest.approx(-0.015 * 12, abs=0.03)

    def test_without_the_shock_the_excess_lasts(self):
        assert self.error(shock_years=[])[1][-1] > 0.1

    def test_years_of_no_weight_are_as_good_as_unseen(self):
        _, error = self.error(year_weights={2018: 0, 2019: 0})
        assert np.abs(error[18:]).max() < 0.04


def test_the_long_term_rate_and_the_observed_jump_off_are_honoured():
    observations = men(ages=OLD)
    plain = log_rates(fitted(observations, horizon=40))
    moved = log_rates(fitted(observations, horizon=40, jump_off="observed"))
    np.testing.assert_allclose(
        (moved - plain)[..., 25], np.log(observations.series[0].rate[:, -1]) - plain[..., 19], atol=1e-4
    )
    slowed = log_rates(fitted(observations, horizon=40, long_term=LongTermRate(rate=0.005, convergence_years=10)))
    assert np.diff(slowed.mean(axis=(0, 1)))[-20:] == pytest.approx(np.log(0.995), abs=3e-4)


def test_populations_share_their_futures_and_each_is_as_it_would_be_alone():
    both = Observations(men(ages=OLD).series + men(ages=OLD, population="B", seed=1).series)

    def correlation(fit):
        return np.corrcoef(*(log_rates(fit, population=name)[..., -1].mean(axis=1) for name in "AB"))[0, 1]

    together = fitted(both, horizon=30)
    assert correlation(together) == pytest.approx(LocalTrend().population_correlation, abs=0.15)
    assert abs(correlation(fitted(both, LocalTrend(population_correlation=0), horizon=30))) < 0.15
    alone = log_rates(fitted(men(ages=OLD), horizon=30))
    np.testing.assert_array_equal(log_rates(together)[..., PAST], alone[..., PAST])
    np.testing.assert_allclose(log_rates(together).mean(axis=0), alone.mean(axis=0), atol=1e-4)
    assert log_rates(together).std(axis=0).mean() == pytest.approx(alone.std(axis=0).mean(), rel=0.05)


def test_a_total_that_is_the_sum_of_its_sexes_is_not_fitted_and_is_their_mean_in_every_draw():
    women, male = simulated(ages=OLD).series
    sums = {"deaths": women.deaths + male.deaths, "exposure": women.exposure + male.exposure}
    fit = fitted(Observations((women, male, Series.of(SeriesKey("A", "total"), OLD, YEARS, **sums))), draws=51)
    assert [one["sexes"] for one in fit.details["populations"]] == [["female", "male"]]
    assert fit.details["totals_from_sexes"] == ["A"]
    female, of_men, total = (np.exp(log_rates(fit, sex)) for sex in ("female", "male", "total"))
    np.testing.assert_allclose(total[..., PAST], (female + of_men)[..., PAST] / 2, rtol=1e-5)
    assert ((total - female) * (total - of_men) <= 0).all()


def test_sexes_may_have_different_ages_and_a_total_beside_them():
    parts = simulated(ages=OLD, sexes=("female", "total")).series + men(ages=AgeGrid.regular(50, 85)).series
    fit = fitted(Observations(parts), LocalTrend(likelihood="poisson"), horizon=0)
    assert [one["sexes"] for one in fit.details["populations"]] == [["female", "male"], ["total"]]
    for series in parts:
        truth = true_log_rates(series.key.sex, series.ages)
        assert np.abs(log_rates(fit, series.key.sex).mean(axis=0) - truth).mean() < 0.012
        assert not fit.paths[series.key].noise[RESIDUAL].scale.any()
