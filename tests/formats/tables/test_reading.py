import gzip

import numpy as np
import pytest
from pymort import MortXML

from mortalis.core.errors import InvalidInput
from mortalis.core.standard_tables import TableRates
from mortalis.formats.sheets.uploads import Upload
from mortalis.formats.tables.bundled import bundled_table, search
from mortalis.formats.tables.reading import read_table
from mortalis.formats.tables.xtbml import write_xtbml
from mortalis_schemas.tables import TableOptions
from tests.support.shared import shared_file

pytestmark = pytest.mark.filterwarnings("ignore:::pymort", "ignore:open_text is deprecated")

XML = write_xtbml(
    TableRates(98, np.array([[0.3], [0.4], [1]])), False, "A <b> & Co - Female", "Three ages", ""
).decode()
SOA_CSV = """Table Name:,"Select – Male",
Content Type:,Insured Lives Mortality,

Table # ,1,
Scaling Factor:,0,
"Row, Column (if applicable)->AxisName:",Age,Duration
"Row, Column (if applicable)->MinScaleValue:",96,1

Row\\Column,1,2
96,0.1,0.2
97,0.15,0.25

Table # ,2,
"Row, Column (if applicable)->AxisName:",Age,

Row\\Column,1,
98,0.3,
99,0.4,
100,1,
"""


def read(content, **options):
    return read_table(
        Upload("table", content if isinstance(content, bytes) else content.encode()), TableOptions(**options)
    )


def only(table):
    (rates,) = table.series.values()
    return rates


@pytest.mark.parametrize(
    "content",
    [
        XML,
        XML.encode("utf-8-sig"),
        XML.replace("utf-8", "utf-16").encode("utf-16"),
        XML.replace("<XTbML>", '<XTbML xmlns="urn:tables">'),
        XML.replace("</Axis>", '<Y t="101"></Y><Y t="102" /></Axis>'),
        gzip.compress(XML.encode()),
        SOA_CSV.encode("cp1252"),
        SOA_CSV.replace('"Row, Column', '"Row Column').replace(",", ";").replace("0.", "0,"),
        "age,qx\n98,0.3\n99,0.4\n100,1\n101,\n102,\n",
        "age,qx\n98,0.3\n99,0.4\n100,1\n101,1\n102,0\n",
        "Our table\n\nAge;q(x)\n100+;1\n99;0,4\n98;0,3\n",
        "x,lx\n98,1000\n99,700\n100,420\n101,0\n",
        "year,age,qx\n2020,98,30%\n2020,99,40%\n2020,100,100%\n",
        "age,qx (%)\n98,30\n99,40%\n100,100\n",
        'age,"qx (per 1,000)"\n98,300\n99,400\n100,1000\n',
    ],
    ids=range(15),
)
def test_each_form_gives_the_same_table_and_it_ends_at_its_first_q_of_one(content):
    rates = only(read(content))
    assert (rates.first_age, rates.first_year) == (98, None)
    assert rates.values[:, 0] == pytest.approx([0.3, 0.4, 1])


def test_small_improvements_under_a_heading_in_per_cent_are_not_taken_for_fractions():
    table = read("age,Improvement (%)\n90,0.4\n91,0.3\n")
    assert only(table).values[:, 0] == pytest.approx([0.004, 0.003])
    assert "percentages" in table.notes[0]


def test_the_csv_form_keeps_select_rates_and_the_title_s_sex():
    table = read(SOA_CSV)
    assert ([key.sex for key in table.series], only(table).select.tolist()) == (["male"], [[0.1, 0.2], [0.15, 0.25]])
    assert [key.sex for key in read(SOA_CSV, sex="total").series] == ["total"]


