from pathlib import Path

import numpy as np
import pytest

from examples import simulate_census_and_survey as patchy
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.noise import with_noise
from mortalis.core.observations import Series
from tests.support.lee_carter import (
    ALL,
    KEY,
    china_shaped,
    distance_from_stmomo,
    england_and_wales,
    fitted,
    log_rates,
    parameter,
    sample_of,
    small_series,
)
from tests.support.shared import shared_file

EXAMPLE = Path(patchy.__file__).with_name("census_and_survey_simulated.csv")


def holds(fit, truth, level=0.9):
    low, high = np.quantile(log_rates(fit), [(1 - level) / 2, (1 + level) / 2], axis=0)
    return (low < truth) & (truth < high)


def two_sources():
    """Censuses in 2000, 2004 and 2008, and a last survey that is far too low."""
    is_survey = np.arange(12) % 4 > 0
    shocks = np.where(np.arange(12) == 11, -0.5, 0)
    exposure = np.where(is_survey, 20_000.0, 2e6) * np.ones((8, 1))
    exposure[:, 2] = exposure[7, 5] = np.nan
    return small_series(exposure=exposure, shocks=shocks, source=is_survey, sources=("census", "survey"))[0]


def test_the_poisson_fit_matches_stmomo_within_its_posterior_spread():
    fit = fitted(england_and_wales(shared_file("data/national/EW_male.csv")), likelihood="poisson", knots=None)
    distance = distance_from_stmomo(fit, shared_file("reference/stmomo_lc_0_100_fitted.csv"))
    assert fit.diagnostics.converged
    assert np.abs(distance).max() < 1


@pytest.mark.parametrize(
    ("share", "likelihood"), [(1, "negative_binomial"), (0.01, "poisson"), (0.001, "negative_binomial")]
)
def test_counts_converge_on_the_full_data_and_on_small_samples_of_it(share, likelihood):
    series = sample_of(england_and_wales(shared_file("data/national/EW_male.csv")), share)
    fit = fitted(series, likelihood=likelihood)
    assert fit.diagnostics.converged
    assert fit.diagnostics.max_rhat <= 1.01
    assert fit.diagnostics.min_ess >= 400
    expected = series.exposure * np.exp(log_rates(fit)).mean(axis=0)
    assert expected.sum() == pytest.approx(series.deaths.sum(), rel=0.02)


def test_patchy_data_from_three_sources_give_back_the_truth_and_each_sources_noise():
    series, truth = china_shaped(0, "negative_binomial")
    fit = fitted(series)
    assert fit.diagnostics.converged
    assert holds(fit, truth, 0.99).mean() > 0.9
    noise = parameter(fit, "noise_sd")
    assert noise.axes == {"source": ("census", "1%", "0.1%")}
    np.testing.assert_allclose(noise.draws.mean(axis=0), [0.03, 0.1, 0.3], rtol=0.2)
    paths = fit.paths[KEY]
    assert paths.noise["residual"] is paths.noise["census"]
    ratio = with_noise(paths, "0.1%", "").block(ALL, slice(40, 41)) / paths.block(ALL, slice(40, 41))
    assert ratio.std() == pytest.approx(0.3, rel=0.2)
    (details,) = fit.details["series"]
    assert details["knots"] == min(details["dic"], key=lambda row: row["dic"])["knots"]


def test_gibbs_mixes_quickly_when_censuses_are_far_more_exact_than_surveys():
    fit = fitted(china_shaped(0)[0], likelihood="gaussian", knots=8, sampling={"max_iterations": 5000})
    assert fit.diagnostics.converged


def test_the_reported_parameters_meet_the_papers_constraints_and_multiply_out_to_the_rates():
    fit = fitted(small_series()[0], forecast={"horizon": 40})
    alpha, beta, kappa, drift, sd = (
        parameter(fit, name).draws for name in ("alpha", "beta", "kappa", "drift", "innovation_sd")
    )
    np.testing.assert_allclose(beta.sum(axis=1), 1)
    np.testing.assert_allclose(kappa.sum(axis=1), 0, atol=1e-9)
    np.testing.assert_allclose(alpha[:, :, None] + beta[:, :, None] * kappa[:, None], log_rates(fit))
    future_steps = np.diff(fit.paths[KEY].log_block(ALL, slice(11, None)).sum(axis=1))
    standardised = (future_steps - drift[:, None]) / sd[:, None]
    assert standardised.mean() == pytest.approx(0, abs=0.02)
    assert standardised.std() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("likelihood", ["negative_binomial", "gaussian"])
