"""Every bundled table passes the checks, or is refused by name; and the evidence for each correction."""

import re
from collections import defaultdict
from itertools import combinations

import numpy as np
import pytest

from mortalis.core.errors import InvalidInput
from mortalis.formats.tables import errata
from mortalis.formats.tables.bundled import _folder, bundled_table, fault_of, search
from mortalis.formats.tables.checks import check_table
from mortalis.pricing.tables import table_basis
from tests.support.pricing import value

NUMBERS = sorted(int(path.stem[1:]) for path in _folder().glob("t*.xml"))
AS_PUBLISHED = {1054: "The 2008 VBT's classes all meet at age 90, so the heavier ones bend at 89."}
SAME_BY_DESIGN = re.compile(r"Addendum|Extension|RP-2000|VBT|IRS|Applicable|Pri|Pub|RP.?-2014|Adjusted|LIC|19[67]3")
"""Tables that share rates with their variants."""


def table(number, as_printed=False):
    return bundled_table(f"soa:{number}", as_printed)


def rates(number, as_printed=False):
    (only,) = table(number, as_printed).series.values()
    return only


def q(number, ages, as_printed=False):
    found = rates(number, as_printed)
    return found.values[np.asarray(ages) - found.first_age, 0]


def annuity(number, as_printed=False):
    return value(table_basis(table(number, as_printed)), 0.03, age=65)


@pytest.fixture(scope="module")
def served():
    """Every table of the catalogue, by number. None may fail to open."""
    return {int(entry["id"][4:]): bundled_table(entry["id"]) for entry in search("")}


def test_every_table_that_is_served_passes_every_check(served):
    assert len(served) > 1750
    assert [number for number, one in served.items() if check_table(one)] == list(AS_PUBLISHED)


def test_a_table_has_a_notice_only_if_it_was_corrected(served):
    codes = {number: [notice.code for notice in one.notices] for number, one in served.items() if one.notices}
    assert codes == {number: ["table_corrected"] for number in NUMBERS if errata.correction_of(number)}


def test_every_table_outside_the_catalogue_is_refused_by_name(served):
    for number in NUMBERS:
        # Of the thousand tables of lapses, claims and so on, which the file's type alone refuses, a tenth are tried.
        if number not in served and (not errata.is_served(number) or number % 10 == 0):
            with pytest.raises(InvalidInput, match=f"soa:{number}"):
                table(number)


def test_no_table_holds_the_rates_of_another(served):
    alike = defaultdict(list)
    for number, one in served.items():
        for key, found in one.series.items():
            if one.content == "mortality" and found.first_age <= 50 and found.last_age >= 70:
                select = b"" if found.select is None else found.select.tobytes()
                alike[found.values[50 - found.first_age :][:21].tobytes() + select].append((number, key.sex))
    pairs = [pair for group in alike.values() for pair in combinations(group, 2)]
    assert not [pair for pair in pairs if {sex for _, sex in pair} == {"female", "male"}]
    twins = {(one, other) for (one, _), (other, _) in pairs if not SAME_BY_DESIGN.search(served[other].about["name"])}
    # Each of these is one table under two numbers.
    assert twins == {(582, 60002), (583, 60017), (657, 34032), (658, 34031), (952, 2475)}


def test_men_die_faster_than_women_in_every_pair_of_tables(served):
    pairs = defaultdict(dict)
    for one in served.values():
        # The IRS projects employees' rates by Scale AA, whose faster fall for men takes them below women.
        if re.search("IRS .* Non-Annuitant", one.about.get("description", "")):
            continue
        title = re.sub(r"(?i)\b(fe)?males?\b|\W", "", one.about["name"] + one.about.get("description", "")[:150])
        for key, found in one.series.items():
            if one.content == "mortality" and found.first_age <= 55 and found.last_age >= 70:
                pairs[title, key.population][key.sex] = found.values[55 - found.first_age :][:16, -1]
    ratios = [np.median(pair["male"] / pair["female"]) for pair in pairs.values() if {"male", "female"} <= set(pair)]
    assert len(ratios) > 250
    assert min(ratios) > 1


def test_the_checks_find_the_faults_of_the_printed_tables():
    """But for those that only another table shows, which the tests below hold."""
    faulty = [number for number in NUMBERS if errata.correction_of(number) or errata.refusal_of(number)]
    unseen = [number for number in faulty if not check_table(table(number, as_printed=True))]
    assert unseen == [648, 2014, 2476, 2852, 2853, 2882, 2887, 2888]


@pytest.mark.parametrize(("number", "basic"), [(3601, 363), (3602, 361), (3603, 362), (3604, 360)])
def test_the_manulife_extensions_have_the_ultimate_rates_of_the_tables_that_they_extend(number, basic):
    ages = np.arange(15, 100)
    np.testing.assert_allclose(q(number, ages), q(basic, ages), rtol=0.01)


def test_an_annuity_on_the_manulife_extension_is_not_that_of_a_man_of_80():
    assert (annuity(3601), annuity(3601, as_printed=True)) == pytest.approx((12.51, 6.76), abs=0.005)


