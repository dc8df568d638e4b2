import numpy as np
import pytest

from mortalis.core.errors import InvalidInput
from mortalis.formats.datasets.reading import read_dataset
from tests.formats import samples
from tests.formats.samples import AGES, DEATHS, EXPOSURE, JANUARY, RATE, SEXES, YEARS, hmd_file, read, text, workbook


@pytest.mark.parametrize("sample", samples.OF_COUNTS + samples.OF_RATES)
def test_every_layout_gives_the_numbers_that_were_written_into_it(sample):
    series = [one for one in read(*sample()).series if one.key.sex != "total"]
    assert [one.key.sex for one in series] == list(SEXES)
    for sex, one in enumerate(series):
        assert (one.ages.starts, one.ages.end, one.years.starts, one.years.end) == (AGES, None, YEARS, 2021)
        assert one.key.population in ("Åland", "AX", "United States", "unnamed")
        np.testing.assert_allclose(one.rate, RATE[sex].T, rtol=1e-12)
        if sample in samples.OF_COUNTS:
            np.testing.assert_allclose(one.deaths, DEATHS[sex].T, rtol=1e-12)
            np.testing.assert_allclose(one.exposure, EXPOSURE[sex].T, rtol=1e-12)


def test_the_account_of_a_reading_says_how_the_file_was_understood():
    (table,) = read_dataset(samples.german()).understood["tables"]
    assert (table["encoding"], table["separator"], table["decimal"]) == ("cp1252", "semicolon", "comma")
    assert (table["header_row"], table["data_rows"], table["footnotes"]) == (3, [4, 39], 1)
    assert table["keys"] == {"year": "JAHR", "sex": "Geschlecht", "age": "Altersgruppe"}
    assert table["measures"]["population"] == {"columns": "Bevölkerung", "multiplied_by": 1}


def test_a_territorial_minus_year_ends_the_year_before_and_a_plus_year_starts_its_own():
    people = np.stack([JANUARY[:, 0], JANUARY[:, 1], 2 * JANUARY[:, 1], 2 * JANUARY[:, 2]], axis=1)
    files = samples.hmd()[0], hmd_file("Population size (abridged)", people, ("2018", "2019-", "2019+", "2020"))
    women = read(*files).series[0]
    assert women.years.starts == (2018, 2019)
    np.testing.assert_array_equal(women.exposure.T, [EXPOSURE[0, 0], 2 * EXPOSURE[0, 1]])
    kept = read(*files, january_populations="keep")
    np.testing.assert_array_equal(kept.series[0].exposure.T, people[0, [0, 2, 3]])
    assert any("holds the population on 1 January as given" in note for note in kept.notes)


def test_january_populations_that_are_kept_include_the_january_after_the_last_deaths():
    women = read(*samples.hmd_population(), january_populations="keep").series[0]
    np.testing.assert_array_equal(women.exposure.T, JANUARY[0])


def test_a_population_of_31_december_closes_its_own_year():
    people = "Population on 31 December\nyear,age,population\n2018,70,100\n2019,70,120"
    (series,) = read("year,age,deaths\n2019,70,3", people).series
    assert (series.years.starts, series.exposure[0, 0]) == ((2019,), 110)


def test_a_census_population_loads_with_a_note_on_what_it_is():
    assert any("population on census day as given" in note for note in read(*samples.undata()).notes)
    alone = read(
        text("census_population.csv", ["age,female,male", "0,50,52", "1,49,51"]), year=2010, allow_incomplete=True
    )
    assert alone.series[1].exposure.tolist() == [[52], [51]]


@pytest.mark.parametrize(("half", "lacks"), [(0, "only deaths, and lacks the exposure"), (1, "lacks the deaths")])
def test_half_a_dataset_is_told_what_it_lacks(half, lacks):
    with pytest.raises(InvalidInput, match=lacks):
        read(samples.hmd()[half])


def test_halves_of_two_countries_are_not_joined():
    deaths, exposures = samples.hmd()
    exposures = exposures._replace(data=exposures.data.replace("Åland".encode(), b"Aland Islands"))
    with pytest.raises(InvalidInput, match=r"no cell in common.*Aland Islands"):
        read(deaths, exposures)
    assert read(deaths, exposures, population="AX").series[0].has_counts


def test_hmd_cohort_files_are_refused():
    with pytest.raises(InvalidInput, match="years of birth"):
        read(hmd_file("Death rates (cohort 1x1)", RATE))


def test_halves_with_different_age_groups_are_added_up_to_the_groups_that_they_share():
    deaths = "year,age,deaths\n2020,79,1\n2020,80,2\n2020,81,3\n2020,82-89,4\n2020,90+,5\n2019,80,9"
    (series,) = read(deaths, "year,age,population\n2020,80-81,100\n2020,82+,50\n2021,82+,7").series
    assert (series.ages.starts, series.ages.end, series.years.starts) == ((80, 82), None, (2020,))
    assert (series.deaths.ravel().tolist(), series.exposure.ravel().tolist()) == ([5, 9], [100, 50])


