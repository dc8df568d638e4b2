"""One of everything that can be stored, made as small as it can be."""

from tests.support.e0 import countries_csv, rates_csv
from tests.support.service import ok
from tests.support.simulated import LEE_CARTER, country_csv

TABLE = "age,qx\n" + "".join(f"{age},{0.006 * 1.1 ** (age - 60):.6f}\n" for age in range(60, 110)) + "110,1\n"
CURVE = "term,rate\n1,0.021\n10,0.028\n30,0.031\n"
BOOK = "id,age,sex,amount\nA1,65,male,120\nA2,71.5,female,80\n"
SAMPLING = {"draws": 10}
COMPLETENESS = {"kind": "completeness", "factor": 0.9}


def furnish(api):
    """The ids, by a name for each."""
    dataset = api.upload(country_csv())
    small = {"sampling": SAMPLING, "forecast": {"horizon": 60}}
    areas = (
        f"{area},R,{year},{age},{'' if deaths < 10 else deaths},{1000 * size}\n"
        for size, area in enumerate("ABC", 1)
        for year in range(2010, 2016)
        for age in (60, 70, 80, 90)
        for deaths in [round(size * 9 * 2.7 ** (age / 10 - 6) * 0.98 ** (year - 2010))]
    )
    ids = {
        "dataset": dataset,
        "areas": api.upload("population,region,year,age,deaths,exposure\n" + "".join(areas), suppressed_below=10),
        "e0_dataset": api.upload(countries_csv()),
        "fit": api.fit(dataset, model=LEE_CARTER["model"], **small),
        "default_fit": api.fit(dataset, select={"sexes": ["male"]}, **small),
        "table": ok(api.post("/v1/tables", content=TABLE))["id"],
        "curve": ok(api.post("/v1/curves", content=CURVE))["id"],
        "book": ok(api.post("/v1/books", content=BOOK))["id"],
    }
    ids["areas_fit"] = api.fit(ids["areas"], model={"kind": "hierarchical"}, **small)
    ids["adjusted"] = api.send_json(f"/v1/datasets/{dataset}/adjustments", {"steps": [COMPLETENESS]})["id"]
    recipe = {"from": ids["table"], "base_year": 2015, "improvement": ids["fit"], "multiplier": 0.9}
    ids["recipe"] = api.send_json("/v1/bases", recipe)["id"]
    portfolio = {"book": ids["book"], "basis": ids["recipe"], "valuation_year": 2020, "interest": ids["curve"]}
    ids["portfolio"] = api.run_job("/v1/portfolios", portfolio)
    backtest = {"dataset": dataset, "select": {"sexes": ["male"]}, "models": [LEE_CARTER["model"]], "origins": [2017]}
    ids["backtest"] = api.run_job("/v1/backtests", {**backtest, "horizon": 2, "sampling": SAMPLING})
    projection = {"dataset": ids["e0_dataset"], "select": {"populations": ["Simuland"]}, "sampling": SAMPLING}
    ids["projection"] = api.run_job("/v1/e0-projections", {**projection, "rates": {"dataset": api.upload(rates_csv())}})
    return ids