@pytest.mark.parametrize(
    ("scale", "then", "now", "years", "tolerance"),
    [
        (1440, 60019, 1438, 25, 0.001),
        (1441, 60004, 1439, 25, 0.002),
        (1442, 60028, 1438, 100, 0.002),
        (1443, 60013, 1439, 100, 0.002),
    ],
)
def test_the_australian_scales_are_the_fall_between_the_life_tables(scale, then, now, years, tolerance):
    ages = np.arange(35, 91, 5)
    np.testing.assert_allclose(q(scale, ages), 1 - (q(now, ages) / q(then, ages)) ** (1 / years), atol=tolerance)


@pytest.mark.parametrize("number", [2963, 2964])
def test_the_austrian_trends_follow_the_formula_in_their_files(number):
    scale, exponents = rates(number), rates(number, as_printed=True).values[:, 0]
    for year in (2002, 2025, 2120):
        improved = (1 - scale.values[:, : year + 1 - scale.first_year]).prod(axis=1)
        np.testing.assert_allclose(improved, np.exp(-exponents * 100 * np.arctan((year - 2001) / 100)))


@pytest.mark.parametrize(
    ("number", "sex", "once"),
    [
        (2322, "female", "male"),
        (2332, "female", "male"),
        (2365, "male", "total"),
        (2368, "female", "total"),
        (2711, "female", "total"),
        (960, "male", "total"),
        (2345, "female", "total"),
    ],
)
def test_a_table_of_one_sex_is_served_for_that_sex(number, sex, once):
    assert [next(iter(table(number, as_printed).series)).sex for as_printed in (False, True)] == [sex, once]
    assert fault_of(f"soa:{number}")


def test_the_catalogue_has_the_corrected_titles():
    assert [entry["id"] for entry in search("AFC00 females")] == ["soa:2322"]
    assert [entry["name"] for entry in search("soa 2014 life tables")] == [table(2014).about["name"]]
    assert "1939-41" in table(2014).about["name"]
    np.testing.assert_array_equal(q(2322, range(30, 90)), q(2328, range(30, 90)))


@pytest.mark.parametrize(
    ("number", "age"),
    [(652, 70), (653, 64), (959, 39), (2570, 56), (2733, 52), (2780, 98), (2783, 19), (20002, 13), (34032, 42)],
)
def test_a_misprint_is_replaced_by_a_rate_between_its_neighbours_and_nothing_else_moves(number, age):
    assert q(number, age) == pytest.approx(np.sqrt(q(number, age - 1) * q(number, age + 1)), rel=0.03)
    assert np.count_nonzero(rates(number).values != rates(number, as_printed=True).values) == 1


@pytest.mark.parametrize(("number", "age"), [(646, 56), (32009, 82)])
def test_deaths_that_were_moved_between_two_ages_are_put_back(number, age):
    both, line = [age, age + 1], np.geomspace(q(number, age - 1), q(number, age + 2), 4)
    assert (1 - q(number, both)).prod() == pytest.approx((1 - q(number, both, as_printed=True)).prod(), rel=1e-5)
    np.testing.assert_allclose(q(number, both), line[1:3], rtol=0.01)


@pytest.mark.parametrize("number", [895, 896])
@pytest.mark.parametrize("age", [64, 99])
def test_the_belgian_tables_follow_their_makeham_law_up_to_each_join(number, age):
    steps = np.diff(-np.log1p(-q(number, range(age - 3, age + 1))))
    assert steps[2] / steps[1] == pytest.approx(steps[1] / steps[0], rel=0.002)


@pytest.mark.parametrize(("number", "age", "duration"), [(851, 28, 0), (1601, 48, 2), (1700, 23, 4)])
def test_a_misprinted_select_rate_is_replaced_by_one_between_its_neighbours(number, age, duration):
    below, own, above = rates(number).select[age - 1 - rates(number).first_select_age :][:3, duration]
    assert own == pytest.approx((below + above) / 2, rel=0.01)


def test_misprints_at_the_ends_of_tables_are_mended():
    assert q(210, 16) == rates(210).select[0, 1]
    assert q(2703, [108, 109]).tolist() == [0.56345, 1]


@pytest.mark.parametrize(
    ("number", "original"), [(2476, 2475), (2852, 2787), (2853, 2788), (2882, 2881), (2887, 2885), (2888, 2886)]
)
def test_a_copy_of_another_table_is_refused_and_names_it(number, original):
    np.testing.assert_array_equal(q(number, range(20, 90), as_printed=True), q(original, range(20, 90)))
    with pytest.raises(InvalidInput, match=f"soa:{original}"):
        table(number)


def test_the_dutch_table_that_is_refused_lies_far_below_those_before_and_after_it():
    ages = range(65, 85)
    assert all((q(648, ages, as_printed=True) < 0.8 * q(other, ages)).all() for other in (967, 969))


def test_remarriage_is_refused_but_still_opens_as_it_was_printed():
    with pytest.raises(InvalidInput, match=r"soa:950, .* is not served\. It holds widows' rates of remarriage"):
        table(950)
    assert (q(950, 65, as_printed=True), table(950, as_printed=True).notices) == (0.0029, ())
    assert [bool(fault_of(id)) for id in ("soa:950", "soa:3601", "soa:2585", "tbl_950")] == [True, True, False, False]
