import os
from dataclasses import replace

import numpy as np
import pytest

from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.models.areas.panel import Panel
from mortalis.models.areas.weights import complete_exposure
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models.common import Forecast, LongTermRate, Sampling
from mortalis_schemas.models.subnational import Hierarchical, LiLee
from tests.support.areas import simulate, unsettled_fit

ALL = slice(None)
OLD = {
    "regions": (3, 2),
    "ages": (60, 65, 70, 75, 80, 85),
    "years": (2000, 2001, 2004, 2006, 2007),
    "people": (1e5, 1e6),
}
AREAS = simulate("hierarchical", **OLD).observations


def quick(observations=AREAS, model=None, draws=100):
    sampling = Sampling(draws=draws, max_iterations=100)
    return run(plan_fit(observations, model or Hierarchical(), Forecast(horizon=20), sampling))


def rates(fit, population, sex="male"):
    return fit.paths[SeriesKey(population, sex)].block(ALL, ALL)


def changed(series, **fields):
    given = {name: getattr(series, name) for name in ("deaths", "exposure", "censored_below", "region")}
    return Series.of(fields.pop("key", series.key), series.ages, fields.pop("years", series.years), **given | fields)


def each(change):
    return Observations(tuple(change(series) for series in AREAS.series))


@pytest.fixture(scope="module")
def fit():
    return quick(draws=400)


def test_a_total_is_its_areas_weighted_by_exposure_in_each_draw_and_by_the_last_exposure_later(fit):
    for name, members in {"Region 2": AREAS.series[3:], "Nation": AREAS.series}.items():
        for year, weights_of in ((4, 4), (27, 7)):
            weights = np.array([series.exposure[:, weights_of] for series in members])[:, None]
            own = np.array([rates(fit, series.key.population)[:, :, year] for series in members])
            expected = (own * weights).sum(axis=0) / weights.sum(axis=0)
            np.testing.assert_allclose(rates(fit, name)[:, :, year], expected, rtol=2e-5)
    assert fit.totals == {"Region 1", "Region 2", "Nation", "Nation (equation)"}


def test_gaps_are_brownian_bridges_and_forecasts_are_walks_with_drift(fit):
    key = AREAS.keys[1]
    own = {each.name: each.draws for each in fit.parameters if each.key == key}
    index, drift, sd = fit.paths[key].index[:, 0], own["area_drift"], own["area_step_sd"]
    bridge = (index[:, 2] - (2 * index[:, 1] + index[:, 4]) / 3) / (sd * np.sqrt(2 / 3))
    walk = (index[:, 27] - index[:, 7] - 20 * drift) / (sd * np.sqrt(20))
    for standard in (bridge, walk):
        assert abs(standard.mean()) < 0.2
        assert standard.std() == pytest.approx(1, abs=0.12)
    np.testing.assert_allclose(own["area_index"], index[:, :8], rtol=1e-5)


def test_areas_share_the_future_of_their_region_and_of_the_nation(fit):
    first, neighbour, far = (fit.paths[AREAS.keys[at]].index for at in (0, 1, 4))
    np.testing.assert_array_equal(first[:, 1:], neighbour[:, 1:])
    np.testing.assert_array_equal(first[:, 2], far[:, 2])
    assert not np.allclose(first[:, 1], far[:, 1])


def test_the_rmse_is_equation_23_of_the_posterior_means(fit):
    errors = np.array([rates(fit, each.key.population).mean(axis=0)[:, :8] - each.rate for each in AREAS.series])
    assert fit.details["rmse"]["overall"] == pytest.approx(np.sqrt(np.nanmean(errors**2)), rel=1e-3)
    assert fit.details["rmse"]["by_region"]["Region 2"] == pytest.approx(np.sqrt(np.nanmean(errors[3:] ** 2)), rel=1e-3)


def test_the_same_plan_gives_the_same_draws_in_any_order_of_reading():
    one, other = (unsettled_fit(AREAS, Hierarchical()) for _ in range(2))
    backward = {key: other.paths[key].index for key in reversed(list(other.paths))}
    for key, paths in one.paths.items():
        np.testing.assert_array_equal(paths.index, backward[key])


