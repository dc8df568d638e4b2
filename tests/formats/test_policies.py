from datetime import date

import pytest

from mortalis.core.bundle import Bundle
from mortalis.core.errors import InvalidInput
from mortalis.core.limits import Limits
from mortalis.formats.books import read_policies
from mortalis.formats.sheets.uploads import Upload
from mortalis.pricing.book import Book
from mortalis_schemas.annuities import Policy
from mortalis_schemas.portfolios import BookOptions

DAY = date(2025, 1, 1)


def read(text, **options):
    return read_policies(Upload("book.csv", text.encode()), BookOptions(**options), Limits())


def test_a_file_as_people_write_it_equals_the_same_policies_in_a_request_and_survives_storage():
    file = read(
        "Policy number;DOB;Gender;Pension;Frequency;Timing;Term;Escalation;Spouse age;Spouse sex;Spouse share;Town\n"
        "007;31.07.1958;M;12.000,50;monthly;In arrears;;2,5%;62;F;50%;Ely\n"
        "008;01.02.1960;F;900;4;;10;;;;0;Rye\n"
    )
    first = {"date_of_birth": "1958-07-31", "sex": "male", "amount": 12000.5, "frequency": 12, "timing": "arrears"}
    first |= {"escalation": 0.025, "spouse": {"age": 62, "sex": "female", "share": 0.5}}
    second = {"date_of_birth": "1960-02-01", "sex": "female", "amount": 900, "frequency": 4, "term": 10}
    expected = Book.of([Policy(**first), Policy(**second)], DAY)
    book = Book.from_bundle(Bundle.decode(file.book.bundle().encode())).dated(DAY)
    assert (str(book.terms.tolist()), book.groups) == (str(expected.terms.tolist()), expected.groups)
    assert (book.ids, book.rows.tolist()) == (["007", "008"], [2, 3])
    assert file.notes == ["These columns were not read: 'Town'."]


def test_a_date_that_could_be_read_in_two_ways_needs_the_order():
    with pytest.raises(InvalidInput, match="Set `date_order`"):
        read("dob\n01/02/1960\n")
    texts = (
        ("dob\n1960-01-02\n", {}),
        ("dob\n01/02/1960\n", {"date_order": "month_first"}),
        ("dob\n1/2/1960\n1/13/1960\n", {}),
        ("dob,spouse dob,spouse share\n2/1/1960,13/1/1960,0.5\n", {}),
    )
    assert len({read(text, **options).book.terms["first"]["born"][0] for text, options in texts}) == 1


@pytest.mark.parametrize("heading", ["Term (months)", "Guarantee [mths]", "Pension (monthly)", "Amount (£000)"])
def test_a_heading_that_states_another_unit_is_refused_until_it_is_mapped(heading):
    with pytest.raises(InvalidInput, match="states a unit") as refusal:
        read(f"age,{heading}\n65,12\n")
    field = refusal.value.faults[0].field
    assert read(f"age,{heading}\n65,12\n", columns=f"{field}:{heading}").book.terms[field].tolist() == [12]


def test_amounts_may_bear_the_sign_of_one_currency():
    assert read("age;amount\n65;1.200,50 €\n70;€900\n75;8\n").book.terms["amount"].tolist() == [1200.5, 900, 8]
    with pytest.raises(InvalidInput, match=r"row 3: .*one currency"):
        read("age,amount\n65,$1200\n70,£900\n")


def test_dates_may_name_their_month():
    born = read('id,dob\n1,1958-07-31\n2,31-Jul-1958\n3,31 July 1958\n4,"July 31, 1958"\n').book.terms["first"]["born"]
    assert born.tolist() == [(date(1958, 7, 31) - date(1970, 1, 1)).days] * 4


def test_a_misspelt_column_is_refused_until_it_is_mapped_or_ignored():
    text = "age,guarentee\n65,10\n"
    with pytest.raises(InvalidInput, match="Is the column 'guarentee' `guarantee`"):
        read(text)
    assert [read(text, columns=f"{name}:guarentee").book.terms["guarantee"][0] for name in ("guarantee", "ignore")] == [
        10,
        0,
    ]


@pytest.mark.parametrize(
    ("column", "good", "bad", "words"),
    [
        ("amount", "1", "-5", "amount is '-5', and must be at least 0"),
        ("amount", "1", "", "every policy needs one"),
        ("frequency", "12", "3", "not 1, 2, 4 or 12"),
        ("timing", "advance", "immediate", "not advance or arrears"),
        ("sex", "m", "2", "not female, male or total"),
        ("escalation", "0.03", "3", "must be at most 0.5"),
        ("term", "", "0", "must be above 0"),
        ("date_of_birth", "", "1960-02-30", "not a date"),
        ("date_of_birth", "", "1960-02-20", "Policy 'B2' in row 3: Give either an age or a date"),
        ("spouse_share", "0", "0.5", "Policy 'B2' in row 3: Give either the spouse's age"),
        ("spouse_age", "", "60", "Policy 'B2' in row 3: Give the spouse's share"),
    ],
)
def test_a_bad_policy_is_named_by_its_row(column, good, bad, words):
    with pytest.raises(InvalidInput, match=words) as refusal:
        read(f"id,age,{column}\nA1,65,{good}\nB2,65,{bad}\n")
    assert [fault.row for fault in refusal.value.faults] == [3]
