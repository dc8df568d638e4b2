import numpy as np
import pytest

from mortalis_schemas.e0_projections import E0Draws, E0Projection, E0Rows, Scores
from tests.support.e0 import countries_csv, e0_csv, rates_csv, regions, series
from tests.support.service import ok, refused

PATH = "/v1/e0-projections"


@pytest.fixture(scope="module")
def body(api):
    return {
        "dataset": api.upload(countries_csv()),
        "to_year": 2100,
        "regions": {"dataset": api.upload(e0_csv(regions())), "method": "ar1"},
        "rates": {"dataset": api.upload(rates_csv())},
        "validation": {"holdout": 2},
        "sampling": {"draws": 200},
    }


@pytest.fixture(scope="module")
def projection(api, body):
    return api.run_job(PATH, body)


def draws(api, id, **query):
    return np.array(E0Draws(**api.read(f"{PATH}/{id}/draws", **query)).e0, float)


def test_the_projection_echoes_its_defaults_and_is_made_once(api, body, projection):
    stored = E0Projection(**api.read(f"{PATH}/{projection}"))
    assert stored.diagnostics.converged
    assert stored.request["national"]["world"] == "shipped"
    assert "World Population Prospects" in stored.details["national"]["source"]
    assert stored.details["rates"]["age_patterns"]["North"] == "Simuland"
    assert api.send_json(PATH, stored.request)["result"]["id"] == projection
    refused(api.delete(f"/v1/datasets/{body['regions']['dataset']}"), 409)


def test_rows_hold_the_observations_and_then_the_summaries_of_the_draws(api, projection):
    rows = E0Rows(**api.read(f"{PATH}/{projection}/e0", population="North", sex="female")).rows
    assert [row.year for row in rows] == list(range(1950, 2101, 5))
    assert [row.e0.mean for row in rows if not row.projected] == regions()[0].e0.tolist()
    in_2050 = draws(api, projection, populations="North", sex="female", years="2050")
    assert (rows[20].region, rows[20].e0.quantiles["0.9"]) == ("Simuland", pytest.approx(np.quantile(in_2050, 0.9)))
    file = api.get(f"{PATH}/{projection}/e0", params={"format": "csv", "years": "2050"})
    assert len(file.text.splitlines()) == 1 + 10


def test_joint_paths_come_in_the_order_asked_and_share_their_country(api, projection):
    joint = draws(api, projection, populations="South,Isle, The,Simuland", sex="female", years="2100")[:, :, 0]
    together = np.corrcoef(joint.T)
    assert together[0, 2] > 0.85 > 0.3 > abs(together[0, 1])
    assert "Name a sex" in refused(api.get(f"{PATH}/{projection}/draws"))
    assert "Atlantis" in refused(api.get(f"{PATH}/{projection}/draws", params={"populations": "Atlantis"}))


@pytest.mark.parametrize("sex", ["female", "male"])
def test_the_life_tables_of_the_basis_give_back_the_projected_e0(api, projection, sex):
    query = {"population": "Isles", "sex": sex, "years": "2005-2100", "quantiles": "0,0.3,1"}
    targets = api.read(f"{PATH}/{projection}/e0", **query)["rows"]
    tables = api.read("/v1/life-expectancy", basis=projection, age=0, **query)["rows"]
    for target, table in zip(targets, tables, strict=True):
        assert table["ex"]["quantiles"] == pytest.approx(target["e0"]["quantiles"], abs=1e-4)


def test_annuities_are_priced_on_it_and_say_how_they_interpolate(api, projection):
    policies = [{"id": name, "age": 65, "sex": "female", "population": name} for name in ("North", "South")]
    reply = api.send_json(
        "/v1/annuities", {"basis": projection, "valuation_year": 2025, "interest": 0.03, "policies": policies}
    )
    north, south = (policy["value"] for policy in reply["policies"])
    assert 20 > north["mean"] > south["mean"] > 12
    assert north["sd"] > 0
    assert "interpolat" in str(reply["conventions"])


def test_a_population_without_an_age_pattern_is_no_part_of_the_basis(api, projection):
    assert "Isle, The" in refused(api.get("/v1/rates", params={"basis": projection, "population": "Isle, The"}))


