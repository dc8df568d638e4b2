from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from examples import simulate_census_and_survey
from mortalis.cli.demo import us_rates
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.observations import Observations, Series
from mortalis.demography.adjustments.cells import with_cells
from mortalis.demography.adjustments.steps import adjust
from mortalis.demography.quality import assess, assess_all, data_notices
from mortalis.demography.quality.carried import checked_notices
from mortalis.formats.datasets.reading import load
from mortalis_schemas.adjustments import OldAgeLaw
from tests.support.planted import bare, couple, times
from tests.support.schedules import FIVES, SINGLE, shared_data, stationary

WOMEN, MEN = couple()


def notices(*series, code=None):
    return [notice for notice in data_notices(Observations(series)) if code in (None, notice.code)]


def swapped(women, men):
    return replace(men, key=women.key), replace(women, key=men.key)


@pytest.mark.parametrize("form", [lambda series: series, bare], ids=["counts", "rates"])
@pytest.mark.parametrize("ages", [SINGLE, FIVES], ids=["single", "fives"])
def test_chance_raises_no_alarm_in_populations_of_any_size(form, ages):
    sizes = enumerate(np.geomspace(1, 1e6, 25))
    every = [form(one) for at, size in sizes for one in couple(size, ages, population=str(at), seed=at)]
    assert notices(*every) == []


def test_a_few_years_of_sparse_rates_are_no_collapse_or_jump():
    every = (bare(one) for at in range(20) for one in couple(500, FIVES, (2016, 2019), str(at), seed=at))
    assert notices(*every, code="deaths_implausible") == []


def test_a_steep_trend_in_smooth_rates_is_not_taken_for_noise_that_hides_a_fault():
    rates = np.outer(stationary().rate[:, 0] * np.where(SINGLE.values >= 85, 0.7, 1), 0.9 ** np.arange(8))
    series = Series.of(WOMEN.key, SINGLE, YearGrid.regular(1980, 2015, 5), rate=rates)
    assert all(any("break at age 85" in flag for flag in flags) for flags in assess(series).flags)


def test_a_census_among_small_surveys_is_no_collapse_or_jump():
    assert notices(*couple(np.where(np.arange(30) % 10 == 0, 1e6, 20))) == []


@pytest.mark.parametrize("form", [lambda series: series, bare], ids=["counts", "rates"])
@pytest.mark.parametrize(
    ("factor", "ages", "years"),
    [
        (0.02, range(10, 40), range(2018, 2020)),
        (0, range(70, 71), range(2000, 2001)),
        (5, range(60, 80), range(1990, 1992)),
        (1000, range(101), range(2008, 2020)),
        (0.001, range(101), range(2000, 2010)),
    ],
)
def test_a_block_that_collapses_or_jumps_is_scoped_to_its_series_years_and_ages(form, factor, ages, years):
    women, men = couple(5e5)
    (notice,) = notices(form(women), form(times(men, factor, ages, years)), code="deaths_implausible")
    assert (notice.series, notice.years, notice.ages) == ((men.key,), tuple(years), tuple(ages))
    assert notice.severity == "unreliable"


def test_a_last_year_of_four_months_is_flagged():
    (notice,) = notices(times(WOMEN, 1 / 3, years=[2019]))
    assert (notice.code, notice.years) == ("deaths_implausible", (2019,))


def test_a_war_and_a_pandemic_are_not_flagged():
    at_war = times(MEN, 20, range(18, 40), range(2000, 2005))
    assert notices(times(WOMEN, 1.6, years=[2019]), at_war, code="deaths_implausible") == []


@pytest.mark.parametrize("ages", [SINGLE, FIVES], ids=["single", "fives"])
def test_missing_infant_deaths_are_flagged_in_their_years_at_age_0(ages):
    women, men = couple(ages=ages)
    (notice,) = notices(women, times(men, 0.1, [0], range(2000, 2010)), code="infant_deaths_suspect")
    assert (notice.series, notice.ages) == ((men.key,), (0,))
    assert notice.years == tuple(range(2000, 2010))


