"""The requests whose answers a release records: every operation, in an order in which they can be sent again.

Reads come first, then what stores something, then deletes. No worker runs, so a new job stays queued.
"""

from collections.abc import Iterator
from typing import Any
from urllib.parse import urlencode

from tests.support.exchanges import Call
from tests.support.furnished import BOOK, COMPLETENESS, CURVE, SAMPLING, TABLE
from tests.support.simulated import country_csv
from tests.support.stocked import E0_PATHS

Ids = dict[str, str]

COLLECTIONS = {
    "ds": "datasets",
    "fit": "fits",
    "tbl": "tables",
    "cur": "curves",
    "book": "books",
    "bas": "bases",
    "pf": "portfolios",
    "bt": "backtests",
    "e0": "e0-projections",
    "job": "jobs",
}
_CLOSINGS = ("open", "kannisto", "kannisto_anchored", "kannisto_coherent", "log_quadratic")
_WIFE = {"age": 62, "sex": "female"}
_POLICIES = [
    {"age": 65, "sex": "male", "frequency": 12},
    {"age": 80.5, "sex": "male", "guarantee": 5, "timing": "arrears"},
    {"date_of_birth": "1958-03-01", "sex": "female", "deferral": 3, "term": 20, "escalation": 0.02},
    {"age": 65, "sex": "male", "amount": 100, "spouse": {**_WIFE, "share": 0.5}},
    {"age": 65, "sex": "male", "frequency": 4, "spouse": {**_WIFE, "status": "joint_life"}},
    {"age": 70, "sex": "male", "spouse": {**_WIFE, "status": "last_survivor"}},
    {"age": 62, "sex": "female", "product": "pure_endowment", "term": 10},
]
_LIFE_COVER = {"age": 62, "sex": "male", "product": "life_cover", "term": 20, "amount": 1000}
_PRICING = {"valuation_year": 2020, "interest": 0.03}


def calls(ids: Ids, series: dict[str, dict[str, str]]) -> list[Call]:
    """`series` names one population and sex of each fit and recipe."""
    groups = (_documents, _results, _life_tables, _prices, _decompositions, _files, _pictures, _writes, _deletes)
    return [*_every_basis(ids, series), *(call for group in groups for call in group(ids))]


def url_of(id: str) -> str:
    return f"/v1/{COLLECTIONS[id.partition('_')[0]]}/{id}"


def _get(name: str, path: str, **query: Any) -> Call:
    return Call(name, "GET", f"{path}?{urlencode(query, doseq=True)}" if query else path)


def _every_basis(ids: Ids, series: dict[str, dict[str, str]]) -> Iterator[Call]:
    for name, key in series.items():
        basis = {"basis": ids[name], **key}
        years = "2010" if "census" in name else "2030"
        yield _get(f"rates of {name}", "/v1/rates", **basis, ages="60-79", years=years)
        yield _get(f"life expectancy of {name}", "/v1/life-expectancy", **basis, age=65, years=years)
        lives = [{"age": 65, **key}, {"age": 85, "frequency": 12, **key}]
        quote = {"basis": ids[name], **_PRICING, "policies": lives, "closing": "open" if "to_80" in name else None}
        yield Call(f"annuities on {name}", "POST", "/v1/annuities", quote)


def _documents(ids: Ids) -> Iterator[Call]:
    yield Call("health", "GET", "/health", varying=("version",))
    yield Call("readiness", "GET", "/ready", varying=("workers",))
    yield _get("metrics", "/metrics")
    for collection in COLLECTIONS.values():
        yield _get(f"list of {collection}", f"/v1/{collection}", limit=2)
    for name, id in ids.items():
        yield _get(f"document of {name}", url_of(id))
    yield _get("search of bundled tables", "/v1/standard-tables", search="2012 IAM", limit=4)
    yield _get("document of soa:2585", "/v1/tables/soa:2585")