def test_two_components_leave_the_regional_factor_out():
    fit = unsettled_fit(AREAS, Hierarchical(components=2, national_equation=False))
    assert fit.paths[AREAS.keys[0]].index.shape[1] == 2
    assert fit.totals == {"Region 1", "Region 2", "Nation"}


def test_areas_without_regions_form_one():
    fit = unsettled_fit(each(lambda series: changed(series, region=None)), Hierarchical())
    np.testing.assert_array_equal(*(fit.paths[AREAS.keys[at]].index[:, 1] for at in (0, 4)))
    assert fit.totals == {"Nation", "Nation (equation)"}


def test_another_grouping_moves_an_area_and_a_total_never_takes_an_areas_name():
    fit = unsettled_fit(AREAS, Hierarchical(regions={"Area 002": ["Area 002"]}, nation="Area 001"))
    assert fit.regions["Area 002"] == "Area 002 (total)"
    assert "Area 001 (total)" in fit.totals
    np.testing.assert_allclose(rates(fit, "Area 002 (total)"), rates(fit, "Area 002"), rtol=2e-5)


def test_suppressed_counts_pull_a_rate_down_where_missing_ones_would_not():
    def fitted(below):
        hidden = changed(AREAS.series[1], deaths=np.where(np.arange(6)[:, None] == 2, np.nan, AREAS.series[1].deaths))
        hidden = changed(hidden, censored_below=below)
        fit = quick(Observations((AREAS.series[0], hidden, *AREAS.series[2:])))
        return (rates(fit, "Area 002")[:, 2, 7] * hidden.exposure[2, 7]).mean()

    limit = round(0.6 * AREAS.series[1].deaths[2, 7])
    assert fitted(limit) < limit < 0.8 * fitted(0)


def test_national_deaths_hold_the_expected_deaths_of_suppressed_cells():
    small = {**OLD, "people": (500, 2000), "regions": (20, 20)}
    whole, suppressed = (simulate("hierarchical", **small, below=below).observations for below in (0, 10))
    panels = [Panel.of(data.series, Hierarchical(likelihood="poisson")) for data in (whole, suppressed)]
    true, filled = (panel.national_counts().events[0, :, 1:] for panel in panels)
    np.testing.assert_allclose(true, sum(series.deaths[:, [1, 4, 6, 7]] for series in whole.series))
    assert sum(np.nansum(series.deaths[:, 1:]) for series in suppressed.series) < 0.7 * true.sum()
    assert filled.sum() == pytest.approx(true.sum(), rel=0.04)


def test_an_area_without_an_exposure_keeps_its_share_though_the_year_is_a_sample():
    scale = np.array([1, 1, 1, 1, 0.01, 1, 1, 1])
    sizes = [np.full((6, 8), size) * scale for size in (100.0, 300.0, 600.0)]
    sizes[0][:, 4] = np.nan
    filled = complete_exposure(
        [changed(series, exposure=size) for series, size in zip(AREAS.series, sizes, strict=False)]
    )
    np.testing.assert_allclose(filled[0, :, 4], 1, rtol=1e-4)


def test_a_year_of_no_weight_has_no_effect_and_one_of_little_weight_has_little():
    shocked = each(lambda series: changed(series, deaths=series.deaths * np.where(np.arange(8) == 7, 1.5, 1)))
    no_weight = LiLee(year_weights={2007: 0})
    np.testing.assert_array_equal(*(rates(unsettled_fit(data, no_weight), "Nation") for data in (AREAS, shocked)))
    left_out = rates(quick(shocked, no_weight), "Nation")
    light, full = (rates(quick(shocked, LiLee(year_weights={2007: weight})), "Nation") for weight in (1e-4, 1))
    assert np.median(light[:, :, 7] / left_out[:, :, 7]) < 1.1
    assert np.median(full[:, :, 7] / left_out[:, :, 7]) > 1.3