def test_the_same_seed_gives_the_same_draws_and_another_does_not(likelihood):
    series, _ = small_series()
    first, again, other = (
        fitted(series, likelihood=likelihood, knots=None, sampling={"seed": seed}).paths[KEY].index
        for seed in (3, 3, 4)
    )
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_fit_that_stops_at_its_cap_says_so():
    fit = fitted(small_series()[0], sampling={"draws": 20, "max_iterations": 10})
    assert not fit.diagnostics.converged
    assert "has not converged" in fit.warnings[0]
    assert fit.paths[KEY].draws == 20


def test_without_parameter_uncertainty_only_the_innovations_spread_the_forecast():
    series, _ = small_series()
    full, plain = (fitted(series, parameter_uncertainty=flag) for flag in (True, False))
    assert log_rates(plain).std(axis=0).max() < 1e-9
    wide, narrow = (fit.paths[KEY].log_block(ALL, slice(61, 62)).sum(axis=(1, 2)).var() for fit in (full, plain))
    variance = np.mean(parameter(full, "innovation_sd").draws ** 2)
    assert narrow == pytest.approx(50 * variance, rel=0.15)
    assert wide == pytest.approx((50 + 50**2 / 11) * variance, rel=0.2)


def test_an_anchor_takes_the_jump_off_and_the_drift_from_the_censuses():
    series = two_sources()
    free, anchored = (fitted(series, likelihood="gaussian", knots=None, anchor=anchor) for anchor in (None, "census"))
    total = anchored.paths[KEY].log_block(ALL, ALL).sum(axis=1).mean(axis=0)
    slope = (total[8] - total[0]) / 8
    np.testing.assert_array_equal(log_rates(free), log_rates(anchored))
    assert anchored.details["series"][0]["anchor_year"] == 2008
    assert total[11] < total[8] + 3 * slope - 2
    assert total[12] == pytest.approx(total[8] + 4 * slope, abs=0.5)
    assert parameter(free, "drift").draws.mean() < 1.5 * parameter(anchored, "drift").draws.mean() < 0


def test_one_variance_for_all_sources_lies_between_their_own():
    own, pooled = (
        fitted(two_sources(), likelihood="gaussian", knots=None, variance=variance).paths[KEY].noise
        for variance in ("by_source", "pooled")
    )
    assert own["census"].scale.mean() < pooled["census"].scale.mean() < own["survey"].scale.mean()
    np.testing.assert_array_equal(pooled["census"].scale, pooled["survey"].scale)


def test_imputed_rates_scatter_about_the_fitted_ones_with_their_years_noise():
    fit = fitted(two_sources(), likelihood="gaussian", knots=None, impute=True)
    imputed, noise = parameter(fit, "imputed_rate"), fit.paths[KEY].noise
    assert imputed.axes["cell"] == [*(f"2002:{age}" for age in range(60, 68)), "2005:67"]
    assert np.std((np.log(imputed.draws[:, 0]) - log_rates(fit)[:, 0, 2]) / noise["census"].scale) == pytest.approx(
        1, 0.1
    )
    assert np.std((np.log(imputed.draws[:, 8]) - log_rates(fit)[:, 7, 5]) / noise["survey"].scale) == pytest.approx(
        1, 0.1
    )


def test_a_year_of_no_weight_is_a_missing_year():
    series, _ = small_series()
    spoilt, missing = (
        Series.of(
            KEY, series.ages, series.years, deaths=series.deaths * np.where(np.arange(12) == 5, factor, 1), exposure=2e4
        )
        for factor in (3, np.nan)
    )
    np.testing.assert_allclose(log_rates(fitted(spoilt, year_weights={2005: 0})), log_rates(fitted(missing)))


