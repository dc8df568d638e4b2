"""The picture routes. What is drawn is held against the figures of the routes that report the same thing."""

import numpy as np
import pytest

from mortalis.resources.life_tables import Reading
from mortalis.resources.pictures import checks, expectancy, rates, values
from mortalis.resources.rates import Window
from mortalis.store.database import Database
from mortalis.store.workspace import Workspace
from mortalis_schemas.decompositions import DecompositionRequest
from mortalis_schemas.life_tables import LifeTableOptions
from tests.support import e0
from tests.support.pictures import PNG, lines_of, svg_texts
from tests.support.service import refused


@pytest.fixture(scope="module")
def workspace(api):
    """What the service has stored, so that a picture can be opened up before it is rendered."""
    database = Database(api.service.environment["MORTALIS_DATABASE_URL"].replace("postgresql:", "postgresql+psycopg:"))
    yield Workspace(database)
    database.close()


def texts(api, name, body=None, **query):
    reply = api.request("POST" if body else "GET", f"/v1/pictures/{name}", json=body, params={"format": "svg", **query})
    assert reply.headers["content-type"] == "image/svg+xml", reply.text
    return svg_texts(reply.content)


def medians(rows, name):
    return [row[name]["quantiles"]["0.5"] for row in rows]


def cells_of(picture):
    return picture.figure.axes[0].collections[0].get_array()


def test_a_picture_is_a_png_that_a_browser_shows_and_that_may_load_nothing(api, country_fit):
    reply = api.get("/v1/pictures/rates", params={"basis": country_fit, "sex": "male"})
    assert (reply.headers["content-type"], reply.content[:8]) == ("image/png", PNG)
    assert reply.headers["content-disposition"].startswith('inline; filename="death-rates-simuland-male.png"')
    assert reply.headers["content-security-policy"].startswith("default-src 'none'")


@pytest.mark.parametrize("noise", [None, "residual"])
def test_a_fan_of_rates_has_the_routes_medians_over_the_datas_rates(api, workspace, country, country_fit, noise):
    picture = rates.rates_by_year(workspace, Window(country_fit, None, "male", (70, 70), (2010, 2030), noise))
    query = {"sex": "male", "ages": 70, "years": "2010-2030"}
    fitted = api.read("/v1/rates", basis=country_fit, **query, **({"noise": noise} if noise else {}))["rows"]
    cells = api.read(f"/v1/datasets/{country}/cells", **query)["rows"]
    assert lines_of(picture)[0][:, 1] == pytest.approx(medians(fitted, "rate"))
    assert lines_of(picture, style="None")[0].tolist() == [[cell["year"], cell["rate"]] for cell in cells]


def test_rates_by_age_show_the_first_year_the_last_with_data_and_a_forecast(api, workspace, country, country_fit):
    picture = rates.rates_by_age(workspace, Window(country_fit, None, "female"))
    for line, year in zip(lines_of(picture), (2000, 2019, 2059), strict=True):
        rows = api.read("/v1/rates", basis=country_fit, sex="female", years=year)["rows"]
        assert line[:, 1] == pytest.approx(medians(rows, "rate"))
    cells = api.read(f"/v1/datasets/{country}/cells", sex="female", years=2019)["rows"]
    assert lines_of(picture, style="None")[1].tolist() == [[cell["age"], cell["rate"]] for cell in cells]


def test_life_expectancy_is_drawn_as_its_route_gives_it(api, workspace, country, country_fit):
    reading = Reading(country_fit, None, "male", LifeTableOptions())
    picture = expectancy.expectancy_fan(workspace, reading, 65, (2015, 2025), "period")
    fitted, observed = (
        api.read("/v1/life-expectancy", basis=basis, sex="male", age=65, years="2015-2025")["rows"]
        for basis in (country_fit, country)
    )
    assert lines_of(picture)[0][:, 1] == pytest.approx(medians(fitted, "ex"))
    assert lines_of(picture, style="None")[0][:, 1] == pytest.approx(medians(observed, "ex"))


def test_the_improvement_map_has_the_routes_means_in_per_cent(api, workspace, country_fit):
    picture = rates.improvement_map(workspace, Window(country_fit, None, "male", (70, 72), (2018, 2021)))
    rows = api.read("/v1/improvements", basis=country_fit, sex="male", ages="70-72", years="2018-2021")["rows"]
    assert cells_of(picture).T.ravel().tolist() == pytest.approx([100 * row["improvement"]["mean"] for row in rows])