@pytest.mark.parametrize("content", ["age,male,female\n99,500,400\n", "sex,age,qx\nF,99,400\nM,99,500\n"])
def test_sexes_may_be_columns_or_rows(content):
    series = read(content, rates_per=1000).series
    assert {key.sex: rates.values[0, 0] for key, rates in series.items()} == {"female": 0.4, "male": 0.5}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("age,qx\n60,0.01\n62,0.02\n", "no value for age 61"),
        ("age,qx\n60,0.01\n60,0.02\n", "row 3: At age 60: there are two values"),
        ("age,qx\n60,0.01\n61,12.5\n", "row 3: At age 61: 12.5 is not a probability"),
        ("age,qx\n60-64,0.01\n", "not a single age"),
        ("age,lx\n60,100\n61,101\n", "lx rises after age 60"),
        ("age,qx\n" + "".join(f"{age},0.99\n" for age in range(30, 60)), "survival probabilities"),
        ("age,improvement\n60,1.5\n", "For percentages"),
        ("age,year,improvement\n60,2020,0.01\n61,2021,0.01\n", "no rate for age 60 in 2021"),
        ("age,deaths\n60,5\n", "a column qx"),
        (XML[:-20], "not well-formed"),
        (XML.replace("0.4", "NaN"), "is not a number"),
        (XML.replace('tc="84">Population Mortality', 'tc="5">Termination Voluntary'), "neither death rates"),
        (XML.replace("<ScalingFactor>0", "<ScalingFactor>3"), "scaling factor"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><XTbML>&a;</XTbML>', "entities"),
        (SOA_CSV.partition("Table # ,2")[0], "followed by its ultimate table"),
    ],
    ids=range(15),
)
def test_a_bad_table_is_refused_with_its_cause(content, words):
    with pytest.raises(InvalidInput, match=words):
        read(content)


@pytest.mark.parametrize("number", [17, 1152, 1501, 2583, 2585, 3610])
def test_bundled_tables_have_the_values_that_pymort_reads(number):
    rates, theirs = only(bundled_table(f"soa:{number}")), MortXML.from_id(number).Tables
    np.testing.assert_array_equal(rates.values.ravel(), theirs[-1].Values["vals"])
    if rates.select is not None:
        assert rates.select[40].tolist() == theirs[0].Values["vals"][40].tolist()


@pytest.mark.parametrize("name", ["t17.csv", "t1152.csv", "t1137.xml", "t3123.xml", "t3265.xml", "t3609.xml"])
def test_downloads_from_the_soa_equal_the_bundled_tables(name):
    ours, bundled = read(shared_file(f"data/files/xtbml/{name}").read_bytes()), bundled_table(f"soa:{name[1:-4]}")
    assert [(key, rates.bundle().encode()) for key, rates in ours.series.items()] == [
        (key, rates.bundle().encode()) for key, rates in bundled.series.items()
    ]


def test_several_tables_in_a_file_become_populations():
    assert [key.population for key in bundled_table("soa:3123").series] == [
        "Employee",
        "Healthy Annuitant",
        "Disabled Retiree",
    ]


def test_the_92_series_is_by_attained_age_and_the_00_series_by_age_at_selection():
    """In TM92 the second to fifth years share a rate at each attained age; in AMS00 the second year's is ultimate."""
    tm92, ams00 = only(bundled_table("soa:2362")), only(bundled_table("soa:2320"))
    assert len({tm92.select[60 - years - tm92.first_select_age, years] for years in range(1, 5)}) == 1
    assert ams00.select[60 - ams00.first_select_age, 1] == ams00.values[61 - ams00.first_age, 0]


def test_a_generation_table_of_survivors_becomes_q_by_calendar_year():
    rates, lx = only(bundled_table("soa:1578")), MortXML.from_id(1578).Tables[0].Values["vals"]
    assert rates.values[65, 2020 - rates.first_year] == pytest.approx(1 - lx[66, 1955] / lx[65, 1955])


def test_a_search_for_male_does_not_find_female():
    assert [entry["id"] for entry in search("G2 male", "improvement")] == ["soa:2583"]
