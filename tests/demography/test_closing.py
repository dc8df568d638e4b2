from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.demography.adjustments.cells import with_cells
from mortalis.demography.closing import close, period_expectancy
from mortalis.demography.closing.kannisto import ANCHOR_LOGIT, fit_rates
from mortalis.demography.closing.log_quadratic import LogQuadratic
from mortalis.demography.life_table import Rules, life_expectancy
from mortalis.demography.open_age import with_open_age
from mortalis.demography.standards import ABRIDGED
from tests.support.schedules import (
    FIVES,
    KEY,
    SINGLE,
    basis_of,
    hazard,
    kannisto,
    model,
    of_rates,
    reference,
    shared_data,
    stationary,
)
from tests.support.shared import shared_file

OLD = AgeGrid.regular(60, 95)
ONE_YEAR = YearGrid.regular(2000, 2000)
HMD_AGES = AgeGrid(tuple(range(111)), None)


def schedule(surface, closing=None, key=KEY):
    closed = close(basis_of(surface), key, closing)
    return closed, closed.schedules(slice(0, 1))[:, 0]


def test_an_open_group_is_closed_by_one_over_m_for_period_figures_alone():
    series = stationary(FIVES)
    closed = close(basis_of(series), KEY)
    assert closed.name == "open"
    assert period_expectancy(closed, position=18)[0, 0] == 1 / series.rate[-1, 0]
    assert close(basis_of(series), KEY, period=False).name == "kannisto"


@pytest.mark.parametrize("origin", ["rates", "counts", "model"])
def test_kannistos_law_is_carried_on_to_120(origin):
    rates = kannisto(OLD.values + 0.5)
    surface = {
        "rates": of_rates(rates, OLD),
        "counts": Series.of(KEY, OLD, ONE_YEAR, deaths=1e4 * rates[:, None], exposure=1e4),
        "model": model(rates[None, :, None], OLD, ONE_YEAR),
    }[origin]
    closed, extended = schedule(surface)
    assert (closed.name, closed.ages.extent) == ("kannisto", "60-120+")
    assert_allclose(extended[0], kannisto(np.arange(60, 121) + 0.5), rtol=1e-7)


def test_cells_and_blocks_of_a_closed_model_agree():
    rates = hazard(OLD.values)[:, None] * np.random.default_rng(0).lognormal(0, 0.05, (5, len(OLD), 30))
    closed = close(basis_of(model(rates, OLD, YearGrid.regular(2000, 2029))), KEY)
    ages, years = np.arange(31, 61), np.arange(30)
    assert_allclose(closed.cells(ages, years), closed.block(slice(None), slice(None))[:, ages, years])


def test_data_that_stop_too_young_are_refused_with_the_ages_needed():
    with pytest.raises(InvalidInput, match="up to 85"):
        schedule(stationary(AgeGrid.regular(0, 79)))
    with pytest.raises(InvalidInput, match="open age group"):
        schedule(stationary(OLD), "open")


@pytest.mark.parametrize("rates", [np.linspace(0.3, 0.1, 36), np.geomspace(1e-7, 50, 36)], ids=["falling", "wild"])
def test_odd_old_ages_give_a_bounded_law_and_a_note(rates):
    closed, extended = schedule(of_rates(rates, OLD))
    assert ((extended[0, 36:] > 0) & (extended[0, 36:] < 1)).all()
    assert (np.diff(extended[0, 36:]) > 0).all()
    assert "held within" in closed.notes[0]


def test_nearly_equal_draws_get_nearly_equal_closings():
    # The draws sweep through the bound on the slope, where a fallback would jump.
    slopes = np.linspace(-0.02, 0.3, 2001)[:, None]
    rates = 1 / (1 + np.exp(2 - slopes * (OLD.values - 80)))
    closed = close(basis_of(model(rates[..., None], OLD, ONE_YEAR)), KEY)
    assert np.abs(np.diff(np.log(period_expectancy(closed, position=36)[:, 0]))).max() < 0.005