def test_yearly_populations_add_up_to_the_person_years_of_a_period_of_deaths():
    people = "year,age,population\n" + "\n".join(f"{year},70,100" for year in range(2000, 2005))
    (series,) = read("year,age,deaths\n2000-2004,70,10", people).series
    assert (series.years.end, series.rate[0, 0]) == (2005, 0.02)
    with pytest.raises(InvalidInput, match="that of one year or the person-years"):
        read("year,age,deaths,population\n2000-2004,70,10,100")


def test_deaths_and_rates_give_the_exposure():
    (series,) = read("year,age,deaths\n2020,70,10\n2020,71,0", "year,age,mx\n2020,70,0.02\n2020,71,0").series
    np.testing.assert_array_equal(series.exposure.ravel(), [500, np.nan])
    assert series.rate.ravel().tolist() == [0.02, 0]


def test_wonder_suppressed_deaths_are_censored_and_a_partial_year_is_left_out():
    content = read(
        "State,Five-Year Age Groups,Year,Deaths,Population,Crude Rate\n"
        "Ohio,80-84 years,2021,Suppressed,90,Suppressed\n"
        "Ohio,85-89 years,2021,14,Not Applicable,Not Applicable\n"
        "Ohio,75-79 years,2021,12,300,Unreliable\n"
        "Ohio,75-79 years,2022 (provisional and partial),10,300,Unreliable\n"
        "Ohio,,2021,26,390,6666.7"
    )
    (series,) = content.series
    assert (series.years.starts, series.censored_below.ravel().tolist()) == ((2021,), [0, 10, 0])
    assert series.observed.ravel().tolist() == [True, False, False]
    assert "1 cell of a year that is marked as partial was left out." in content.notes


def test_months_add_up_to_a_year_only_when_all_twelve_are_there():
    rows = [f"{year},{month},70,{month}" for year, months in ((2020, 12), (2021, 6)) for month in range(1, months + 1)]
    (series,) = read("\n".join(["year,month,age,deaths", *rows]), "year,age,pop\n2020,70,999\n2021,70,999").series
    np.testing.assert_array_equal(series.deaths, [[78, np.nan]])


def test_rolling_periods_never_count_a_year_twice():
    file = workbook("t.xlsx", {f"{year}-{year + 2}": [["age", "mx"], [70, year / 1e5]] for year in range(2013, 2018)})
    (series,) = read(file).series
    assert (series.years.starts, series.years.end, series.rate.tolist()) == ((2014, 2017), 2020, [[0.02014, 0.02017]])
    assert read(file, rolling_periods="middle").series[0].years.starts == tuple(range(2014, 2019))


def test_ages_that_stop_early_but_add_up_to_the_total_end_in_an_open_group():
    people = text("population.csv", ["Year,Total,80-84,85-89,90+", "2000,70,40,30,..", "2001,72,41,21,10"])
    (series,) = read(people, allow_incomplete=True, mixed_ages="merge").series
    assert (series.ages.starts, series.exposure.tolist()) == ((80, 85), [[40, 41], [30, 31]])


def test_a_wide_table_of_life_expectancies_takes_its_sex_from_its_name_and_keeps_namesakes_apart():
    lines = [
        "country_code\tname\t1950-1955\t1955-1960\tlast.observed",
        "1\tNorth\t60.5\t62\t2018",
        "2\tNorth\t\t51\t2018",
    ]
    first, second = read(text("wpp_e0F.txt", lines)).series
    assert (first.key, first.years.end, first.e0.tolist()) == (("North (1)", "female"), 1960, [60.5, 62])
    assert (second.key.population, second.years.starts) == ("North (2)", (1955,))


def test_numbers_that_nothing_names_are_refused_until_an_option_names_them():
    files = ["age,2019,2020\n70,10,12\n71,11,13", "age,2019,2020\n70,500,600\n71,400,300"]
    with pytest.raises(InvalidInput, match="Set `measure`"):
        read(*files)
    assert read(*files, measure="deaths,exposure").series[0].rate[0].tolist() == [0.02, 0.02]


def test_a_column_that_tells_duplicates_apart_is_named_with_the_options_that_settle_it():
    file = "year,age,cause,deaths,exposure\n2020,70,All,10,500\n2020,70,Flu,1,500\n2020,71,All,9,400\n2020,71,Flu,2,400"
    with pytest.raises(InvalidInput, match=r"row 3: Duplicate cell.*row 2.*where=cause:All.*population:cause"):
        read(file)
    assert read(file, where="Cause:all").series[0].deaths.ravel().tolist() == [10, 9]
    assert [key.population for key in read(file, columns="population:cause", total_populations="keep").keys] == [
        "All",
        "Flu",
    ]


