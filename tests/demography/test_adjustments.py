from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.demography.adjustments.cells import scaled, with_cells
from mortalis.demography.adjustments.steps import adjust
from mortalis.demography.closing.log_quadratic import dying_between
from mortalis.demography.life_table import Rules, life_expectancy
from mortalis_schemas.adjustments import AdjustmentRequest
from tests.support.schedules import FIVES, KEY, SINGLE, basis_of, hazard, kannisto, of_rates, stationary

RULES = Rules("female")


def run(every, *steps, other=None):
    data = Observations(tuple(every) if isinstance(every, list) else (every,))
    return adjust(data, AdjustmentRequest(steps=steps).steps, lambda id: other)


def one(series, *steps, other=None):
    (adjusted,) = run(series, *steps, other=other).series
    return adjusted


def areas(ages=FIVES):
    levels = {"East": 0.7, "Central": 1.0, "West": 1.6}
    return [
        stationary(ages, level, 1e5 * level, key=SeriesKey(name, "female"), region="Urban")
        for name, level in levels.items()
    ]


def test_lus_census_exposure_adds_the_time_lived_by_those_who_died():
    series = Series.of(
        KEY, AgeGrid((0, 1, 5), None), YearGrid.regular(2000, 2000), deaths=[[20], [8], [50]], exposure=1000
    )
    expected = 1000 + np.array([20 * (0.053 + 2.8 * 0.02), 8 * (1.522 - 1.518 * 0.02) / 4, 25])
    assert_allclose(one(series, {"kind": "census_exposure"}).exposure[:, 0], expected)


def test_gus_census_exposure_takes_each_cohort_back_a_year():
    series = stationary()
    people, deaths = series.exposure[:, 0], series.deaths[:, 0]
    exposure = one(series, {"kind": "census_exposure", "method": "gu"}).exposure[:, 0]
    assert_allclose(exposure[:99], (people[:99] + people[1:100] + (deaths[:99] + deaths[1:100]) / 2) / 2)


def test_gus_census_exposure_finds_the_mid_year_size_of_a_growing_population_in_groups():
    fine, growth = stationary(AgeGrid(tuple(range(131)), None)), 0.03
    weight = np.exp(-growth * (fine.ages.values[:, None] + 0.5))
    mid_year = with_cells(fine, deaths=fine.deaths * weight, exposure=fine.exposure * weight)
    grouped = one(mid_year, {"kind": "regroup", "ages": FIVES.starts})
    census = with_cells(grouped, exposure=grouped.exposure * np.exp(growth / 2))
    assert_allclose(
        one(census, {"kind": "census_exposure", "method": "gu"}).exposure[1:], grouped.exposure[1:], rtol=0.004
    )


def test_january_populations_are_averaged_once_and_only_once():
    series = Series.of(KEY, AgeGrid((60,), None), YearGrid.regular(2000, 2002), deaths=5, exposure=[100, 120, 160])
    adjusted = run(series, {"kind": "january_exposure"})
    assert adjusted.series[0].rate.tolist() == [[5 / 110, 5 / 140]]
    with pytest.raises(InvalidInput, match="shifted twice"):
        adjust(adjusted, AdjustmentRequest(steps=[{"kind": "january_exposure"}]).steps)


def test_regrouped_counts_and_regrouped_bare_rates_agree_in_a_stationary_population():
    series, step = stationary(), {"kind": "regroup", "ages": FIVES.starts}
    assert_allclose(one(series, step).deaths, stationary(FIVES).deaths)
    assert_allclose(one(of_rates(series.rate[:, 0], SINGLE), step).rate, stationary(FIVES).rate, rtol=5e-4)


def test_a_group_cannot_start_inside_another():
    with pytest.raises(InvalidInput, match=r"Step 1 \(regroup\).*starts at 62") as refusal:
        run(stationary(FIVES), {"kind": "regroup", "ages": [0, 62]})
    assert refusal.value.faults[0].field == "steps.0.ages"


def test_a_group_cannot_start_past_the_last_closed_age():
    with pytest.raises(InvalidInput, match="starts at 65: it has 0-59"):
        run(stationary(AgeGrid.regular(0, 59)), {"kind": "regroup", "ages": [0, 65]})


def test_areas_add_up_by_region_by_name_and_never_twice():
    every = areas()
    total = sum(series.deaths for series in every)
    assert_allclose(one(every, {"kind": "regroup", "areas": "region"}).deaths, total)
    named = run(every, {"kind": "regroup", "areas": {"Inland": ["Central", "West"]}})
    assert [key.population for key in named.keys] == ["East", "Inland"]
    twice = run(every, {"kind": "regroup", "areas": "region", "keep": True}, {"kind": "regroup", "areas": "total"})
    assert_allclose(twice[SeriesKey("total", "female")].deaths, total)


