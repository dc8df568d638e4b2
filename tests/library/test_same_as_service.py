"""Each exported function gives exactly the numbers and the notices of its route, over real HTTP."""

import io
import json
import re

import pandas as pd
import pytest

import mortalis
from mortalis.library.frames import as_frame
from tests.support import e0
from tests.support.furnished import BOOK, CURVE, TABLE
from tests.support.service import ok
from tests.support.simulated import LEE_CARTER, country_csv

POLICIES = [
    {"id": "A", "age": 65.5, "sex": "male", "frequency": 12, "spouse": {"age": 62, "sex": "female", "share": 0.5}},
    {"id": "B", "age": 70, "sex": "female", "product": "life_cover", "amount": 10},
]
TERMS = {"interest": 0.03, "valuation_year": 2026}
OF_THE_SERVICE_ALONE = {"id", "name", "created_at", "rests_on", "timing", "depth", "reads"}


def without_ids(document):
    """A fit's id, and so that of whatever rests on it, is the one thing that differs."""
    return json.loads(re.sub(r"\b(fit|e0|bas|bt)_[0-9a-f]{24}", r"\1", json.dumps(document)))


def assert_same_fields(result, reply, rows=None):
    names = reply.keys() - OF_THE_SERVICE_ALONE - {rows}
    assert "notices" in names
    assert without_ids({name: result.document[name] for name in names}) == without_ids({n: reply[n] for n in names})
    assert [notice.as_document() for notice in result.notices] == reply["notices"]


def assert_same_rows(frame, reply, rows="rows"):
    assert len(frame)
    pd.testing.assert_frame_equal(frame, as_frame(reply, rows), check_exact=True)


def assert_same(result, reply, rows="rows"):
    assert_same_fields(result, reply, rows)
    assert_same_rows(result.to_frame(), reply, rows)


def texts_and_shapes(svg):
    return re.sub(r"\b(fit|e0|bas|bt)_[0-9a-f]{24}", r"\1", svg.decode())


@pytest.fixture(scope="module")
def areas(api):
    """Two populations, in the library and in the service."""
    north, south = (country_csv(seed=seed, population=name) for seed, name in enumerate(("North", "South")))
    text = north + south.partition("\n")[2]
    return mortalis.load(text.encode()), api.upload(text)


def test_load(api, data, country):
    assert data.id == country
    assert_same_fields(data, api.read(f"/v1/datasets/{country}"))
    assert_same_rows(data.to_frame(), api.read(f"/v1/datasets/{country}/cells"))


def test_adjust(api, data, country):
    def steps(standard):
        regroup = {"kind": "regroup", "ages": list(range(60, 96, 5))}
        return [regroup, {"kind": "ungroup", "method": "kostaki", "standard": {"basis": standard}}]

    select = {"years": [2018, 2019]}
    adjusted = mortalis.adjust(data, steps(data), select=select)
    reply = api.send_json(f"/v1/datasets/{country}/adjustments", {"steps": steps(country), "select": select})
    assert adjusted.id == reply["id"]
    assert_same_fields(adjusted, reply)
    assert_same_rows(adjusted.to_frame(), api.read(f"/v1/datasets/{reply['id']}/cells"))


def test_assess(api, data, country):
    options = {"select": {"sexes": ["male"], "years": [2015, 2019]}, "reference": {"basis": "soa:2585"}}
    assert_same(mortalis.assess(data, **options), api.send_json("/v1/assessments", {"dataset": country, **options}))


def test_fit(api, fit, country_fit):
    assert_same_fields(fit, api.read(f"/v1/fits/{country_fit}"))
    assert_same(fit.parameters(), api.read(f"/v1/fits/{country_fit}/parameters"))
    one = {"parameter": "kappa", "sex": "male"}
    assert_same(fit.parameters(**one), api.read(f"/v1/fits/{country_fit}/parameters", **one))


def test_backtest(api, data, country):
    request = {"models": [{"kind": "random_walk"}], "origins": [2015], "horizon": 4}
    id = api.run_job("/v1/backtests", {"dataset": country, **request})
    scores = mortalis.backtest(data, **request)
    assert_same(scores, api.read(f"/v1/backtests/{id}"))
    assert_same_rows(scores.to_frame(by="sex"), api.read(f"/v1/backtests/{id}/scores", by="sex"))
    drawn = api.get("/v1/pictures/calibration", params={"backtest": id, "format": "svg"}).content
    assert texts_and_shapes(scores.plot().render("svg")) == texts_and_shapes(drawn)