def test_the_validation_has_a_row_for_each_method(api, projection):
    rows = Scores(**api.read(f"{PATH}/{projection}/validation")).rows
    assert [(row.method, row.points) for row in rows] == [
        (method, 4) for method in ("persistence", "national", "shift", "scale", "ar1")
    ]


def test_downloaded_paths_can_be_uploaded_and_give_the_same_regions(api, body, projection):
    query = {"populations": "Simuland", "sex": "female", "years": "1990-2100", "format": "csv"}
    file = api.get(f"{PATH}/{projection}/draws", params=query).content
    uploaded = E0Projection(**ok(api.post(f"{PATH}/uploads", content=file)))
    assert (uploaded.draws, uploaded.series[0].last_observed) == (200, 2015)
    again = api.run_job(PATH, {"national": {"paths": uploaded.id}, "regions": body["regions"]})
    query = {"populations": ["North", "Isles"], "sex": "female"}
    np.testing.assert_allclose(draws(api, again, **query), draws(api, projection, **query), atol=1e-4)
    assert "no death rates" in refused(api.get("/v1/rates", params={"basis": again}))
    assert "not validated" in refused(api.get(f"{PATH}/{again}/validation"))


def test_a_projection_lends_its_countries_and_not_its_regions_to_another(api, body, projection):
    again = api.run_job(PATH, {"national": {"paths": projection}, "regions": {**body["regions"], "method": "scale"}})
    assert api.read(f"{PATH}/{again}")["populations"] == api.read(f"{PATH}/{projection}")["populations"]
    ratio = np.divide(*draws(api, again, populations="North,Simuland", sex="female", years="2015-2100").swapaxes(0, 1))
    np.testing.assert_allclose(ratio, ratio[0, 0], rtol=1e-6)


def test_regions_follow_the_life_expectancy_of_a_fit(api, body):
    model = {"model": {"kind": "random_walk"}, "sampling": {"draws": 50}, "forecast": {"horizon": 40}}
    fit = api.fit(body["rates"]["dataset"], **model)
    made = api.run_job(PATH, {"national": {"paths": fit}, "regions": {**body["regions"], "method": "shift"}})
    north, nation = draws(api, made, populations=["North", "Simuland"], sex="female", years="2015-2055").swapaxes(0, 1)
    np.testing.assert_allclose(np.diff(north), np.diff(nation), atol=1e-4)
    (row,) = api.read("/v1/life-expectancy", basis=fit, sex="female", years="2055")["rows"]
    assert nation[:, -1].mean() == pytest.approx(row["ex"]["mean"], abs=1e-4)


def test_a_dataset_of_rates_stands_for_its_life_expectancies(api, body):
    rates = body["rates"]["dataset"]
    made = api.run_job(PATH, {"dataset": rates, "select": {"sexes": ["male"]}, "sampling": {"draws": 20}})
    (ours,) = api.read(f"{PATH}/{made}/e0", years="2015")["rows"]
    (table,) = api.read("/v1/life-expectancy", basis=rates, sex="male", years="2015")["rows"]
    assert ours["e0"]["mean"] == pytest.approx(table["ex"]["mean"])


@pytest.mark.parametrize(
    ("region", "named"),
    [
        (series("Lost", [80, 81], 2010), "Lost has no country"),
        (series("Askew", [80, 81], 2007, region="Simuland"), "cannot be aligned: Askew"),
    ],
)
def test_regions_that_cannot_be_placed_are_refused_before_they_are_queued(api, body, region, named):
    request = {"dataset": body["dataset"], "regions": {"dataset": api.upload(e0_csv([region]))}}
    assert named in refused(api.post(PATH, json=request))


def test_an_e0_of_780_is_refused_at_the_upload(api):
    assert "780" in refused(api.post("/v1/datasets", content=e0_csv([series("A", [77, 780, 79])])))


def test_datasets_of_the_wrong_kind_are_refused(api, body, country):
    assert "from age 0" in refused(api.post(PATH, json={"dataset": country}))
    assert "needs rates" in refused(api.post(PATH, json={**body, "rates": {"dataset": body["dataset"]}}))
    assert "takes a fit" in refused(api.post(PATH, json={"national": {"paths": body["dataset"]}}))
    assert "`dataset`" in refused(api.post(PATH, json={}))
