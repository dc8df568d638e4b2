import pytest

from mortalis_schemas.common import Page
from mortalis_schemas.tables import BundledTable, CatalogueEntry, StoredTable, TableValues
from tests.support.pricing import SULT_CSV, SULT_Q
from tests.support.service import ok, refused


def test_a_table_is_stored_once_and_is_a_basis_like_any_other(api, sult):
    again = api.post("/v1/tables", files={"file": ("sult.csv", SULT_CSV)})
    assert (again.status_code, StoredTable.model_validate(again.json()).id) == (200, sult)
    (row,) = api.read("/v1/rates", basis=sult, ages=65, years=2030)["rows"]
    assert row["rate"]["mean"] == pytest.approx(SULT_Q[45] / (1 - SULT_Q[45] / 2))


def test_a_table_can_be_deleted_once_no_recipe_rests_on_it(api, recipe):
    table = ok(api.post("/v1/tables", content="age,qx\n98,0.31\n99,0.345\n100,1\n"))["id"]
    made = recipe(table, multiplier=0.9)
    assert made in refused(api.delete(f"/v1/tables/{table}"), 409)
    assert [api.delete(path).status_code for path in (f"/v1/bases/{made}", f"/v1/tables/{table}")] == [204, 204]
    refused(api.post("/v1/annuities", json={"basis": made, "interest": 0, "policies": [{"age": 98}]}), 404)


def test_bundled_tables_are_found_by_words_and_read_by_id(api):
    found = Page[CatalogueEntry].model_validate(api.read("/v1/standard-tables", search="2012 iam period male"))
    assert found.items[0].id == "soa:2585"
    table = BundledTable.model_validate(api.read("/v1/tables/soa:2585"))
    assert (table.sexes, table.series[0].ages) == (["male"], (0, 120))
    refused(api.get("/v1/tables/soa:999999"), 404)


def test_a_select_table_shows_its_figures_and_prices_a_select_life_higher(api, price):
    values = TableValues.model_validate(api.read("/v1/tables/soa:2360/values")).rows
    assert {row.select_duration: row.value for row in values if row.age == 60} == {
        None: 0.008022,
        0: 0.005774,
        1: 0.00776,
    }
    # The textbook annuities-due of AM92 at 4%, select and ultimate.
    assert [round(price("soa:2360", 0.04, age=60, select_duration=years)["mean"], 3) for years in (0, None)] == [
        14.167,
        14.134,
    ]


def codes(reply):
    return [notice["code"] for notice in reply["notices"]]


def test_a_corrected_scale_gives_the_right_price_and_says_so(api, recipe):
    basis = recipe("soa:1439", base_year=2006, improvement="soa:1441")
    request = {"basis": basis, "interest": 0.03, "valuation_year": 2025, "policies": [{"age": 65}]}
    quote = api.send_json("/v1/annuities", request)
    assert quote["total"]["mean"] == pytest.approx(16.91, abs=0.005)
    assert "table_corrected" in codes(quote)
    assert codes(api.read("/v1/tables/soa:1441")) == ["table_corrected"]


def test_a_refused_table_is_refused_on_every_route_and_is_not_in_the_catalogue(api):
    quote = api.post("/v1/annuities", json={"basis": "soa:950", "interest": 0.03, "policies": [{"age": 65}]})
    for reply in (quote, api.get("/v1/tables/soa:950"), api.post("/v1/bases", json={"from": "soa:950"})):
        assert "remarriage" in refused(reply)
    assert api.read("/v1/standard-tables", search="remarriage")["items"] == []


def test_the_notices_of_an_upload_reach_its_prices(api, recipe):
    misprinted = SULT_CSV.replace(f"\n70,{SULT_Q[50]}", f"\n70,{10 * SULT_Q[50]}")
    table = ok(api.post("/v1/tables", content=misprinted))
    assert codes(table) == codes(api.read(f"/v1/tables/{table['id']}/values")) == ["table_implausible"]
    for basis in (table["id"], recipe(table["id"], multiplier=0.9)):
        request = {"basis": basis, "interest": 0.03, "policies": [{"age": 65}]}
        assert codes(api.send_json("/v1/annuities", request)) == ["table_implausible"]
        assert "age 70" in refused(api.post("/v1/annuities?strict=true", json=request))
