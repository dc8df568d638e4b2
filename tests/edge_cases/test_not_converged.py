"""A fit that has not converged says so on everything that is read from it, or from anything that is made of it."""

import io
import json

import h5netcdf
import pandas as pd
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

from mortalis.api.app import bare_app
from mortalis.cli import app
from mortalis.client import Client, MortalisWarning, ServiceError
from tests.support import e0
from tests.support.pictures import svg_texts
from tests.support.service import ok, refused
from tests.support.simulated import LEE_CARTER, country_csv

SAID = "has not converged"
CUT_SHORT = {"draws": 20, "max_iterations": 20}
NORTH = {"population": "North"}
WINDOW = {**NORTH, "ages": "65-66", "years": "2025-2026"}
PRICING = {"valuation_year": 2020, "interest": 0.03}
ANNUITY = {**PRICING, "policies": [{"age": 65, **NORTH}]}
CHANGE = {**NORTH, "from_year": 2020, "to_year": 2030}
READ = {
    "/v1/rates": WINDOW,
    "/v1/rates/draws": WINDOW,
    "/v1/improvements": WINDOW,
    "/v1/life-tables": {**NORTH, "year": 2025},
    "/v1/life-expectancy": {"years": 2025},
    "/v1/life-expectancy/spread": {"years": 2025},
    "/v1/life-expectancy/ranks": {"years": 2025},
    "/v1/exports/table": WINDOW,
    "/v1/exports/improvement-scale": WINDOW,
    "/v1/exports/scenarios": WINDOW,
    "/v1/pictures/rates": WINDOW,
    "/v1/pictures/rates-by-age": WINDOW,
    "/v1/pictures/improvements": WINDOW,
    "/v1/pictures/life-expectancy": {"years": "2025-2026"},
    "/v1/pictures/areas": {"year": 2025},
    "/v1/pictures/paths": {"years": "2025-2026"},
    "/v1/pictures/old-ages": {**NORTH, "year": 2019},
    "/v1/pictures/residuals": NORTH,
    "/v1/pictures/parameters": {**NORTH, "parameter": "drift"},
    "/v1/fits/{id}": {},
    "/v1/fits/{id}/parameters": {},
    "/v1/fits/{id}/netcdf": {},
    "/v1/fits/{id}/report": NORTH,
}
SENT = {
    "/v1/annuities": ANNUITY,
    "/v1/capital": ANNUITY,
    "/v1/decompositions": CHANGE,
    "/v1/pictures/annuity": ANNUITY,
    "/v1/pictures/decomposition": CHANGE,
}
DOCUMENT = bare_app().openapi()


def formats_of(path):
    """Every format of a route, but PNG: it is the same picture as the SVG, whose text can be read."""
    route = DOCUMENT["paths"][path]["post" if path in SENT else "get"]
    choices = [one["schema"]["enum"] for one in route.get("parameters", ()) if one["name"] == "format"]
    return [{"format": name} for name in choices[0] if name != "png"] if choices else [{}]


def words_in(reply):
    """What the reply's own content says. A CSV has no place but its header for a warning."""
    kind, file = reply.headers["content-type"], io.BytesIO(reply.content)
    assert reply.is_success, reply.text[:1000]
    if "json" in kind:
        return " ".join(reply.json()["warnings"])
    assert SAID in reply.headers["mortalis-warnings"]
    if "svg" in kind:
        return " ".join(svg_texts(reply.content))
    if "parquet" in kind:
        return pq.read_schema(file).metadata[b"mortalis"].decode()
    if "sheet" in kind:
        return pd.read_excel(file, "about", header=None, engine="calamine").to_csv()
    if "netcdf" in kind:
        with h5netcdf.File(file) as root:
            return root["posterior"].attrs["warnings"]
    return reply.headers["mortalis-warnings"] if "csv" in kind else reply.text


def ask(api, path, basis, **query):
    if path in SENT:
        return api.post(path, json={"basis": basis, **SENT[path]}, params=query)
    return api.get(path.format(id=basis), params={**READ[path], **query} | ({} if "{id}" in path else {"basis": basis}))


@pytest.fixture(scope="module")
def dataset(api):
    north, south = (country_csv(["male"], seed, name) for seed, name in enumerate(("North", "South")))
    return api.upload(north + south.partition("\n")[2])