def _results(ids: Ids) -> Iterator[Call]:
    for name in ("dataset", "areas", "e0_dataset", "adjusted", "wonder_suppressed", "merged_sources"):
        yield _get(f"cells of {name}", f"{url_of(ids[name])}/cells", years="2005-2010" if "merged" in name else "2010")
    for name, id in (("table", ids["table"]), ("scale", ids["scale"]), ("soa:2585", "soa:2585")):
        yield _get(f"values of {name}", f"/v1/tables/{id}/values")
    for name, id in ids.items():
        if id.startswith("pf_"):
            yield _get(f"policies of {name}", f"{url_of(id)}/policies")
        if id.startswith("bt_"):
            yield _get(f"scores of {name}", f"{url_of(id)}/scores", by="horizon")
        if id.startswith("e0_"):
            yield _get(f"e0 of {name}", f"{url_of(id)}/e0", years="2010-2030")
    yield _get("draws of portfolio_of_couples", f"{url_of(ids['portfolio_of_couples'])}/draws")
    regional = url_of(ids["regional_projection"])
    yield _get("draws of regional_projection", f"{regional}/draws", sex="female", years="2030")
    yield _get("validation of regional_projection", f"{regional}/validation")
    yield _get("parameters of fit", f"{url_of(ids['fit'])}/parameters", parameter="kappa", sex="male")
    cell = {"sex": "male", "ages": "70-71", "years": "2030"}
    yield _get("noisy rates of default_fit", "/v1/rates", basis=ids["default_fit"], noise="residual", **cell)
    yield _get("rates of projection", "/v1/rates", basis=ids["projection"], **cell)
    yield _get("draws of fit", "/v1/rates/draws", basis=ids["fit"], **cell)
    yield _get("improvements of fit", "/v1/improvements", basis=ids["fit"], **cell)
    for figure in ("spread", "ranks"):
        yield _get(f"{figure} of areas_fit", f"/v1/life-expectancy/{figure}", basis=ids["areas_fit"], years="2030")
    for name in ("flagged_census", "dataset"):
        request = {"dataset": ids[name], "select": {"years": [2010, 2010]}}
        yield Call(f"assessment of {name}", "POST", "/v1/assessments", request)


def _life_tables(ids: Ids) -> Iterator[Call]:
    women = {"sex": "female", "quantiles": "0.5"}
    yield _get("period life table of fit", "/v1/life-tables", basis=ids["fit"], year=2030, **women)
    yield _get("cohort life table of fit", "/v1/life-tables", basis=ids["fit"], cohort=1955, **women)
    yield _get("life table of soa:2586", "/v1/life-tables", basis="soa:2586", year=2020, **women)
    resampled = {"basis": ids["fives_to_85"], "year": 2019, "bootstrap": 20, "seed": 1}
    yield _get("resampled life table of fives_to_85", "/v1/life-tables", **resampled, **women)
    for name in ("fit_of_fives_to_85", "fit_of_tens_to_85"):
        query = {"basis": ids[name], "age": 65, "kind": "cohort", "years": "2020"}
        yield _get(f"cohort life expectancy of {name}", "/v1/life-expectancy", **query, **women)
    for name, closings in (("fives_to_85", (*_CLOSINGS, "kannisto_hmd")), ("fit_of_fives_to_85", _CLOSINGS)):
        for closing in closings:
            query = {"basis": ids[name], "years": "2019", "closing": closing, "lifespan": "true"}
            yield _get(f"life expectancy of {name} closed by {closing}", "/v1/life-expectancy", **query, **women)


def _prices(ids: Ids) -> Iterator[Call]:
    def price(name: str, basis: str, route: str = "annuities", **more: Any) -> Call:
        request = {"basis": ids.get(basis, basis), **_PRICING, "policies": _POLICIES, **more}
        return Call(f"{name} on {basis}", "POST", f"/v1/{route}", request)

    for basis in ("fit", "table", "recipe", "projection", "recipe_with_scale"):
        yield price("contracts", basis)
    yield price("contracts with a curve and cash flows", "fit", interest=ids["curve"], cash_flows=True)
    yield price("contracts in mid-year", "fit", valuation_year=None, valuation_date="2020-07-01", kind="period")
    yield price("life cover", "fit", policies=[_LIFE_COVER])
    yield price("annuity", "soa:2585", policies=[{"age": 65}])
    for fractional in ("constant_force", "woolhouse_2", "woolhouse_3"):
        yield price(f"annuity by {fractional}", "fit", policies=_POLICIES[:1], fractional=fractional)
    for closing in _CLOSINGS:
        yield price(f"contracts closed by {closing}", "fit_of_fives_to_85", closing=closing)
    for basis in ("fit", "recipe", "recipe_with_scale", "table"):
        yield price("capital", basis, "capital")
    yield price("capital of life cover", "fit", "capital", policies=[_LIFE_COVER])


def _decompositions(ids: Ids) -> Iterator[Call]:
    years = {"from_year": 2010, "to_year": 2019, "quantiles": [0.5]}
    areas = {"basis": ids["small_areas"], "sex": "male", "closing": "open", "bootstrap": 20, **years}
    requests = {
        **{f"small_areas by {method}": areas | {"method": method} for method in ("exact", "paper")},
        "small_areas with a scenario": areas
        | {"scenarios": [{"moves": [{"from": "Village", "to": "Town", "share": 0.2}]}]},
        "the sexes of fit": {"basis": ids["fit"], "year": 2030, "from_sex": "male", "to_sex": "female"}
        | {"method": "arriaga"},
        "an annuity on fit": {"basis": ids["fit"], "sex": "male", "age": 65, "annuity": {"interest": 0.03}, **years},
    }
    for name, request in requests.items():
        yield Call(f"decomposition of {name}", "POST", "/v1/decompositions", request)


