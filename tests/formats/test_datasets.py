import json
import random

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from mortalis.core.errors import InvalidInput
from mortalis.demography.life_table import Rules, death_probabilities
from mortalis.formats.datasets.reading import Upload, read_cells
from mortalis.formats.writers.tables import write_table
from mortalis.library.cells import cell_table
from tests.formats import samples
from tests.formats.samples import join, read

HEADER = "year,age,deaths,exposure\n"


def stored(content):
    return [series.bundle().encode() for series in content.series]


def ages_of(*labels, **options):
    ages = read("year,age,rate\n" + "\n".join(f"2020,{label},0.01" for label in labels), **options).series[0].ages
    return [ages.label(at) for at in range(len(ages))]


def years_of(*labels, measures="rate", **options):
    numbers = ",".join(["0.01"] * len(measures.split(",")))
    years = (
        read(f"year,age,{measures}\n" + "\n".join(f"{label},70,{numbers}" for label in labels), **options)
        .series[0]
        .years
    )
    return [years.label(at) for at in range(len(years))]


def test_the_same_cells_in_any_order_or_format_are_stored_as_the_same_bytes():
    expected = stored(read(*samples.tidy()))
    shuffled = random.Random(0).sample(samples.RECORDS, len(samples.RECORDS))
    assert stored(read_cells(shuffled).content) == expected
    for sample in (samples.tidy_json, samples.tidy_xlsx, samples.tidy_parquet, samples.german, samples.wonder):
        assert stored(read(*sample(), population="Åland")) == expected


def test_zero_and_fractional_deaths_are_data_and_zero_exposure_is_missing():
    content = read(HEADER + "2020,70,0,100\n2020,71,3.47,100\n2020,72,0,0\n2020,73,2,0\n2020,74,,100")
    (series,) = content.series
    np.testing.assert_array_equal(series.rate.ravel(), [0, 3.47 / 100, np.nan, np.nan, np.nan])
    assert series.deaths[1, 0] == 3.47
    assert "2 cells have an exposure of 0, and are missing." in content.notes


def test_empty_deaths_beside_a_known_exposure_are_censored_on_request():
    file = HEADER + "2020,70,,100\n2020,71,,\n2020,72,12,100\n2020,73,<5,100"
    assert read(file).series[0].censored_below.ravel().tolist() == [0, 0, 0, 5]
    assert read(file, suppressed_below=10).series[0].censored_below.ravel().tolist() == [10, 0, 0, 5]


def test_each_cell_keeps_its_source_and_missing_years_keep_their_place():
    (series,) = read(
        "year,age,deaths,exposure,source\n1990,70,9,300,census\n1987,70,1,30,1%\n1982,70,8,200,census"
    ).series
    assert series.years.starts == tuple(range(1982, 1991))
    assert [series.sources[code] for code in series.source[series.observed]] == ["census", "1%", "census"]


def test_other_columns_are_ignored_with_a_note_and_options_fill_in_what_is_lacking():
    content = read("year,age,rate,checked by,Total\n2020,70,0.02,AB,3", population="Avalon", sex="male")
    assert content.keys == (("Avalon", "male"),)
    assert "These columns were ignored: checked by, Total." in content.notes


def test_names_that_look_like_numbers_or_missing_values_stay_names():
    content = read("population,year,age,deaths,exposure\nNA,2020,70,1,50\n007,2020,70,1,50\n7,2020,70,1,50")
    assert [key.population for key in content.keys] == ["007", "7", "NA"]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ((0, 1, 5, 10, 15), ["0", "1-4", "5-9", "10-14", "15+"]),
        ((0, 1, 5, 10, 20, 25, "30+"), ["0", "1-4", "5-9", "10-14", "15-19", "20-24", "25-29", "30+"]),
        ((0, 1, 5, 15, 25, 35), ["0", "1-4", "5-14", "15-24", "25-34", "35+"]),
        ((60, 61, 63, 64), ["60", "61", "62", "63", "64"]),
        ((0, 1, 2, 3, 4, 5, 10, "15+"), ["0", "1", "2", "3", "4", "5-9", "10-14", "15+"]),
        ((0, "5-9", "10-14"), ["0", "1-4", "5-9", "10-14"]),
        (("0-5", "5-10", "10-15"), ["0-4", "5-9", "10-14"]),
        (("60-64", "75-79"), ["60-64", "65-69", "70-74", "75-79"]),
    ],
)
def test_widths_follow_from_the_ages_and_their_labels(labels, expected):
    assert ages_of(*labels) == expected


