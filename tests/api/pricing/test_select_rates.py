"""Select rates through recipes and exports."""

import json

import pytest
from pymort import MortXML

from mortalis_schemas.exports import Exported
from tests.support.service import ok, refused

pytestmark = pytest.mark.filterwarnings("ignore:::pymort", "ignore:open_text is deprecated")

AM92, AMC00, VBT = "soa:2360", "soa:2319", "soa:1152"


def figures(api, table):
    """But for the last age, where an export has a q of 1."""
    rows = api.read(f"/v1/tables/{table}/values")["rows"]
    last = max(row["age"] for row in rows if row["select_duration"] is None)
    return {(row["age"], row["select_duration"]): row["value"] for row in rows if row["age"] < last}


def exported(api, basis, **options):
    reply = api.get("/v1/exports/table", params={"basis": basis, **options})
    assert reply.is_success, reply.text
    return reply


@pytest.mark.parametrize(
    ("table", "format"),
    [(AM92, "xtbml"), (VBT, "xtbml"), ("soa:811", "xtbml"), (AMC00, "csv"), (VBT, "parquet"), (AM92, "xlsx")],
)
def test_an_exported_select_table_is_read_back_equal(api, table, format):
    again = ok(api.post("/v1/tables", content=exported(api, table, format=format).content))
    assert again["notices"] == []
    assert figures(api, again["id"]) == pytest.approx(figures(api, table), rel=1e-12)


def test_json_and_pymort_have_the_select_rates(api):
    reply = Exported.model_validate(exported(api, AM92, ages="60-61").json())
    assert [row.age for row in reply.rows] == [60, 61]
    select = {(rate.age, rate.select_duration): rate.qx for rate in reply.select_rates}
    assert (select[60, 0], select[60, 1], len(select)) == (0.005774, 0.00776, 4)
    assert MortXML(exported(api, AM92, format="xtbml").text).Tables[0].Values["vals"][60, 1] == 0.005774


def test_a_recipe_keeps_select_rates_through_every_step_and_into_its_cohort_table(api, recipe, price):
    improved = recipe(AM92, base_year=2000, improvement="soa:2583", long_term={"rate": 0.01}, age_rating=2)
    basis = recipe({"male": improved, "female": AMC00}, multiplier=0.9, blend={"male": 0.6, "female": 0.4})
    table = ok(api.post("/v1/tables", content=exported(api, basis, cohort=1965, format="csv").content))["id"]
    values = [price(basis, age=60, select_duration=duration)["mean"] for duration in (0, 1, None)]
    assert values[0] > values[1] > values[2]
    assert [price(table, age=60, select_duration=duration)["mean"] for duration in (0, 1, None)] == pytest.approx(
        values
    )


def test_a_recipe_multiplies_and_improves_a_select_rate(api, recipe):
    basis = recipe(AM92, base_year=2000, improvement="soa:2583", multiplier=0.9)
    rates = exported(api, basis, years=2010, ages=60).json()["select_rates"]
    assert [rate["qx"] for rate in rates] == pytest.approx([0.9 * 0.985**10 * q for q in (0.00776, 0.005774)])


@pytest.mark.parametrize("what", ["table", "scenarios"])
def test_an_export_by_year_says_that_it_drops_select_rates(api, what):
    def codes(basis):
        query = {"basis": basis, "years": "2020-2021"} | ({"format": "csv"} if what == "table" else {})
        headers = api.get(f"/v1/exports/{what}", params=query).headers
        return [notice["code"] for notice in json.loads(headers.get("Mortalis-Notices", "[]"))]

    assert (codes(AM92), codes("soa:2585")) == (["select_rates_dropped"], [])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("age,qx,select_1\n60,0.01,0.005\n", "must run from select_0"),
        ("age,year,qx,select_0\n60,2020,0.01,0.005\n60,2021,0.01,0.005\n", "one year alone"),
        ("age,qx,select_0\n60,0.01,5\n", "not a probability"),
    ],
)
def test_bad_columns_of_select_rates_are_refused(api, content, words):
    assert words in refused(api.post("/v1/tables", content=content))