def test_a_residual_has_the_sign_of_the_observed_rate_less_the_fitted(api, workspace, country, country_fit):
    residuals = cells_of(rates.residual_map(workspace, Window(country_fit, None, "male"))).T.ravel()
    fitted, observed = (
        medians(api.read("/v1/rates", basis=basis, sex="male", years="2000-2019")["rows"], "rate")
        for basis in (country_fit, country)
    )
    assert (np.sign(residuals) == np.sign(np.subtract(observed, fitted))).all()
    assert np.mean(residuals**2) == pytest.approx(1)


def test_the_bars_of_a_decomposition_add_up_to_the_change(api, workspace, country_fit):
    body = {"basis": country_fit, "sex": "male", "from_year": 2000, "to_year": 2019}
    picture = values.decomposition_bars(workspace, DecompositionRequest(**body), None)
    change = api.send_json("/v1/decompositions", body)["change"]["mean"]
    assert sum(bar.get_width() for bar in picture.figure.axes[0].patches) == pytest.approx(change)
    assert f"{change:+.2f} years" in picture.caption.subtitle


def test_the_old_age_picture_has_the_assessments_figures(api, workspace, country):
    picture = checks.old_ages(workspace, country, None, "male", None)
    rows = api.send_json("/v1/assessments", {"dataset": country, "select": {"sexes": ["male"]}})["rows"]
    highs = [row["underestimation"]["80-95"]["high"] for row in rows]
    assert lines_of(picture, 1, "None")[1][:, 1] == pytest.approx(highs)


def test_the_annuity_picture_states_the_routes_total(api, country_fit):
    policies = [{"age": 65, "sex": "male", "amount": 1e6}, {"age": 70, "sex": "female", "amount": 1e6}]
    body = {"basis": country_fit, "valuation_year": 2020, "interest": 0.03, "policies": policies}
    assert f"mean {api.send_json('/v1/annuities', body)['total']['mean']:,.0f}" in texts(api, "annuity", body)
    curve = api.post("/v1/curves", content="term,rate\n1,0.02\n30,0.04\n").json()["id"]
    assert any("At a spot curve" in text for text in texts(api, "annuity", body | {"interest": curve}))


def test_calibration_is_drawn_from_the_back_tests_rows(api, workspace, country):
    request = {"dataset": country, "models": [{"kind": "random_walk"}], "origins": [2015], "horizon": 4}
    id = api.run_job("/v1/backtests", request)
    rows = [row for row in api.read(f"/v1/backtests/{id}")["rows"] if row["quantity"] == "annuity"]
    picture = checks.backtest_calibration(workspace, id, "annuity", None)
    assert lines_of(picture, 1)[0].tolist() == [[row["horizon"], 100 * row["coverage_95"]] for row in rows]
    assert "scored" in refused(api.get("/v1/pictures/calibration", params={"backtest": id, "ages": "1-2"}))


@pytest.mark.parametrize(
    "name", ["rates", "rates-by-age", "improvements", "life-expectancy", "areas", "paths", "old-ages"]
)
def test_a_dataset_a_table_and_a_recipe_can_be_drawn_too(api, country, country_fit, name):
    recipe = api.send_json("/v1/bases", {"from": country_fit, "multiplier": 0.8})["id"]
    for basis in (country, "soa:2585", recipe):
        assert any(basis in text for text in texts(api, name, basis=basis, sex="male"))


def test_what_cannot_be_drawn_is_refused_with_the_reason(api, country, country_fit):
    def reason(name, status=422, **query):
        return refused(api.get(f"/v1/pictures/{name}", params=query), status)

    assert "Name a sex" in reason("rates", basis=country_fit)
    assert "need a fit" in reason("residuals", basis=country, sex="male")
    assert "no fit" in reason("parameters", 404, basis=country, sex="male")
    assert "kappa" in reason("parameters", basis=country_fit, sex="male", parameter="zeta")
    assert "year before" in reason("improvements", basis=country, sex="male", years=2000)
    assert "2000-2019" in reason("residuals", basis=country_fit, sex="male", years=2050)
    assert "format" in reason("rates", basis=country, sex="male", format="jpg")


def test_the_rates_of_an_e0_projection_are_drawn_over_the_rates_that_they_start_from(api):
    past = {"dataset": api.upload(e0.rates_csv())}
    projection = api.run_job("/v1/e0-projections", {**past, "rates": past, "sampling": {"draws": 20}})
    assert "observed" in texts(api, "rates-by-age", basis=projection, sex="male")
    assert "95%" in texts(api, "life-expectancy", basis=projection)
