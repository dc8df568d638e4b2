"""What a WONDER query was limited to, and what it hid."""

import numpy as np
import pytest

from mortalis.core.notices import among
from tests.formats.samples import read
from tests.support.awkward_files import wonder_txt
from tests.support.shared import shared_file


def export(*query, **options):
    return wonder_txt(*query, **{"births": 200_000, "years": [2018, 2019], **options})


def grouped_by(heading, values, *query):
    rows = [
        f"{value},2019,{age} years,{50 + at},9000,1.0" for at, value in enumerate(values) for age in ("55-64", "65+")
    ]
    footer = ["---", "Query Parameters:", *query, f"Group By: {heading}; Year; Ten-Year Age Groups", "---"]
    header = f"{heading},Year,Ten-Year Age Groups,Deaths,Population,Crude Rate"
    return "\n".join([header, *rows, *(f'"{line}"' for line in footer)])


def codes(content):
    return [notice.code for notice in among(content.notes)]


def names(content):
    return [key.population for key in content.keys]


@pytest.mark.parametrize(
    ("query", "name"),
    [
        ([], "United States"),
        (["Title: Deaths by cause", "Year/Month: 2018; 2019 (provisional)", "Race: All"], "United States"),
        (["Ten-Year Age Groups: < 1 year; 1-4 years; 5-14", "years; 15-24 years"], "United States"),
        (["States: Texas (48)"], "Texas"),
        (["Residence States: Ohio (39); Texas (48)"], "Ohio; Texas"),
        (["Census Regions: Census Region 3: South (CENS-R3)"], "Census Region 3: South"),
        (
            ["Census Regions: Division 1: New England (CENS-D1);", "Division 8: Mountain"],
            "Division 1: New England; Division 8: Mountain",
        ),
        (["HHS Regions: HHS Region #2 NJ, NY (HHS2)"], "HHS Region #2 NJ, NY"),
        (["2013 Urbanization: Medium Metro"], "United States / Medium Metro"),
        (["Single Race 6: Asian", "States: Texas (48)"], "Texas / Asian"),
        (["Hispanic Origin: Hispanic or Latino"], "United States / Hispanic or Latino"),
    ],
)
def test_a_limit_on_people_names_the_population_and_needs_no_notice(query, name):
    content = read(export(*query))
    assert (names(content), codes(content)) == ([name], [])


@pytest.mark.parametrize(
    "limit",
    [
        "Injury Intent: Suicide",
        "ICD-10 Codes: C00-D48 (Neoplasms)",
        "MCD - ICD-10 113 Cause List: #COVID-19 (U07.1)",
        "15 Leading Causes of Death: Diseases of heart",
        "Weekday: Sunday",
        "Autopsy: Yes",
        "Occurrence States: Texas (48)",
        "Year/Month: Jan., 2018; Jan., 2019",
        "MMWR Year/Week: 2019 Week 01",
        "A Variable Of Next Year: Some",
    ],
)
def test_any_other_limit_leaves_only_some_of_the_deaths(limit):
    (notice,) = among(read(export(limit)).notes)
    assert (notice.code, notice.severity) == ("partial_deaths", "unreliable")
    assert limit.partition(":")[0] in notice


def test_a_limit_is_about_only_its_own_years_and_series():
    part_of_2019 = export("States: Ohio (39)", "Year/Month: 2018; Jan., 2019; Feb., 2019")
    content = read(part_of_2019, export("States: Texas (48)"))
    assert codes(content.select(["Ohio"])) == ["partial_deaths"]
    assert codes(content.select(["Ohio"], years=(2018, 2018))) == codes(content.select(["Texas"])) == []


def test_rows_that_are_chosen_from_a_grouping_are_limited_as_a_query_is():
    intents = grouped_by("Injury Intent", ["Suicide", "Homicide"])
    assert codes(read(intents, where="Injury Intent:Suicide")) == ["partial_deaths"]
    assert codes(read(intents, columns="population:Injury Intent")) == ["partial_deaths"]
    regions = read(grouped_by("Census Region", ["South", "West"]), where="Census Region:West")
    assert (names(regions), codes(regions)) == (["West"], [])


def test_a_limit_follows_the_names_that_a_column_gives():
    assert names(read(grouped_by("State", ["Ohio", "Utah"], "Race: White"))) == ["Ohio / White", "Utah / White"]
    assert names(read(grouped_by("State", ["Ohio", "Utah"], "States: Ohio (39); Utah (49)"))) == ["Ohio", "Utah"]
    assert names(read(grouped_by("Race", ["White"], "States: Ohio (39)"))) == ["White / Ohio"]


def test_hidden_rows_get_a_notice_only_where_cells_are_missing():
    assert codes(read(wonder_txt(zeros=False, suppressed=False))) == ["data_dropped"]
    assert codes(read(export(zeros=False, suppressed=False))) == []


def test_suppressed_is_one_to_nine_where_zeros_are_shown_or_are_said_to_be_hidden():
    (truth,) = read(wonder_txt(hide_below=0)).series
    said = '"Messages:"\n"1. Rows with zero Deaths are hidden, but the Population values are included in the totals."'
    for file in (wonder_txt(), wonder_txt(zeros=False) + said):
        (series,) = read(file).series
        np.testing.assert_array_equal(series.censored, (truth.deaths > 0) & (truth.deaths < 10))
        assert {*series.fewest_deaths[series.censored]} == {1}
        assert {*series.most_deaths[series.censored]} == {9}


def test_suppressed_may_be_zero_in_a_file_that_prints_none():
    (series,) = read(wonder_txt().replace("\t0\t", "\tSuppressed\t")).series
    assert series.censored.any()
    assert series.censored_from is None


def test_zeros_beside_other_small_counts_leave_the_range_in_doubt():
    content = read(wonder_txt(hide_below=3))
    assert (content.series[0].censored_from, codes(content)) == (None, ["reading_assumed"])


@pytest.mark.parametrize(
    ("name", "expected"),
    [("us_10yr_age_1999_2018.txt", []), ("us_neoplasms_15_44_2018_2023.csv", ["partial_deaths"])],
)
def test_of_real_exports_only_the_one_of_a_cause_has_a_notice(name, expected):
    assert codes(read(shared_file(f"data/files/wonder/{name}").read_text())) == expected