@pytest.mark.parametrize("closing", [None, "kannisto", "kannisto_hmd"])
def test_empty_and_zero_cells_past_100_leave_life_expectancy_right(closing):
    whole = stationary(HMD_AGES)
    thinned = np.where(HMD_AGES.values[:, None] >= 106, 0, 1)
    series = with_cells(whole, deaths=whole.deaths * np.roll(thinned, -1) * thinned, exposure=whole.exposure * thinned)
    closed, rates = schedule(series, closing)
    assert life_expectancy(rates, closed.ages)[0] == pytest.approx(
        life_expectancy(whole.rate[:, 0], HMD_AGES), abs=0.005
    )
    assert bool(closed.notes) == (closing is None)


def test_an_open_group_without_deaths_is_closed_by_the_law():
    whole = stationary(FIVES)
    closed, rates = schedule(with_cells(whole, deaths=whole.deaths * (FIVES.values < 85)[:, None]))
    assert rates[0, -1] == pytest.approx(whole.rate[-1, 0], rel=0.03)
    assert "without deaths" in closed.notes[-1]


@pytest.mark.parametrize("closing", [None, "kannisto"])
def test_a_fits_wild_rates_past_100_do_not_reach_life_expectancy(closing):
    rates = hazard(HMD_AGES.values + 0.5, 0.5)
    wild = np.where(HMD_AGES.values > 103, 1e-5, rates)
    closed = close(basis_of(model(wild[None, :, None], HMD_AGES, ONE_YEAR)), KEY, closing)
    assert period_expectancy(closed)[0, 0] == pytest.approx(life_expectancy(rates, HMD_AGES), abs=0.05)


def test_a_gap_below_the_oldest_ages_is_never_filled():
    series = stationary()
    closed, rates = schedule(with_cells(series, deaths=np.where(SINGLE.values[:, None] == 90, np.nan, series.deaths)))
    with pytest.raises(InvalidInput, match="age 90 in 2000"):
        closed.require_known(rates, 0)


def test_coherent_closings_do_not_cross():
    male = SeriesKey(KEY.population, "male")
    steep, flat = (1 / (1 + np.exp(level - slope * (OLD.values - 80))) for level, slope in ((3, 0.14), (2.3, 0.1)))
    basis = basis_of(of_rates(steep, OLD), of_rates(flat, OLD, key=male))

    def gap(closing):
        women, men = (close(basis, key, closing).schedules(slice(0, 1))[0, 0, 36:] for key in (KEY, male))
        return men - women

    assert (gap("kannisto") < 0).any()
    assert (gap("kannisto_coherent") > 0).all()


@pytest.mark.parametrize("open_age", [60, 85, 100])
def test_the_log_quadratic_closing_restores_a_model_table_from_any_open_age(open_age):
    rates = LogQuadratic(Rules("female")).rates(0.02, 1.0)
    basis = with_open_age(basis_of(of_rates(rates, ABRIDGED)), open_age)
    assert_allclose(close(basis, KEY, "log_quadratic").schedules(slice(0, 1))[0, 0, :24], rates, rtol=1e-3)


def test_a_younger_open_age_pools_the_counts():
    opened = with_open_age(basis_of(stationary()), 80).surface(KEY)
    assert_allclose(opened.rate, stationary(AgeGrid(tuple(range(81)), None)).rate)


def test_least_squares_kannisto_matches_mortcast():
    for _, rows in reference("kannisto_mortcast_rates.csv").groupby(["year", "grid"]):
        sexes = [part for _, part in rows.groupby("sex")]
        given = [(part.input_mx.dropna().to_numpy(), part.age[part.input_mx.notna()].to_numpy(float)) for part in sexes]
        slope = np.mean([fit_rates(*data).slope for data in given])
        for part, data in zip(sexes, given, strict=True):
            old = part[part.age >= 100]
            assert_allclose(fit_rates(*data).over(old.age), old.kannisto_mx, rtol=1e-7)
            assert_allclose(fit_rates(*data, slope=slope).over(old.age), old.cokannisto_mx, rtol=1e-7)