@pytest.fixture(scope="module")
def fit(api, dataset):
    made = api.fit(dataset, model=LEE_CARTER["model"], sampling=CUT_SHORT, forecast={"horizon": 70})
    assert not api.read(f"/v1/fits/{made}")["diagnostics"]["converged"]
    return made


@pytest.fixture(scope="module")
def recipe(api, fit):
    """The fit lies two recipes down, and lends only its improvements."""
    inner = api.send_json("/v1/bases", {"from": "soa:2585", "base_year": 2012, "improvement": fit})
    outer = api.send_json("/v1/bases", {"from": inner["id"], "multiplier": 0.9})
    assert SAID in " ".join(outer["warnings"])
    return outer["id"]


def test_every_route_that_takes_a_basis_or_a_fit_is_tried():
    def takes_one(path, route):
        body = route.get("requestBody", {}).get("content", {}).get("application/json", {}).get("schema", {})
        fields = (
            DOCUMENT["components"]["schemas"].get(body.get("$ref", "").rpartition("/")[2], {}).get("properties", ())
        )
        return path.startswith("/v1/fits/") or "basis" in {
            *fields,
            *(one["name"] for one in route.get("parameters", ())),
        }

    found = {path for path, methods in DOCUMENT["paths"].items() for one in methods.values() if takes_one(path, one)}
    assert found == {*READ, *SENT, "/v1/portfolios"}


@pytest.mark.parametrize("path", [*READ, *SENT])
def test_each_route_says_so_in_each_of_its_formats(api, fit, path):
    assert [query for query in formats_of(path) if SAID not in words_in(ask(api, path, fit, **query))] == []


@pytest.mark.parametrize("path", [*READ, *SENT])
def test_each_route_gives_the_code_and_refuses_when_strict(api, fit, path):
    for query in formats_of(path)[:2]:
        reply = ask(api, path, fit, strict=False, **query)
        is_json = reply.headers["content-type"] == "application/json"
        notices = reply.json()["notices"] if is_json else json.loads(reply.headers["mortalis-notices"])
        assert (notices[0]["code"], notices[0]["severity"]) == ("not_converged", "unreliable")
        strict = ask(api, path, fit, strict=True, **query)
        assert SAID in refused(strict)
        assert strict.json()["notices"][0]["code"] == "not_converged"


def test_a_strict_request_stores_and_queues_nothing_unreliable(api, fit):
    book = ok(api.post("/v1/books", content="age,population\n66,North\n"))["id"]
    before = [api.read(f"/v1/{collection}")["total"] for collection in ("bases", "jobs")]
    for path, body in {"bases": {"from": fit}, "portfolios": {"book": book, "basis": fit, **PRICING}}.items():
        assert SAID in refused(api.post(f"/v1/{path}?strict=true", json=body))
    assert [api.read(f"/v1/{collection}")["total"] for collection in ("bases", "jobs")] == before


@pytest.mark.parametrize("path", [path for path in (*READ, *SENT) if "pictures" not in path and "fits" not in path])
def test_a_recipe_of_a_recipe_says_so(api, recipe, path):
    assert SAID in words_in(ask(api, path, recipe))


def test_a_portfolio_says_so_with_its_policies_and_its_draws(api, recipe):
    book = ok(api.post("/v1/books", content="age,population\n65,North\n70,South\n"))["id"]
    portfolio = f"/v1/portfolios/{api.run_job('/v1/portfolios', {'book': book, 'basis': recipe, **PRICING})}"
    assert SAID in words_in(api.get(portfolio))
    for part in ("policies", "draws"):
        for query in formats_of(f"/v1/portfolios/{{id}}/{part}"):
            assert SAID in words_in(api.get(f"{portfolio}/{part}", params=query))


def test_a_result_that_only_leans_on_the_fit_says_so(api, dataset, fit, country):
    schedule = {"basis": fit, **NORTH}
    assert SAID in words_in(api.post("/v1/assessments", json={"dataset": country, "reference": schedule}))
    steps = [{"kind": "regroup", "ages": list(range(60, 96, 5))}]
    steps += [{"kind": "ungroup", "method": "kostaki", "standard": schedule}]
    assert SAID in " ".join(api.send_json(f"/v1/datasets/{dataset}/adjustments", {"steps": steps})["notes"])