def test_project_e0(api):
    past, stored = mortalis.load(e0.rates_csv().encode()), api.upload(e0.rates_csv())
    projection = mortalis.project_e0(past, rates={"dataset": past}, sampling={"draws": 20})
    id = api.run_job("/v1/e0-projections", {"dataset": stored, "rates": {"dataset": stored}, "sampling": {"draws": 20}})
    assert_same_fields(projection, api.read(f"/v1/e0-projections/{id}"))
    assert_same_rows(projection.to_frame(), api.read(f"/v1/e0-projections/{id}/e0"))
    quote = api.send_json("/v1/annuities", {"basis": id, "policies": POLICIES, **TERMS})
    assert_same(mortalis.price(projection, POLICIES, **TERMS), quote, "policies")

    regions = e0.e0_csv(e0.regions())
    regional = mortalis.project_e0(national={"paths": projection}, regions={"dataset": mortalis.load(regions.encode())})
    id = api.run_job("/v1/e0-projections", {"national": {"paths": id}, "regions": {"dataset": api.upload(regions)}})
    assert_same_rows(regional.to_frame(), api.read(f"/v1/e0-projections/{id}/e0"))


def test_rates(api, fit, country_fit):
    reply = api.read("/v1/rates", basis=country_fit, ages="65-70", years=2040, quantiles="0.9,0.2")
    assert_same(mortalis.rates(fit, ages=range(65, 71), years=2040, quantiles=[0.9, 0.2]), reply)


def test_a_fit_has_the_id_that_the_service_gives_it_and_so_the_same_noise(api, fit, country_fit):
    assert fit.id == country_fit
    query = {"years": 2030, "noise": "residual"}
    assert_same(mortalis.rates(fit, **query), api.read("/v1/rates", basis=country_fit, **query))


@pytest.mark.parametrize("query", [{"year": 2030, "open_age": 90}, {"cohort": 1950, "closing": "kannisto"}])
def test_life_table(api, fit, country_fit, query):
    reply = api.read("/v1/life-tables", basis=country_fit, sex="male", **query)
    assert_same(mortalis.life_table(fit, sex="male", **query), reply)


def test_life_expectancy(api, data, country, fit, country_fit):
    query = {"age": 65, "years": "2025-2027", "kind": "cohort", "lifespan": True}
    assert_same(mortalis.life_expectancy(fit, **query), api.read("/v1/life-expectancy", basis=country_fit, **query))
    query = {"years": 2019, "bootstrap": 50, "seed": 3}
    assert_same(mortalis.life_expectancy(data, **query), api.read("/v1/life-expectancy", basis=country, **query))


def test_decompose(api, areas):
    moves = [{"from": "North", "to": "South", "share": 0.2}]
    request = {"sex": "male", "from_year": 2000, "to_year": 2019, "bootstrap": 20, "scenarios": [{"moves": moves}]}
    assert_same(
        mortalis.decompose(areas[0], **request), api.send_json("/v1/decompositions", {"basis": areas[1], **request})
    )


def test_decompose_finds_the_exposures_behind_a_recipe_and_takes_a_curve_file(api, areas):
    recipe = api.send_json("/v1/bases", {"from": areas[1], "multiplier": 0.9})["id"]
    curve = ok(api.post("/v1/curves", content=CURVE))["id"]
    request = {"sex": "male", "from_year": 2000, "to_year": 2019, "age": 65, "kind": "period"}
    reply = api.send_json("/v1/decompositions", {"basis": recipe, "annuity": {"interest": curve}, **request})
    basis = mortalis.recipe(areas[0], multiplier=0.9)
    result = mortalis.decompose(basis, annuity={"interest": CURVE.encode()}, **request)
    assert result.conventions["to"]["shares"] == reply["conventions"]["to"]["shares"]
    assert_same_rows(result.to_frame("by_age"), reply, "by_age")


def test_table(api):
    table, reply = mortalis.table(TABLE.encode(), sex="male"), ok(api.post("/v1/tables?sex=male", content=TABLE))
    assert table.id == reply["id"]
    assert_same_fields(table, reply)
    assert_same_rows(table.to_frame(), api.read(f"/v1/tables/{table.id}/values"))
    assert_same_fields(mortalis.table("soa:2583"), api.read("/v1/tables/soa:2583"))


def test_recipe_and_the_price_and_capital_on_it(api, data, country, fit, country_fit):
    tables = {"male": "soa:2585", "female": "soa:2586"}
    steps = {"base_year": 2012, "long_term": {"rate": 0.01}, "age_rating": 1}
    basis = mortalis.recipe(
        tables, improvement=fit, experience={"dataset": data, "select": {"years": (2015, 2019)}}, **steps
    )
    experience = {"dataset": country, "select": {"years": [2015, 2019]}}
    reply = api.send_json("/v1/bases", {"from": tables, "improvement": country_fit, "experience": experience, **steps})
    assert_same_fields(basis, reply)
    body = {"basis": reply["id"], "policies": POLICIES, **TERMS}
    assert_same(mortalis.price(basis, POLICIES, **TERMS), api.send_json("/v1/annuities", body), "policies")
    capital = mortalis.capital(basis, POLICIES, **TERMS, seed=4)
    assert capital.one_year.observed_years == [2020]
    assert_same_fields(capital, api.send_json("/v1/capital", {**body, "seed": 4}))