def test_unknown_headings_are_listed_and_a_mapping_settles_them():
    file = "rok;wiek;zgony;ludzie\n2020;70;10;500"
    with pytest.raises(InvalidInput, match=r"'rok', 'wiek', 'zgony', 'ludzie'.*`columns`"):
        read(file)
    assert read(file, columns="year:rok,age:wiek,deaths:zgony,exposure:ludzie").series[0].rate[0, 0] == 0.02
    with pytest.raises(InvalidInput, match="no file has such a column"):
        read(*samples.tidy(), where="colour:red")


def test_numeric_sex_codes_are_never_guessed():
    file = "year,age,sex,rate\n2020,70,1,0.02\n2020,70,2,0.01"
    with pytest.raises(InvalidInput, match=r"row 2: sex is '1'.*`sex_codes`"):
        read(file)
    assert read(file, sex_codes="1:male,2:female").series[0].rate[0, 0] == 0.01


def test_totals_over_populations_are_left_out_and_a_country_among_its_parts_is_noted():
    rows = ["North,2020,70,4,100", "South,2020,70,6,300", "Total,2020,70,10,400", "Realm,2020,70,10,400"]
    content = read("\n".join(["state,year,age,deaths,exposure", *rows]))
    assert [key.population for key in content.keys] == ["North", "Realm", "South"]
    assert any(note.startswith("Realm is the sum of the other populations") for note in content.notes)


def test_counties_of_one_name_stay_apart_in_their_states():
    content = read("state,county,year,age,rate\nOhio,Lake,2020,70,0.02\nUtah,Lake,2020,70,0.03")
    assert [(one.key.population, one.region) for one in content.series] == [
        ("Lake (Ohio)", "Ohio"),
        ("Lake (Utah)", "Utah"),
    ]


@pytest.mark.parametrize(
    "start", ['<?xml version="1.0"?>\n<XTbML></XTbML>', "Table Name:,Made up\n\nRow\\Column,1\n0,0.1"]
)
def test_a_standard_table_is_pointed_to_its_own_route(start):
    with pytest.raises(InvalidInput, match="POST /v1/tables"):
        read(start)


def test_a_row_of_units_scales_only_its_own_column_and_a_row_of_sums_is_left_out():
    content = read("area,year,age,deaths,exposure\n,,years,,thousands\nA,2020,70,10,0.5\nTotal,,70,10,0.5")
    assert [(one.deaths[0, 0], one.exposure[0, 0]) for one in content.series] == [(10, 500)]


def test_a_title_is_not_taken_to_say_more_than_it_does():
    (rates,) = read("Isle of Man: death rates from a 1% sample\nyear,age,rate\n2020,70,0.02").series
    assert (rates.key.sex, rates.rate[0, 0]) == ("total", 0.02)
    (counts,) = read("Last updated 1 January 2024\nyear,age,deaths,pop\n2020,70,1,50\n2021,70,1,90").series
    assert counts.exposure.tolist() == [[50, 90]]


def test_rows_of_numbers_above_a_header_are_never_passed_over():
    with pytest.raises(InvalidInput, match="row 2: This row of numbers lies above the header"):
        read("year,age,rate\n2019,70,0.02\n\nyear,age,deaths,exposure\n2020,70,1,50")


@pytest.mark.parametrize(
    ("name", "file"),
    [
        ("Deaths", "Year,Age,,Deaths,,Exposure\n,,Women,Men,Women,Men\n2020,70,1,2,50,60"),
        ("Death rate", ",,Death rate,\nAge,2018,2019,2020\n70,0.03,0.02,0.01"),
        ("Females", "Death rates\n\n,,Females,\nYear,70,71,72\n2020,0.01,0.02,0.03"),
        ("Rates per 1,000", '2020,2019,2018,Age\n,,"Rates per 1,000",\n10,20,30,70'),
    ],
)
def test_a_heading_that_does_not_start_its_group_of_columns_is_refused(name, file):
    with pytest.raises(InvalidInput, match=f"unclear which columns '{name}' heads"):
        read(file)


def test_a_column_of_no_known_sex_beside_those_of_a_sex_is_noted():
    content = read("Year,Age,Death rate,\n,,Ladies,Men\n2020,70,0.01,0.02")
    assert "No sex is known for 'Death rate Ladies', so it was read as total." in content.notes


def test_the_uns_counts_are_in_thousands_though_its_headings_were_respaced():
    files = [file._replace(data=file.data.replace(b"ID,", b"_id,")) for file in samples.un_long()]
    np.testing.assert_allclose(read(*files).series[0].exposure, EXPOSURE[0].T)


def test_a_table_of_totals_alone_is_refused():
    with pytest.raises(InvalidInput, match="Every row is a total"):
        read("Notes,Age,Year,Deaths,Population,Crude Rate\nTotal,,2020,10,500,2000")