def test_a_completeness_factor_changes_the_named_cells_alone():
    series = stationary(FIVES, years=(2000, 2001))
    adjusted = one(series, {"kind": "completeness", "registered": 0.8, "ages": [60, 120], "years": [2001, 2001]})
    assert_allclose(adjusted.rate / series.rate, 1 + 0.25 * np.outer(FIVES.values >= 60, [0, 1]))


def test_a_law_undoes_an_undercount_of_the_oldest():
    truth = stationary()
    short = scaled(truth, np.where(SINGLE.values >= 90, 0.6, 1)[:, None])
    mended = one(short, {"kind": "old_age_law"})
    assert_allclose(mended.deaths, truth.deaths, rtol=0.02)
    assert_allclose(mended.exposure, truth.exposure)


def test_rates_extended_to_120_do_not_extend_the_exposure():
    extended = one(stationary(), {"kind": "old_age_law", "to_age": 120})
    assert extended.ages.extent == "0-120+"
    assert_allclose(extended.rate[100:120, 0], kannisto(np.arange(100, 120) + 0.5), rtol=0.02)
    assert np.isnan([extended.exposure[100:], extended.deaths[100:]]).all()


@pytest.mark.parametrize("law", ["gompertz", "makeham", "kannisto", "kannisto_makeham"])
@pytest.mark.parametrize("rates", [[0.3, 0.25, 0.2, 0.1, 0.1], [1e-4, 1e-3, 0.02, 0.6, 1]], ids=["falling", "steep"])
def test_four_odd_points_give_bounded_rates_and_a_note(law, rates):
    adjusted = run(
        of_rates(rates, AgeGrid((70, 75, 80, 85, 90), None)), {"kind": "old_age_law", "law": law, "to_age": 120}
    )
    assert ((adjusted.series[0].rate > 0) & (adjusted.series[0].rate < 2.01)).all()
    assert "held within" in adjusted.notes[-1]


def test_kostaki_takes_its_pattern_from_the_standard_that_is_named():
    bumpy = hazard(SINGLE.values + 0.5) * np.where(SINGLE.values == 42, 2, 1)
    step = {"kind": "ungroup", "method": "kostaki", "standard": {"basis": "ds_x"}}
    rates = one(stationary(FIVES), step, other=basis_of(of_rates(bumpy, SINGLE))).rate[:, 0]
    assert rates[42] / rates[41] == pytest.approx(bumpy[42] / bumpy[41], rel=1e-4)


def test_one_under_five_ratio_serves_all_the_populations_of_a_region():
    every = areas()
    short = [scaled(series, np.array([0.5, 0.8, *[1] * 17])[:, None]) for series in every]
    benchmark = one(every, {"kind": "regroup", "areas": "region"})
    mended = run(short, {"kind": "under_five", "benchmark": "ds_x"}, other=basis_of(benchmark))
    assert_allclose([series.deaths for series in mended.series], [series.deaths for series in every])


def test_a_benchmark_must_cover_each_population():
    benchmark = basis_of(*(replace(stationary(FIVES), key=SeriesKey(name, "female")) for name in ("East", "West")))
    with pytest.raises(InvalidInput, match="nothing for Central"):
        run(areas(), {"kind": "under_five", "benchmark": "ds_x"}, other=benchmark)


def test_smoothed_regions_are_rescaled_to_their_smoothed_total():
    steps = {"kind": "regroup", "areas": "region", "keep": True}, {"kind": "log_quadratic"}, {"kind": "rescale"}
    *members, total = run(areas(), *steps).series
    assert total.ages.extent == "0-110+"
    assert_allclose(sum(series.deaths[:18] for series in members), total.deaths[:18])
    shares = np.array([series.exposure[17, 0] for series in members]) / total.exposure[17, 0]
    assert_allclose(shares @ [series.rate[18:, 0] for series in members], total.rate[18:, 0])
    assert np.isnan(total.exposure[18:]).all()


@pytest.mark.parametrize("ages", [FIVES, SINGLE], ids=["abridged", "single"])
def test_the_log_quadratic_step_keeps_5q0_and_45q15_or_e0(ages):
    series = stationary(ages)
    by_adults, by_e0 = (one(series, {"kind": "log_quadratic", "match": match}) for match in ("45q15", "e0"))
    for span in ((0, 5), (15, 60)):
        before, after = (dying_between(one.rate[:, 0], one.ages, RULES, *span) for one in (series, by_adults))
        assert after == pytest.approx(before)
    before, after = (life_expectancy(one.rate[:, 0], one.ages, RULES) for one in (series, by_e0))
    assert after == pytest.approx(before, abs=0.01)