def test_an_option_says_whether_a_bare_highest_age_is_open():
    assert ages_of(98, 99, 100, last_age="open")[-1] == "100+"
    assert ages_of(60, 65, 70, last_age="closed")[-1] == "70-74"


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (("1950-1955", "1955-1960"), ["1950-1954", "1955-1959"]),
        (("1950-54", "1960-64"), ["1950-1954", "1955-1959", "1960-1964"]),
        (("1921-1924", "1925-1929"), ["1921-1924", "1925-1929"]),
        (("1950-1955",), ["1950-1954"]),
        (("1995-00",), ["1995-1999"]),
        (("2017-2019",), ["2017-2019"]),
        ((1941, 1945, 1950, 1955), ["1941-1944", "1945-1949", "1950-1954", "1955-1959"]),
    ],
)
def test_periods_follow_from_their_labels(labels, expected):
    assert years_of(*labels) == expected


def test_years_five_apart_are_periods_of_rates_but_single_years_of_counts_unless_told():
    assert (
        len(years_of(2000, 2005, 2010))
        == len(years_of(2000, 2005, 2010, measures="deaths,exposure", year_width=5))
        == 3
    )
    assert (
        len(years_of(2000, 2005, 2010, year_width=1))
        == len(years_of(2000, 2005, 2010, measures="deaths,exposure"))
        == 11
    )
    assert len(years_of(1990, 2000, 2010)) == 21


def test_a_period_column_gives_the_width_of_its_year():
    (series,) = read("population,region,year,period,e0\nA,R,1950,1950-1955,60\nA,R,1955,1955-1960,62").series
    assert (series.years.starts, series.years.end, series.region) == ((1950, 1955), 1960, "R")


def test_a_lower_open_group_in_some_years_is_left_out_or_merged():
    file = HEADER + "2000,80-84,5,100\n2000,85+,9,60\n2010,80-84,4,110\n2010,85-89,5,50\n2010,90+,3,20"
    finest = read(file).series[0]
    assert (finest.ages.starts, finest.observed[:, 0].tolist()) == ((80, 85, 90), [True, False, False])
    merged = read(file, mixed_ages="merge").series[0]
    assert (merged.ages.starts, merged.deaths[1, [0, -1]].tolist()) == ((80, 85), [9, 8])


def test_a_year_of_bare_groups_among_years_of_single_ages_is_not_read_as_single_ages():
    rows = [(2000, age, 1, 90) for age in range(60, 85)] + [(2005, age, 5, 450) for age in range(60, 85, 5)]
    with pytest.raises(InvalidInput, match="`mixed_ages`"):
        read(HEADER + "\n".join(map(join, rows)))
    assert read(HEADER + "\n".join(map(join, rows)), mixed_ages="merge").series[0].deaths[:, 0].tolist() == [5] * 5


def test_qx_becomes_the_rate_whose_life_table_gives_it_back():
    qx = [0.02, 0.004, 0.002, 0.003]
    (series,) = read(
        "year,sex,age,qx\n"
        + "\n".join(f"2020,male,{age},{q}" for age, q in zip((0, "1-4", "5-9", "10-14"), qx, strict=True))
    ).series
    np.testing.assert_allclose(death_probabilities(series.rate.T, series.ages, Rules("male"))[0], qx, rtol=1e-9)


def test_rates_per_thousand_that_do_not_say_so_are_refused_until_an_option_does():
    file = "year,age,rate\n2020,40,1.2\n2020,41,1.3"
    with pytest.raises(InvalidInput, match="`rates_per`"):
        read(file)
    assert read(file, rates_per=1000).series[0].rate[0, 0] == 0.0012


