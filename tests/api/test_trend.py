"""`component`, on a stored fit with a pandemic. Its trend was also built on its own, and stored as a second fit."""

import numpy as np
import pytest
from starlette.testclient import TestClient

import mortalis
from mortalis.api.app import create_app
from mortalis.core.fit import Diagnostics, Fit
from mortalis.core.ids import resource_id
from mortalis.core.observations import Observations, Series
from mortalis.jobs.queue import prepare_database
from mortalis.library.door.fitted import FittedModel
from mortalis.library.fits import pack_fit
from mortalis.resources import datasets, fits
from mortalis.settings import Settings
from mortalis.store.workspace import Workspace
from mortalis_schemas.fits import FitRequest
from tests.support.pictures import svg_texts
from tests.support.service import ok, refused
from tests.support.shocked import AGES, YEARS, shocked_paths
from tests.support.stored_paths import KEY

WHOLE, TREND = shocked_paths()
TABLE = "soa:2585"


def packed(paths, dataset, name):
    request = FitRequest(dataset=dataset, name=name).model_dump(mode="json")
    return pack_fit(request, Fit({KEY: paths}, [], Diagnostics(True, 1, 400)), {}, {}, None)


class Stocked:
    """`fit` has a passing part, and `plain` has the rates of its trend. `deaths` are those that `fit` expects."""

    def __init__(self, client, workspace):
        self.client = client
        observed = slice(0, YEARS.starts.index(2022))
        deaths = 1e4 * WHOLE.block(slice(None), observed).mean(axis=0)
        data = Observations((Series.of(KEY, AGES, YEARS.cut(observed), deaths=deaths, exposure=1e4),))
        self.deaths = workspace.add(datasets.draft(data))[0].id
        self.fit = workspace.add(fits.packed_draft(packed(WHOLE, self.deaths, "whole")))[0].id
        self.plain = workspace.add(fits.packed_draft(packed(TREND, self.deaths, "trend")))[0].id

    def get(self, route, basis, **query):
        return self.client.get(f"/v1/{route}", params={"basis": basis, **query})

    def figures(self, route, basis, **query):
        reply = ok(self.get(route, basis, **{"ages": "70-75", "years": "2019-2023", **query}))
        last = [list(row.values())[-1] for row in reply.get("rows", [])]
        return np.array(reply.get("rates") or [one["mean"] if isinstance(one, dict) else one for one in last])

    def recipe(self, source, **steps):
        return ok(self.client.post("/v1/bases", json={"from": source, **steps}))


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    settings = Settings(home=tmp_path_factory.mktemp("trend"), database_url=None)
    database = prepare_database(settings.url)
    with TestClient(create_app(settings, database), "http://localhost", client=("127.0.0.1", 1)) as client:
        yield Stocked(client, Workspace(database))


@pytest.mark.parametrize(
    ("route", "default"),
    [
        ("rates", "all"),
        ("rates/draws", "all"),
        ("improvements", "all"),
        ("exports/table", "all"),
        ("exports/improvement-scale", "trend"),
    ],
)
def test_the_trend_is_read_as_a_fit_without_the_passing_part_would_be(service, route, default):
    read = {component: service.figures(route, service.fit, component=component) for component in ("all", "trend")}
    np.testing.assert_allclose(read["trend"], service.figures(route, service.plain), rtol=1e-4)
    assert not np.allclose(read["all"], read["trend"], rtol=0.1)
    np.testing.assert_array_equal(service.figures(route, service.fit), read[default])
    assert ok(service.get(route, service.fit, ages=70, years=2020))["conventions"]["component"] == default


@pytest.mark.parametrize("route", ["rates", "pictures/rates", "exports/improvement-scale", "exports/scenarios"])
def test_a_basis_without_a_trend_refuses_to_pass_its_rates_off_as_one(service, route):
    for basis in (service.plain, service.deaths):
        assert f"{basis} has no trend" in refused(service.get(route, basis, component="trend"))


def test_the_trend_takes_no_noise(service):
    assert "leaves noise out" in refused(service.get("rates", service.fit, component="trend", noise="residual"))


def test_a_picture_of_the_trend_says_so(service):
    picture = service.get("pictures/improvements", service.fit, component="trend", years="2019-2023", format="svg")
    assert any("Yearly improvement (trend)" in text for text in svg_texts(picture.content))


@pytest.mark.parametrize("long_term", [None, {"rate": 0.01}])
def test_a_recipe_reads_the_trend_of_a_fit_unless_it_asks_for_all(service, long_term):
    def improved(fit, **more):
        made = service.recipe(TABLE, base_year=2020, improvement=fit, long_term=long_term, **more)
        return made["request"]["component"], service.figures("rates", made["id"], years=2040)

    chosen, by_trend = improved(service.fit)
    assert chosen == "trend"
    np.testing.assert_allclose(by_trend, improved(service.plain)[1], rtol=1e-4)
    # With all, the fading of the base year's shock passes for an improvement.
    assert (improved(service.fit, component="all")[1] / by_trend).mean() == pytest.approx(np.exp(-0.15), abs=0.02)


def test_a_recipes_long_term_rate_lets_the_shock_fade_even_with_all(service):
    steps = {"long_term": {"rate": 0.01, "convergence_years": 1}}
    whole = service.recipe(service.fit, component="all", **steps)["id"]
    plain = service.recipe(service.plain, **steps)["id"]

    def ratio(first, second):
        return service.figures("rates", first, years=2040) / service.figures("rates", second, years=2040)

    np.testing.assert_allclose(ratio(whole, plain), ratio(service.fit, service.plain), rtol=1e-4)


@pytest.mark.parametrize("base_year", [None, 2020])
def test_deaths_in_a_pandemic_do_not_raise_a_multiplier_on_the_trend(service, base_year):
    experience = {"dataset": service.deaths, "select": {"years": [2020, 2021], "ages": [60, 90]}}
    steps = {"base_year": base_year, "improvement": base_year and service.fit, "experience": experience}
    (found,) = service.recipe(service.fit, **steps)["credibility"]
    assert found["lives"]["ratio"] == pytest.approx(1, abs=0.005)


def test_a_recipe_with_no_trend_to_choose_has_the_id_that_it_had_before_the_field(service):
    made = service.recipe(service.plain, multiplier=0.9, component="all")
    assert made["request"].pop("component") is None
    assert made["id"] == resource_id("bas", made["request"])
    asked = {"from": service.plain, "component": "trend"}
    assert "has no trend" in refused(service.client.post("/v1/bases", json=asked))


def test_the_library_reads_the_trend_and_makes_recipes_of_it(service):
    fit = FittedModel(packed(WHOLE, service.deaths, "whole"), mortalis.load(b"year,age,age_width,mx\n2020,60,1,0.01"))
    expected = service.figures("rates", service.plain)
    for basis, options in ((fit, {"component": "trend"}), (mortalis.recipe(fit), {})):
        rows = mortalis.rates(basis, ages=(70, 75), years=(2019, 2023), **options).to_frame()
        np.testing.assert_allclose(rows["rate_mean"], expected, rtol=1e-3)