def test_regions_that_follow_the_fit_say_so(api):
    fit = api.fit(api.upload(e0.rates_csv()), model=LEE_CARTER["model"], sampling=CUT_SHORT, forecast={"horizon": 20})
    regions = {"dataset": api.upload(e0.e0_csv(e0.regions())), "method": "shift"}
    made = api.run_job("/v1/e0-projections", {"national": {"paths": fit}, "regions": regions})
    for part in ("", "/e0", "/draws?sex=male"):
        assert SAID in words_in(api.get(f"/v1/e0-projections/{made}{part}"))


def test_it_is_not_crowded_off_a_picture_or_a_header_by_the_warnings_of_another_basis(api, fit):
    lines = country_csv(["male"], population="{0}").replace("\n{0},male,2005,70,1,", "\n{0},male,2005,70,1,0,1\n#")
    header, _, rows = lines.partition("\n")
    rows = "".join(row + "\n" for row in rows.splitlines() if row[0] != "#")
    names = ["North", *(f"Area {number}" for number in range(4))]
    wordy = api.fit(
        api.upload(f"{header}\n" + "".join(map(rows.format, names))),
        model={"kind": "random_walk"},
        sampling={"draws": 20},
    )
    assert len(api.read(f"/v1/fits/{wordy}")["warnings"]) > 3
    recipe = api.send_json("/v1/bases", {"from": wordy, **NORTH, "base_year": 2019, "improvement": fit})["id"]
    assert SAID in words_in(ask(api, "/v1/pictures/rates", recipe, format="svg"))


@pytest.mark.parametrize("kind", ["local_trend", "li_lee", "ensemble"])
def test_any_model_that_stops_at_its_cap_says_so_first(api, dataset, kind):
    members = (
        {"members": [{"kind": "random_walk"}, LEE_CARTER["model"]], "weights": [1, 1]} if kind == "ensemble" else {}
    )
    select = {} if kind == "li_lee" else {"populations": ["North"]}
    made = api.fit(dataset, model={"kind": kind, **members}, select=select, sampling=CUT_SHORT, forecast={"horizon": 5})
    document = api.read(f"/v1/fits/{made}")
    assert not document["diagnostics"]["converged"]
    assert SAID in document["warnings"][0]


def test_a_back_test_counts_such_fits_and_says_so_on_its_scores_and_its_picture(api, dataset):
    request = {"dataset": dataset, "models": [LEE_CARTER["model"]], "origins": [2017], "horizon": 2}
    made = api.run_job("/v1/backtests", {**request, "sampling": CUT_SHORT})
    picture = api.get("/v1/pictures/calibration", params={"backtest": made, "format": "svg"})
    for said in (
        words_in(api.get(f"/v1/backtests/{made}")),
        words_in(api.get(f"/v1/backtests/{made}/scores")),
        " ".join(svg_texts(picture.content)),
        json.loads(picture.headers["mortalis-warnings"])[0],
    ):
        assert "2 of the 2 fits" in said


def test_the_client_and_the_commands_pass_it_on(api, fit, tmp_path):
    with Client(api.service.url, "") as client:
        with pytest.warns(MortalisWarning, match=SAID) as raised:
            client.price(fit, ANNUITY["policies"], **PRICING)
        assert (raised[0].message.code, raised[0].message.severity) == ("not_converged", "unreliable")
        with pytest.warns(MortalisWarning, match=SAID):
            client.netcdf(fit, tmp_path / "fit.nc")
    line = ["rates", fit, "--ages", "65", "--csv", "--url", api.service.url]
    assert SAID in CliRunner().invoke(app, line, env={"MORTALIS_API_KEY": ""}).stderr


def test_a_strict_client_and_a_strict_command_fail(api, fit):
    with Client(api.service.url, "", strict=True) as client, pytest.raises(ServiceError, match=SAID) as raised:
        client.price(fit, ANNUITY["policies"], **PRICING)
    assert raised.value.problem.notices[0].code == "not_converged"
    line = ["--strict", "rates", fit, "--ages", "65", "--csv", "--url", api.service.url]
    done = CliRunner().invoke(app, line, env={"MORTALIS_API_KEY": "", "MORTALIS_STRICT": ""})
    assert (done.exit_code, done.stdout) == (1, "")