def test_price(api, fit, country_fit):
    points = [{"term": 1, "rate": 0.02}, {"term": 30, "rate": 0.04}]
    options = {"valuation_date": "2026-06-30", "cash_flows": True, "fractional": "constant_force"}
    reply = api.send_json("/v1/annuities", {"basis": country_fit, "policies": POLICIES, "interest": points, **options})
    for interest in (points, [(1, 0.02), (30, 0.04)], {1: 0.02, 30: 0.04}, pd.DataFrame(points)):
        assert_same(mortalis.price(fit, POLICIES, interest=interest, **options), reply, "policies")


def test_a_file_of_policies_is_valued_as_a_portfolio_is(api, fit, country_fit):
    text = BOOK.replace("amount", "postcode")
    book = ok(api.post("/v1/books", content=text))["id"]
    id = api.run_job("/v1/portfolios", {"book": book, "basis": country_fit, **TERMS})
    reply, rows = api.read(f"/v1/portfolios/{id}"), api.read(f"/v1/portfolios/{id}/policies")
    assert {"columns_unread", "amounts_absent"} <= {notice["code"] for notice in reply["notices"]}
    for policies in (text.encode(), pd.read_csv(io.StringIO(text))):
        value = mortalis.price(fit, policies, **TERMS)
        assert (value.document["total"], value.document["notices"]) == (reply["total"], reply["notices"])
        pd.testing.assert_frame_equal(value.to_frame(), as_frame(rows).drop(columns="row"), check_exact=True)


def test_pictures(api, fit, country_fit):
    def drawn(name, body=None, **query):
        path = f"/v1/pictures/{name}"
        if body:
            return api.post(path, params={"format": "svg"}, json={"basis": country_fit, **body}).content
        return api.get(path, params={"basis": country_fit, "format": "svg", **query}).content

    sides = {"sex": "male", "from_year": 2000, "to_year": 2030}
    for ours, theirs in (
        (
            mortalis.life_expectancy(fit, age=65, years="2010-2025").plot(),
            drawn("life-expectancy", age=65, years="2010-2025"),
        ),
        (mortalis.rates(fit, ages=70).plot(sex="male"), drawn("rates", ages=70, sex="male")),
        (fit.parameters("kappa", sex="male").plot(), drawn("parameters", parameter="kappa", sex="male")),
        (mortalis.decompose(fit, **sides).plot(), drawn("decomposition", sides)),
        (mortalis.price(fit, POLICIES, **TERMS).plot(), drawn("annuity", {"policies": POLICIES, **TERMS})),
    ):
        assert texts_and_shapes(ours.render("svg")) == texts_and_shapes(theirs)


def test_the_notices_of_bad_data_reach_all_that_rests_on_them_as_in_the_service(api):
    frame = pd.read_csv(io.StringIO(country_csv()))
    frame.loc[frame["year"] == 2015, "deaths"] //= 10
    text = frame.to_csv(index=False)
    dataset = api.upload(text)
    stored = api.fit(dataset, **LEE_CARTER)
    recipe = api.send_json("/v1/bases", {"from": stored, "multiplier": 0.9})
    quote = api.send_json("/v1/annuities", {"basis": recipe["id"], "policies": POLICIES, **TERMS})

    def warned(function, *arguments, **options):
        with pytest.raises(mortalis.Unreliable) as refusal:
            function(*arguments, **options, strict=True)
        with pytest.warns(mortalis.UnreliableWarning) as raised:
            result = function(*arguments, **options)
        assert refusal.value.notices[0].severity == "unreliable"
        assert "deaths_implausible" in {warning.message.code for warning in raised}
        assert {warning.filename for warning in raised} == {__file__}
        assert "unreliable (deaths_implausible)" in repr(result)
        return result

    data = warned(mortalis.load, frame)
    assert_same_fields(data, api.read(f"/v1/datasets/{dataset}"))
    fit = warned(mortalis.fit, data, **LEE_CARTER)
    assert_same_fields(fit, api.read(f"/v1/fits/{stored}"))
    basis = warned(mortalis.recipe, fit, multiplier=0.9)
    assert_same_fields(basis, recipe)
    assert_same(warned(mortalis.price, basis, POLICIES, **TERMS), quote, "policies")
    assert mortalis.life_table(data, sex="male", year=2005, strict=True).notices == ()