@pytest.mark.parametrize("births", [100, 5e4])
def test_swapped_sexes_are_flagged_in_both_series(births):
    (notice,) = notices(*swapped(*couple(births)))
    assert (notice.code, set(notice.series)) == ("sexes_suspect", {WOMEN.key, MEN.key})
    assert len(notice.years) > 25


def test_many_flagged_areas_share_a_few_notices_that_name_no_sound_one():
    areas = [couple(ages=FIVES, population=str(at), seed=at)[0] for at in range(40)]
    found = notices(*(times(one, 0, years=[1990 + at]) for at, one in enumerate(areas[:30])), *areas[30:])
    assert len(found) == 5
    assert {key for notice in found for key in notice.series} == {one.key for one in areas[:30]}


def test_series_are_assessed_together_as_they_are_apart():
    every = [WOMEN, times(couple(population="Other", years=(2000, 2004))[0], 0.6, range(85, 101))]
    for together, apart in zip(assess_all(every), map(assess, every), strict=True):
        assert (together.flags, together.notes) == (apart.flags, apart.notes)
        np.testing.assert_allclose(list(together.figures.values()), list(apart.figures.values()), rtol=1e-6)


@pytest.mark.parametrize("ages", [AgeGrid((100, 105), None), AgeGrid((0,), None), AgeGrid((0, 1, 15), 45)])
def test_odd_age_groups_are_no_error(ages):
    assert notices(*couple(ages=ages, years=(2017, 2019))) == []


def test_the_demo_and_the_example_carry_no_notice(tmp_path):
    us_rates().to_csv(tmp_path / "us.csv", index=False)
    demo = load(tmp_path / "us.csv")
    assert data_notices(demo) == ()
    women = assess(demo.select(sexes=["female"], years=(1985, 1985)).series[0])
    assert women.figures["high_70"][0] > 20
    assert "large but not flagged" in women.notes[0][0]
    example = Path(simulate_census_and_survey.__file__).with_name("census_and_survey_simulated.csv")
    assert data_notices(load(example)) == ()


def test_old_ages_that_sag_below_any_on_record_are_unreliable():
    sagging = with_cells(WOMEN, deaths=WOMEN.deaths * np.interp(SINGLE.values, [85, 100], [1, 0.35])[:, None])
    notice = notices(sagging)[0]
    assert (notice.code, notice.severity) == ("old_ages_understated", "unreliable")


def test_chinas_census_is_unreliable_until_its_old_ages_are_replaced():
    census = shared_data("national/CHN_census.csv").select(years=(2010, 2010))
    found = [notice for notice in data_notices(census) if notice.code == "old_ages_understated"]
    assert {key for notice in found for key in notice.series} == set(census.keys)
    mended = adjust(replace(census, notes=tuple(found)), [OldAgeLaw(kind="old_age_law", fit_ages=(70, 89))])
    assert "unreliable" not in {notice.severity for notice in checked_notices(mended)}


@pytest.mark.parametrize("name", ["national/USA.csv", "hmd/BEL.csv.gz", "regional/california_counties.csv"])
def test_sound_real_data_carry_no_notice(name):
    assert data_notices(shared_data(name)) == ()


def test_faults_planted_in_sweden_and_australia_are_found():
    sweden = shared_data("national/SWE.csv").series
    assert {notice.code for notice in notices(*(times(one, 0.1, [0]) for one in sweden))} == {"infant_deaths_suspect"}
    assert {notice.code for notice in notices(*swapped(*sweden))} == {"sexes_suspect"}
    women, men = shared_data("national/AUS.csv").series
    deaths = men.deaths.copy()
    deaths[9:40, -2:] = 1
    (notice,) = notices(women, with_cells(men, deaths=deaths))
    assert (notice.code, notice.series, notice.years) == ("deaths_implausible", (men.key,), men.years.starts[-2:])
    assert 25 in notice.ages
