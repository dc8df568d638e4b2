import pytest

from mortalis.formats.sheets.labels import ALL_AGES, BARE, OPEN, UNKNOWN_AGE, Period, parse_age, parse_period, parse_sex


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["< 1 year", "Y_LT1", "under 1", "Less than 1 year", "On 1st year", "moins d'un an", "0-0"], (0, 1)),
        (
            ["60 – 64", "60-64 years", "Y60-64", "From 60 to 64 years", "60 à 64 ans", "[60,65)", "60 bis unter 65"],
            (60, 65),
        ),
        (
            [
                "85+",
                "85 and over",
                "85 years or over",
                "Y_GE85",
                ">=85",
                "≥ 85",
                "85 +",
                "85 ans et plus",
                "85岁及以上",
            ],
            (85, OPEN),
        ),
        (["7", "007", "7.0", "Y7", "7 years", "Age 7", "７"], (7, BARE)),
        (["Total", "TOTAL", "All ages", "Insgesamt"], ALL_AGES),
        (["Not Stated", "UNK", "Unknown"], UNKNOWN_AGE),
        (["", "-5", "7.5", "151", "64-60", "<0", "over 85", "3 months", "< 28 days", "85-", "May-09"], None),
    ],
)
def test_age_labels(labels, expected):
    assert {label: parse_age(label) for label in labels} == dict.fromkeys(labels, expected)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["2020", "2020.0", "2020 (provisional)", "2020p", "2020*", "2020-01-01"], Period(2020)),
        (["1950-1954", "1950–54", "1950 to 1954"], Period(1950, 1954)),
        (["1925-"], Period(1925, edge=-1)),
        (["20", "2020.5", "2020-2010", "2021/01", "2020-03-01", "2020Q1", "99999"], None),
    ],
)
def test_period_labels(labels, expected):
    assert {label: parse_period(label) for label in labels} == dict.fromkeys(labels, expected)


def test_sex_labels():
    labels = ["F", "women", " Females", "M", "MEN", "Männlich", "T", "Both sexes", "Total", "1", "other"]
    assert list(map(parse_sex, labels)) == ["female"] * 3 + ["male"] * 3 + ["total"] * 3 + [None] * 2