def _files(ids: Ids) -> Iterator[Call]:
    men = {"basis": ids["fit"], "sex": "male"}
    window = {**men, "ages": "65-67", "years": "2030-2031"}
    for form in ("json", "csv", "xlsx", "parquet", "xtbml"):
        yield _get(f"exported table of fit as {form}", "/v1/exports/table", **men, years="2030", format=form)
        yield _get(f"exported scale of fit as {form}", "/v1/exports/improvement-scale", **window, format=form)
    yield _get("exported cohort table of recipe", "/v1/exports/table", basis=ids["recipe"], sex="male", cohort=1955)
    yield _get("exported scenarios of fit", "/v1/exports/scenarios", **window)
    for form in ("csv", "xlsx", "parquet"):
        yield _get(f"rates of fit as {form}", "/v1/rates", **window, format=form)
        yield _get(f"cells of areas as {form}", f"{url_of(ids['areas'])}/cells", years="2010", format=form)
    yield _get("policies of portfolio as csv", f"{url_of(ids['portfolio'])}/policies", format="csv")
    yield _get("netcdf of fit", f"{url_of(ids['fit'])}/netcdf", parameter="kappa", sex="male")


def _pictures(ids: Ids) -> Iterator[Call]:
    men = {"basis": ids["fit"], "sex": "male"}
    queries = {
        **dict.fromkeys(("rates", "rates-by-age", "improvements", "residuals", "life-expectancy", "paths"), men),
        "parameters": {**men, "parameter": "kappa", "format": "png"},
        "areas": {"basis": ids["areas_fit"], "year": 2030},
        "old-ages": {"basis": ids["flagged_census"], "sex": "male"},
        "calibration": {"backtest": ids["backtest"]},
    }
    for picture, query in queries.items():
        yield _get(f"picture of {picture}", f"/v1/pictures/{picture}", **query)
    yield Call(
        "picture of a decomposition", "POST", "/v1/pictures/decomposition", men | {"from_year": 2010, "to_year": 2019}
    )
    quote = {"basis": ids["fit"], **_PRICING, "policies": _POLICIES[:1]}
    yield Call("picture of an annuity", "POST", "/v1/pictures/annuity", quote)
    yield _get("report of random_walk", f"{url_of(ids['random_walk'])}/report")


def _writes(ids: Ids) -> Iterator[Call]:
    files = {
        "datasets": country_csv(),
        "tables": TABLE,
        "curves": CURVE,
        "books": BOOK,
        "e0-projections/uploads": E0_PATHS,
    }
    for route, text in files.items():
        yield Call(f"same file again to {route}", "POST", f"/v1/{route}", text)
    adjustments = f"{url_of(ids['dataset'])}/adjustments"
    yield Call("same adjustment again", "POST", adjustments, {"steps": [COMPLETENESS]})
    new = ("created_at",)
    yield Call("new adjustment", "POST", adjustments, {"steps": [{"kind": "regroup", "ages": [60, 70, 80]}]}, new)
    yield Call("new dataset", "POST", "/v1/datasets", "year,age,deaths,exposure\n2019,60,9,1000\n2019,61,11,990\n", new)
    yield Call("new recipe", "POST", "/v1/bases", {"from": ids["table"], "multiplier": 1.1}, new)
    jobs = {
        "fits": {"dataset": ids["dataset"], "sampling": SAMPLING},
        "backtests": {"dataset": ids["dataset"], "models": [{"kind": "random_walk"}], "horizon": 3},
        "e0-projections": {"dataset": ids["e0_dataset"], "sampling": SAMPLING},
        "portfolios": {"book": ids["book"], "basis": ids["fit"], **_PRICING},
    }
    for route, request in jobs.items():
        yield Call(f"new job of {route}", "POST", f"/v1/{route}", request, ("id", "created_at"))


def _deletes(ids: Ids) -> Iterator[Call]:
    yield Call("cancel of job_to_cancel", "POST", f"{url_of(ids['job_to_cancel'])}/cancel", varying=("finished_at",))
    unused = ("job_to_cancel", "portfolio", "backtest", "uploaded_projection", "book_without_amounts", "curve")
    for name in (*unused, "recipe_with_uploaded_scale", "recipe_on_fit_with_scale", "scale", "apc", "merged_sources"):
        yield Call(f"delete of {name}", "DELETE", url_of(ids[name]))
