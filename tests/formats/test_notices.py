"""A guess or a loss in reading is a notice, and an ordinary file has none."""

import pytest

from mortalis.core.errors import InvalidInput
from mortalis.core.limits import Limits
from mortalis.core.notices import among
from mortalis.formats.books import read_policies
from mortalis_schemas.portfolios import BookOptions
from tests.formats import samples
from tests.formats.samples import read, text, workbook

COUNTS = "year,age,deaths,exposure\n"
SOURCED = "year,year_width,age,deaths,exposure,source\n"
ESTIMATES = "year,year_width,age,rate,source\n2005,5,60,0.02,un\n2010,5,60,0.03,un"
BY_FILE_NAME = (samples.matrices, samples.undata)
"""Only the names of their files say what their numbers are."""
SDMX = "DATAFLOW,agedef,sex,age,geo,TIME_PERIOD,OBS_VALUE\n"


def codes(content):
    return [notice.code for notice in among(content.notes)]


def sources(content):
    (series,) = content.series
    return [series.sources[code] for code in series.source.ravel()]


@pytest.mark.parametrize("sample", [one for one in samples.OF_COUNTS + samples.OF_RATES if one not in BY_FILE_NAME])
def test_an_ordinary_file_has_no_notice(sample):
    assert among(read(*sample()).notes) == ()


@pytest.mark.parametrize(
    ("file", "settled_by"),
    [
        ("year,age,rate\n2000,70,0.02\n2005,70,0.02\n2010,70,0.02", {"year_width": 5}),
        (text("mx.csv", ["age,2019,2020", "70,0.02,0.02", "71,0.03,0.03"]), {"measure": "rate"}),
        (text("women.csv", ["Death rates", "age,2019,2020", "70,0.02,0.02", "71,0.03,0.03"]), {"sex": "female"}),
    ],
)
def test_a_guess_is_a_notice_until_an_option_settles_it(file, settled_by):
    assert codes(read(file)) == ["reading_assumed"]
    assert codes(read(file, **settled_by)) == []


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("2020,70,50,1000\n2020,71,Suppressed,1000", ["data_dropped"]),
        ("2020,70,50,1000\n2020,71,60,", ["data_dropped"]),
        ("2020,70,900,90000\n2020,unknown,100,", ["data_dropped"]),
        ("2020,70,900,90000\n2020,unknown,2,", []),
        ("2020,70,500,10\n2020,71,600,10", ["deaths_implausible"]),
    ],
)
def test_what_may_bias_the_rates_is_a_notice(rows, expected):
    assert codes(read(COUNTS + rows)) == expected


def test_a_notice_of_missing_cells_is_about_those_cells_alone():
    content = read(COUNTS + "2020,70,50,1000\n2020,71,60,\n2021,70,50,1000\n2021,71,60,900")
    assert codes(content.select(ages=(70, 70))) == codes(content.select(years=(2021, 2021))) == []


def test_a_sheet_that_is_left_out_is_a_notice_if_it_is_as_large_as_a_table():
    table = [["year", "age", "deaths", "exposure"], [2020, 70, 5, 100], [2020, 71, 6, 100]]
    unknown = [["aasta", "vanus", "surmad", "rahvaarv"], *table[1:]]
    assert codes(read(workbook("a.xlsx", {"Data": table, "Cover": [["Made up"]]}))) == []
    assert codes(read(workbook("a.xlsx", {"Data": table, "More": unknown}))) == ["data_dropped"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_cell_keeps_its_own_source_and_the_years_that_are_dropped_are_named(order):
    content = read(*[SOURCED + "2010,1,60,10,1000,census", ESTIMATES][::order])
    assert sources(content) == ["un", "un"]
    assert content.series[0].rate.tolist() == [[0.02, 0.03]]
    (notice,) = among(content.notes)
    assert notice.code == "data_dropped"
    assert "in 2010, at ages 60" in notice


def test_a_cells_source_is_that_of_the_figures_that_give_its_rate():
    assert sources(read(SOURCED + "2010,5,60,50,5000,census", ESTIMATES)) == ["un", "census"]
    assert sources(read(SOURCED + "2010,5,60,50,5000,", ESTIMATES)) == ["un", ""]
    assert sources(read(SOURCED + "2005,5,60,50,5000,census\n2010,5,60,50,,census", ESTIMATES)) == ["census", "un"]


def test_cells_of_two_sources_that_are_added_up_name_both():
    deaths = "year,age,deaths,source\n2020,60-64,5,survey\n2020,65-69,9,census\n2020,70-79,20,census"
    assert sources(read(deaths, "year,age,exposure\n2020,60-69,900\n2020,70-79,500")) == ["census + survey", "census"]


@pytest.mark.parametrize(
    "deaths",
    [
        text("a.csv", [SDMX + "ESTAT:DEMO_X(1.0),REACH,F,Y70,AX,2020,50"]),
        text("a.csv", [SDMX.replace("agedef,", "") + "ESTAT:DEMO_MAGER(1.0),F,Y70,AX,2020,50"]),
        text("estat_demo_mager.tsv", ["freq,unit,sex,age,geo\\TIME_PERIOD\t2020 ", "A,NR,F,Y70,AX\t50 "]),
        text("a.csv", ["Deaths by year of birth (age reached) and sex", "sex,year,age,deaths", "F,2020,70,50"]),
        text("a.csv", ["sex,year,Age (reached during the year),deaths", "F,2020,70,50"]),
    ],
)
def test_deaths_by_age_reached_are_refused_by_name(deaths):
    with pytest.raises(InvalidInput, match=r"reached during the year.*demo_magec"):
        read(deaths, "sex,year,age,exposure\nF,2020,70,1000")


def test_of_both_definitions_of_age_the_completed_one_is_read():
    rows = "ESTAT:DEMO_X(1.0),REACH,F,Y70,AX,2020,47\nESTAT:DEMO_X(1.0),COMPLET,F,Y70,AX,2020,50"
    (series,) = read(SDMX + rows, "sex,year,age,exposure\nF,2020,70,1000", measure="deaths,exposure").series
    assert series.rate.tolist() == [[0.05]]


def test_every_unread_column_of_a_book_is_named_unless_it_is_ignored():
    others = [f"c{number}" for number in range(30)]
    book = text("book.csv", [",".join(["age", *others]), ",".join(["65"] * 31)])
    unread, absent = read_policies(book, BookOptions(columns="ignore:c0"), Limits()).notes
    assert (unread.code, absent.code) == ("columns_unread", "amounts_absent")
    assert [name for name in others if repr(name) not in unread] == ["c0"]
