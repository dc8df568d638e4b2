import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.observations import Observations, Series
from mortalis.demography.adjustments.cells import scaled, with_cells
from mortalis.demography.closing.log_quadratic import LogQuadratic
from mortalis.demography.life_table import Rules
from mortalis.demography.quality import QualitySettings, assess, fit_warnings
from mortalis.demography.quality.age_reporting import myers, whipple
from mortalis.demography.standards import ABRIDGED, standards
from tests.support.schedules import FIVES, KEY, SINGLE, of_rates, shared_data, stationary


def model_table(child=0.01):
    return of_rates(LogQuadratic(Rules("female")).rates(child), ABRIDGED)


def undercounted(series, age, factor):
    return scaled(series, np.where(series.ages.values >= age, factor, 1)[:, None] * np.ones_like(series.rate))


@pytest.mark.parametrize(("sex", "expected"), [("male", (8.7, 10.7)), ("female", (11.6, 13.6))])
def test_chinas_2010_census_is_flagged_with_the_figures_of_the_papers_method(sex, expected):
    result = assess(shared_data("national/CHN_census.csv").select(sexes=[sex], years=(2010, 2010)).series[0])
    assert (result.figures["high_70"][0], result.figures["high_80"][0]) == pytest.approx(expected, abs=0.1)
    assert result.figures["low_70"][0] == 0
    assert result.figures["rmse_90"][0] > 5 * result.figures["rmse_80"][0]
    assert len(result.flags[0]) >= 3


def test_sweden_is_flagged_in_no_year_although_past_the_coale_kisker_threshold():
    sweden = shared_data("national/SWE.csv")
    assert fit_warnings(sweden) == ()
    assert assess(sweden.select(sexes=["female"], years=(2010, 2010)).series[0]).figures["coale_kisker"][0] > 6


@pytest.mark.parametrize("age", [70, 80, 90])
def test_an_undercount_planted_in_sweden_is_found_in_every_year(age):
    for series in shared_data("national/SWE.csv").select(years=(1990, 2019)).series:
        assert all(assess(undercounted(series, age, 0.7)).flags)


def test_a_planted_undercount_is_measured_and_warned_of():
    assert assess(model_table()).flags == [[]]
    short = undercounted(model_table(), 80, 0.7)
    result = assess(short)
    # A chance of dying falls by less than its rate does.
    assert 20 < result.figures["high_80"][0] < 30
    assert 5 < result.figures["low_80"][0] < result.figures["high_80"][0]
    assert "Simuland (female) in 2000" in fit_warnings(Observations((short,)))[0]


def test_the_ellipses_regression_is_near_the_papers():
    for sex, expected in (("male", (3.132, 1.880)), ("female", (3.414, 1.943))):
        ellipse = standards()["ellipse"][sex]["70"]
        slope = ellipse["covariance"][0][1] / ellipse["covariance"][0][0]
        assert (ellipse["centre"][1] - slope * ellipse["centre"][0], slope) == pytest.approx(expected, abs=1e-3)


def test_the_undercount_factor_is_the_same_as_more_deaths_at_the_trusted_ages():
    series = undercounted(model_table(), 70, 0.9)
    raised = scaled(series, np.where(np.isin(ABRIDGED.values, (60, 65)), 1.15, 1)[:, None])
    with_factor = assess(series, QualitySettings(undercount=1.15)).figures["high_70"][0]
    assert with_factor == pytest.approx(assess(raised).figures["high_70"][0], abs=0.05)
    assert with_factor > assess(series).figures["high_70"][0] + 5


def test_mortality_outside_the_ellipse_has_no_low_figure_and_says_why():
    result = assess(scaled(model_table(), np.full((24, 1), 0.2)))
    assert np.isnan(result.figures["low_70"][0])
    assert result.figures["high_70"][0] >= 0
    assert any("outside the range" in note for note in result.notes[0])


@pytest.mark.parametrize("law", ["kannisto", "kannisto_makeham"])
def test_rates_that_follow_gompertz_are_near_their_fitted_trajectory(law):
    result = assess(of_rates(0.05 * np.exp(0.1 * (SINGLE.values - 80)), SINGLE), QualitySettings(law=law))
    assert result.figures["rmse_80"][0] < 0.004
    assert result.figures["rmse_90"][0] < 0.03


def test_a_crossover_is_found_against_the_reference_that_is_given():
    reference = model_table().rate[12:21, 0]
    crossing = scaled(model_table(), np.interp(ABRIDGED.values, [60, 95], [1.2, 0.85])[:, None])
    result = assess(crossing, QualitySettings(reference=reference, checks=["crossover"]))
    assert result.figures["crossover_age"][0] == 85
    assert "15% lower at 95-99" in result.flags[0][0]


def test_heaping_indices_have_their_textbook_extremes():
    even, fives, tens = np.ones(101), SINGLE.values % 5 == 0, SINGLE.values % 10 == 0
    counts = np.array([even, fives, tens], float)
    assert whipple(counts, SINGLE)[0] == pytest.approx([100, 500, 500])
    assert myers(counts, SINGLE) == pytest.approx([0, 80, 90])


def test_myers_blending_removes_a_straight_decline_with_age():
    assert myers((90.0 - SINGLE.values[None]), SINGLE)[0] < 0.2


def test_heaped_ages_are_flagged():
    series, heaps = stationary(), np.where(SINGLE.values % 5 == 0, 1.3, 1)[:, None]
    flags = assess(with_cells(series, exposure=series.exposure * heaps), QualitySettings(checks=["heaping"])).flags[0]
    assert flags == ["The ages of people heap on those that end in 0 or 5: Whipple's index is 123."]


def test_the_noise_of_a_small_area_is_not_flagged():
    expected = stationary(size=300, years=(1800, 2099))
    rates = np.repeat(model_table().rate, [1, 4, *[5] * 21, 1], axis=0)[:101]
    series = with_cells(expected, deaths=np.random.default_rng(0).poisson(expected.exposure * rates))
    assert sum(map(bool, assess(series).flags)) <= 1


def test_data_that_stop_too_young_are_told_the_ages_needed():
    result = assess(stationary(FIVES))
    assert result.flags == [[]]
    assert "ages 60 to 95" in result.notes[0][0]


@settings(max_examples=40)
@given(
    st.sets(st.sampled_from(range(0, 115, 5)), min_size=1) | st.just(set(range(101))), st.booleans(), st.integers(0, 99)
)
def test_any_data_can_be_assessed(starts, is_open, seed):
    ages, generator = AgeGrid(sorted(starts), None if is_open else max(starts) + 5), np.random.default_rng(seed)
    deaths, exposure = generator.choice([0, 0.3, 5, 1e9, np.nan], (2, len(ages), 3), p=[0.1, 0.3, 0.5, 0.05, 0.05])
    result = assess(Series.of(KEY, ages, YearGrid.regular(2000, 2002), deaths=deaths, exposure=exposure))
    assert not any("nan" in flag or "inf" in flag for flags in result.flags for flag in flags)