def test_grouped_ages_and_five_year_periods_carry_through_to_the_forecast():
    series, truth = small_series(AgeGrid((0, 1, *range(5, 100, 5)), None), YearGrid.regular(1950, 2015, 5), 1e6)
    fit = fitted(series, forecast={"horizon": 50})
    paths = fit.paths[KEY]
    assert (paths.ages, paths.years) == (series.ages, YearGrid.regular(1950, 2065, 5))
    assert np.abs(log_rates(fit).mean(axis=0) - truth)[10:].max() < 0.05
    fall = np.diff(paths.log_block(ALL, slice(13, None)).mean(axis=(0, 1)))
    np.testing.assert_allclose(fall, np.diff(truth).mean(), atol=0.005)


@pytest.mark.parametrize("knots", ["auto", None])
def test_ages_with_no_one_alive_get_rates_that_follow_on_from_their_neighbours(knots):
    ages = AgeGrid(tuple(range(70, 111)), None)
    exposure = np.floor(3e4 * np.exp(-0.009 * (ages.values[:, None] - 70.0) ** 2)) * np.ones(12)
    series, truth = small_series(ages, exposure=exposure)
    fit = fitted(series, knots=knots)
    assert not series.informed[-5:].any()
    assert fit.diagnostics.converged
    assert np.abs(log_rates(fit).mean(axis=0) - truth)[-8:].max() < 0.7
    assert log_rates(fit).std(axis=0).max() < 0.7


def test_rates_without_counts_are_fitted_as_gaussian_and_a_zero_is_reported():
    counted, truth = small_series(exposure=1e6)
    rates = counted.rate.copy()
    fit = fitted(Series.of(KEY, counted.ages, counted.years, rate=rates), knots=None)
    assert fit.paths[KEY].noise["residual"].law == "lognormal"
    assert holds(fit, truth, 0.99).mean() > 0.9
    rates[0, 3] = 0
    with_zero = Series.of(KEY, counted.ages, counted.years, rate=rates)
    assert any("half the lowest rate" in warning for warning in fitted(with_zero, knots=None).warnings)
    left_out = fitted(with_zero, knots=None, zero_deaths="missing")
    assert any("are left out" in warning for warning in left_out.warnings)
    assert np.abs(log_rates(left_out).mean(axis=0) - log_rates(fit).mean(axis=0)).max() < 0.01


def test_the_futures_of_two_series_move_together_as_their_pasts_did():
    years, shocks = YearGrid.regular(1970, 2019), np.random.default_rng(5).normal(0, 0.03, (2, 50))
    keys = [SeriesKey(name, "male") for name in "ABC"]
    series = [
        small_series(years=years, exposure=1e7, seed=seed, key=key, shocks=own)[0]
        for seed, (key, own) in enumerate(
            zip(keys, (shocks[0], 0.8 * shocks[0] + 0.6 * shocks[1], -shocks[1]), strict=True)
        )
    ]
    fit = fitted(*series, likelihood="gaussian", knots=None)
    totals = np.stack([fit.paths[key].log_block(ALL, ALL).sum(axis=1) for key in keys])
    past = np.corrcoef(np.diff(totals[:, :, :50].mean(axis=1)))
    for year in (50, -1):
        np.testing.assert_allclose(np.corrcoef(totals[:, :, year] - totals[:, :, 49]), past, atol=0.1)


def test_the_example_file_is_what_its_script_makes():
    assert EXAMPLE.read_text() == patchy.as_csv()


def test_the_example_file_is_fitted_through_the_service(api):
    fit = api.fit(api.upload(EXAMPLE), model={"kind": "lee_carter", "anchor": "census", "impute": True})
    stored = api.read(f"/v1/fits/{fit}")
    assert stored["diagnostics"]["converged"]
    assert stored["request"]["model"]["likelihood"] == "negative_binomial"
    assert api.read("/v1/rates", basis=fit, sex="male", ages="60", years="2030", noise="1%")["rows"]
    assert "imputed_rate" in api.get(f"/v1/fits/{fit}/parameters").text


def test_one_death_in_days_of_exposure_in_the_open_group_does_not_overflow():
    counted, truth = small_series(exposure=1e5)
    deaths, exposure = counted.deaths.copy(), counted.exposure.copy()
    deaths[-1], exposure[-1] = np.arange(len(counted.years)) == 5, 0.005
    fit = fitted(Series.of(KEY, counted.ages, counted.years, deaths=deaths, exposure=exposure), knots=None)
    assert holds(fit, truth, 0.99)[:-1].mean() > 0.9