def test_the_hmd_closing_matches_the_hmds_code():
    france = reference("france_deaths_exposures.csv").groupby(["year", "sex"])
    for (year, sex), expected in reference("kannisto_hmd_rates.csv").groupby(["year", "sex"]):
        cells = {one: france.get_group((year, one)) for one in ("female", "male")}
        basis = basis_of(
            *(
                Series.of(
                    SeriesKey("France", one), HMD_AGES, ONE_YEAR, deaths=rows[["deaths"]], exposure=rows[["exposure"]]
                )
                for one, rows in cells.items()
            )
        )
        rates = close(basis, SeriesKey("France", sex), "kannisto_hmd").schedules(slice(0, 1))[0, 0]
        assert_allclose(rates[80:111], expected.mx, rtol=1e-4)


def test_the_hmd_closing_starts_where_either_sex_has_100_deaths():
    women = stationary(size=1e6)
    men = replace(stationary(size=3_000), key=SeriesKey(KEY.population, "male"))
    rates = close(basis_of(women, men), KEY, "kannisto_hmd").schedules(slice(0, 1))[0, 0, :100]
    assert (rates != women.rate[:100, 0]).argmax() == 80 + (men.deaths[80:, 0] <= 100).argmax() < 95


@pytest.mark.parametrize("country", ["AUS", "JPN", "SWE"])
@pytest.mark.parametrize("closing", [None, "kannisto", "kannisto_hmd"])
def test_life_expectancy_is_the_hmds_own_since_1960(country, closing):
    published = pd.read_csv(shared_file("data/e0/hmd_annual.csv")).query("population == @country and year >= 1960")
    for series in shared_data(f"national/{country}.csv").series:
        basis = Basis.of({one.key: one for one in shared_data(f"national/{country}.csv").series})
        ours = pd.Series(period_expectancy(close(basis, series.key, closing))[0], series.years.values)
        errors = (published[published.sex == series.key.sex].set_index("year").e0 - ours).dropna()
        assert ours.notna().all()
        assert len(errors) > 50
        assert errors.abs().max() < 0.05


@pytest.mark.parametrize("origin", ["rates", "counts", "model"])
def test_an_anchored_law_starts_where_the_plain_one_does_and_turns_half_way_to_the_anchor(origin):
    ages = AgeGrid.regular(60, 84)
    rates = kannisto(ages.values + 0.5)
    surface = {
        "rates": of_rates(rates, ages),
        "counts": Series.of(KEY, ages, ONE_YEAR, deaths=1e4 * rates[:, None], exposure=1e4),
        "model": model(rates[None, :, None], ages, ONE_YEAR),
    }[origin]
    closed, extended = schedule(surface, "kannisto_anchored")
    at_85, since = -2.8 + 0.11 * 5, np.arange(36) + 0.5
    logits = at_85 + since * (0.11 + (ANCHOR_LOGIT - at_85) / 25) / 2
    assert closed.name == "kannisto_anchored"
    assert_allclose(extended[0], [*rates, *(1 / (1 + np.exp(-logits)))], rtol=1e-7)


def test_an_anchored_law_passes_less_of_an_improvement_on_to_the_oldest_ages():
    ages = AgeGrid.regular(60, 84)
    fit = model((kannisto(ages.values + 0.5) * [[1], [0.7]])[..., None], ages, ONE_YEAR)
    plain, anchored = (
        np.diff(period_expectancy(close(basis_of(fit), KEY, closing), position=25)[:, 0])
        for closing in ("kannisto", "kannisto_anchored")
    )
    assert 0 < anchored < plain


def test_rates_that_reach_95_need_no_anchor_and_those_that_stop_at_85_are_told_of_it():
    assert schedule(stationary(), "kannisto_anchored")[0].name == "kannisto"
    for closing in ("open", "kannisto"):
        assert "kannisto_anchored" in schedule(stationary(FIVES), closing)[0].description
        assert "kannisto_anchored" not in schedule(stationary(), closing)[0].description


@pytest.mark.parametrize("country", ["BEL", "CHE", "GBRTENW", "NOR"])
def test_the_anchor_halves_the_error_at_85_in_countries_that_it_was_not_estimated_on(country):
    whole = basis_of(*shared_data(f"national/{country}.csv").select(years=(2005, 2019)).series)

    def e65(basis, closing=None):
        return np.mean([period_expectancy(close(basis, key, closing), position=65) for key in basis.keys])

    plain, anchored = (e65(with_open_age(whole, 85), one) - e65(whole) for one in ("kannisto", "kannisto_anchored"))
    assert abs(anchored) < plain / 2