def test_the_jump_off_and_the_long_term_rate_reach_areas_and_totals():
    moved = unsettled_fit(AREAS, Hierarchical(), jump_off="observed")
    plain, series = rates(unsettled_fit(AREAS, Hierarchical()), "Area 002"), AREAS.series[1]
    np.testing.assert_allclose(
        rates(moved, "Area 002")[:, :, 8], plain[:, :, 8] / plain[:, :, 7] * series.rate[:, 7], rtol=1e-4
    )
    steered = unsettled_fit(AREAS, Hierarchical(), long_term=LongTermRate(rate=0.05, convergence_years=0))
    area = np.log(rates(steered, "Area 002")).mean(axis=0)
    np.testing.assert_allclose((area[:, 27] - area[:, 17]) / 10, np.log(0.95), atol=1e-4)
    weighted = [rates(steered, each.key.population)[:, :, 27] * each.exposure[:, 7] for each in AREAS.series]
    total = sum(weighted) / sum(each.exposure[:, 7] for each in AREAS.series)
    np.testing.assert_allclose(rates(steered, "Nation")[:, :, 27], total, rtol=2e-5)


def test_li_lee_gives_the_two_sexes_of_one_population_one_trend():
    sexes = [
        changed(series, key=SeriesKey("Land", sex))
        for series, sex in zip(AREAS.series[1:3], ("female", "male"), strict=True)
    ]
    fit = unsettled_fit(Observations(tuple(replace(series, region=None) for series in sexes)), LiLee())
    women, men = fit.paths.values()
    np.testing.assert_array_equal(women.index[:, 2], men.index[:, 2])
    assert not fit.totals
    assert "area_drift" not in {parameter.name for parameter in fit.parameters}


def test_rates_without_counts_are_fitted_on_the_log_scale_and_have_no_totals(fit):
    only_rates = quick(each(lambda series: changed(series, deaths=np.nan, exposure=np.nan, rate=series.rate)))
    ratio = np.median(rates(only_rates, "Area 003") / rates(fit, "Area 003")[:100], axis=0)[:, [0, 1, 4, 6, 7]]
    np.testing.assert_allclose(ratio, 1, atol=0.06)
    assert only_rates.totals == {"Nation (equation)"}
    assert any("no totals" in warning for warning in only_rates.warnings)


def test_each_source_gets_its_own_noise():
    rng, survey = np.random.default_rng(0), np.isin(np.arange(8), [1, 6])

    def noisy(series):
        deaths = series.deaths * np.exp(0.5 * survey * rng.standard_normal(series.deaths.shape))
        return changed(series, deaths=deaths, source=survey, sources=("census", "1%"))

    noise = quick(each(noisy)).paths[AREAS.keys[2]].noise
    assert np.median(noise["1%"].scale) > 3 * np.median(noise["census"].scale)
    np.testing.assert_array_equal(noise["residual"].scale, noise["census"].scale)


@pytest.mark.parametrize("model", [Hierarchical(), LiLee()], ids=lambda model: model.kind)
def test_zeros_fractions_outliers_and_a_wholly_suppressed_area_give_finite_rates(model):
    first, second, third, fourth, fifth = AREAS.series
    outlier = fourth.deaths.copy()
    outlier[0, 0] *= 1000
    awkward = (
        changed(first, deaths=first.deaths * 0, exposure=first.exposure / 1e4),
        changed(second, deaths=second.deaths / 997, exposure=second.exposure / 997),
        changed(third, deaths=np.nan, exposure=third.exposure / 1e3, censored_below=10),
        changed(fourth, deaths=outlier),
        changed(fifth, deaths=np.where(np.arange(6)[:, None] == 5, np.nan, fifth.deaths)),
    )
    fit = quick(Observations(awkward), model)
    assert all(np.isfinite(paths.log_block(ALL, ALL)).all() for paths in fit.paths.values())
    assert any("Every cell of Area 003" in warning for warning in fit.warnings)


def test_a_chain_on_the_other_core_gives_the_draws_that_it_gives_here(fit, monkeypatch, caplog):
    monkeypatch.setattr("mortalis.models.areas.sampling._FEWEST_CELLS_FOR_TWO_CORES", 0)
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    before = os.times().children_user
    np.testing.assert_array_equal(rates(quick(draws=400), "Nation"), rates(fit, "Nation"))
    assert os.times().children_user > before
    assert "ended early" not in caplog.text