@pytest.mark.parametrize(
    ("file", "message", "row"),
    [
        (HEADER + "2020,70,1,50\n2020,71,-2,50", "deaths is '-2', which is negative", 3),
        (HEADER + "2020,70,1,50\n\n2020,71,two,fifty", "deaths is 'two', which is not a number", 4),
        (HEADER + "2020,70,1,inf", "exposure is 'inf', which is not a number", 2),
        (HEADER + "2020,70,1,1e999", "too large", 2),
        (HEADER + "2020,70,1,50\n2020,70,1,50", "Duplicate cell.*2020, age 70 is also in 1.csv, row 2", 3),
        (HEADER + "2020,0-4,1,50\n2020,3-7,1,50", "Ages overlap", 3),
        (HEADER + "2020,0,1,50\n2020,1-4,1,50\n2020,0-4,3,100", "Ages overlap", 4),
        ("year,age,age_width,rate\n2020,70,,0.1\n2020,71,1,0.1", "An empty age_width means an open group", 3),
        ("year,age,age_width,rate\n2020,1-4,2,0.1", "the age's label says otherwise", 2),
        ("year,year_width,age,rate\n2000,5,70,0.1\n2001,5,70,0.1", "2001-2005 overlaps 2000-2004", 3),
        (HEADER + "2020,70.5,1,50", "age is '70.5'", 2),
        (HEADER + "2020,-1,1,50", "age is '-1'", 2),
        (HEADER + "2020,70,1,50\n2020,,1,50", "age is empty", 3),
        (HEADER + "2020,0,1,50\n2020,04-Jan,1,50", "turned a group into a date", 3),
        (HEADER + "20200,70,1,50", "year is '20200'", 2),
        (HEADER + "2020,70,1,50\n2020,71,1,2,500", "beyond the last named column", 3),
        (HEADER + '2020,70,1,50\n2020,71,1,"50\n2020,72,1,50', "quotation mark", 3),
        ("year,age,qx\n2020,70,1.2", "a probability is at most 1", 2),
        ("year,e0\n2019,78\n2020,780", "e0 is '780'", 3),
        ("population,region,year,e0\nA,R,2019,78\nA,S,2020,78", "'A' is in the region 'S' here", 3),
        ("population,year,e0\nA,2019,78\n,2020,78", "population is empty", 3),
    ],
)
def test_a_bad_file_is_refused_with_its_cause_and_its_row(file, message, row):
    with pytest.raises(InvalidInput, match=f"^1.csv, row {row}: .*{message}") as refused:
        read(file)
    assert refused.value.faults[0].row == row


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("", "It is empty"),
        (HEADER, "no rows of data"),
        ("year,deaths,exposure\n2020,1,50", "lacks age"),
        ("age,qx\n70,0.02\n71,0.03", "lacks year.*/v1/tables"),
        ("year,age,deaths,deaths,exposure\n2020,70,1,2,50", "Two columns"),
        (HEADER + "2020,70,,", "every cell is empty"),
        (HEADER + "2020,70,1,0", "no cell has a rate"),
        ("<!DOCTYPE html><p>Log in</p>", "web page"),
        ('{"cells": [{"year": 2020', "not valid JSON"),
        ('{"cells": [3]}', "must be an object"),
        ('[{"year": 2020, "age": 70, "rate": true}]', "not a number"),
    ],
)
def test_a_file_that_is_no_dataset_is_told_why(file, message):
    with pytest.raises(InvalidInput, match=message):
        read(file)


_NAMES = st.sampled_from(
    ["=1+1", "'=1+1", "<b>$x$", "<r>x</r>", 'a "b", c;d', "-", "@x", "NA", "007", "北京", "# 1", "Note: x"]
)
_COUNTS = st.none() | st.just(0) | st.floats(1e-6, 1e7)
_CELLS = st.dictionaries(
    st.tuples(_NAMES, st.sampled_from(["female", "total"]), st.sampled_from([1990, 1995, 2000]), st.integers(0, 5)),
    st.tuples(_COUNTS, _COUNTS, st.sampled_from(["census", "1%", None])),
    max_size=25,
)


@pytest.mark.parametrize(("format", "examples"), [("csv", 40), ("parquet", 15), ("xlsx", 5)])
def test_the_cells_of_a_dataset_written_to_a_file_load_as_the_same_dataset(format, examples):
    @settings(max_examples=examples, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
    @given(_CELLS)
    def holds(cells):
        cells = {**cells, ("=1+1", "male", 2000, 2): (0.1 + 0.2, 1e5 / 3, None)}
        records = [
            dict(
                zip(
                    ("population", "sex", "year", "age", "deaths", "exposure", "source"),
                    (*key[:3], samples.LABELS[key[3]], *values),
                    strict=True,
                )
            )
            for key, values in cells.items()
        ]
        content = read_cells(records, samples.ReadOptions(suppressed_below=10)).content
        again = read(Upload("cells", write_table(cell_table(content.series), format)))
        assert again.keys == content.keys
        assert stored(again) == stored(content)

    holds()


def test_spellings_of_one_name_are_one_population_in_any_order():
    rows = ["NEW ÅLAND,2019,80", "New\u00a0A\u030aland,2020,81", "new åland,2021,82"]
    for order in (rows, rows[::-1]):
        (series,) = read("\n".join(["population,year,e0", *order])).series
        assert (series.key.population, series.e0.tolist()) == ("New Åland", [80, 81, 82])


def test_one_stray_byte_in_utf8_does_not_split_a_population():
    data = "population,year,e0\nÅland,2019,80\n".encode() + "Åland,2020,81".encode("cp1252")
    assert read(Upload("e0.csv", data)).keys == (("Åland", "total"),)


def test_nan_as_pythons_json_writes_it_is_a_missing_number():
    cells = [{"year": 2020, "age": age, "deaths": deaths, "exposure": 50} for age, deaths in ((70, np.nan), (71, 1))]
    assert read(json.dumps(cells)).series[0].observed.ravel().tolist() == [False, True]
