"""From a file of deaths to a priced book of pensions. Start `mortalis serve`, then run this file.

The two files beside it are simulated: they describe no real country and no real people.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import httpx2

HERE = Path(__file__).parent


def answer(reply: httpx2.Response) -> Any:
    if reply.is_error:
        raise SystemExit(f"{reply.url.path}: {reply.json()['detail']}")
    return reply.json()


def result(http: httpx2.Client, path: str, request: dict[str, Any]) -> Any:
    """Submit a job, wait for it, and fetch what it made."""
    job = answer(http.post(path, json=request))
    while job["status"] in ("queued", "running"):
        job = answer(http.get(f"/v1/jobs/{job['id']}", params={"wait": 30}))
    if job["status"] != "succeeded":
        raise SystemExit(f"{path}: the job ended as {job['status']}: {job['error']}")
    return answer(http.get(job["result"]["url"]))


def price(http: httpx2.Client, deaths: Path, policies: Path, fit_settings: dict[str, Any], output: Path) -> None:
    dataset = answer(http.post("/v1/datasets", content=deaths.read_bytes()))
    fit = result(http, "/v1/fits", {"dataset": dataset["id"], **fit_settings})

    # The level comes from the 2012 IAM tables, and the trend with its uncertainty from the fit.
    recipe = {"from": {"male": "soa:2585", "female": "soa:2586"}, "base_year": 2012, "improvement": fit["id"]}
    basis = answer(http.post("/v1/bases", json=recipe))
    curve = [{"term": 1, "rate": 0.02}, {"term": 10, "rate": 0.03}, {"term": 30, "rate": 0.035}]
    assumptions = {"basis": basis["id"], "valuation_year": fit["last_observed"] + 1, "interest": curve}

    policy = {"age": 65, "sex": "male", "frequency": 12, "spouse": {"age": 62, "sex": "female", "share": 0.5}}
    quote = answer(http.post("/v1/annuities", json={**assumptions, "policies": [policy]}))["total"]
    low, high = quote["quantiles"]["0.025"], quote["quantiles"]["0.975"]
    print(f"1 a year at 65, with half to a wife of 62: {quote['mean']:.3f} (95%: {low:.3f} to {high:.3f})")

    book = answer(http.post("/v1/books", content=policies.read_bytes()))
    portfolio = result(http, "/v1/portfolios", {**assumptions, "book": book["id"], "capital": {}})
    risk, capital = portfolio["risk"], portfolio["capital"]
    print(f"Value of {portfolio['policies']} policies: {portfolio['total']['mean']:,.0f}")
    print(f"Standard deviation: {risk['trend_sd']:,.0f} from the trend, {risk['lifetimes_sd']:,.0f} from lifetimes")
    print(f"Standard formula: {capital['standard_formula']['capital']:,.0f}")
    for name in ("one_year", "run_off"):
        figure = capital[name]["value_at_risk"]
        print(f"Value at risk, {name}: {figure['capital']:,.0f} +- {figure['monte_carlo_error']:,.0f}")
    for warning in portfolio["warnings"]:
        print(f"Warning: {warning}")

    values = http.get(f"/v1/portfolios/{portfolio['id']}/policies", params={"format": "csv"})
    output.write_bytes(values.raise_for_status().content)
    print(f"Each policy's value is in {output}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--deaths", type=Path, default=HERE / "simulated_deaths.csv")
    parser.add_argument("--policies", type=Path, default=HERE / "simulated_policies.csv")
    parser.add_argument(
        "--fit", type=json.loads, default={"sampling": {"draws": 2000}}, help="Fields of the fit, as JSON."
    )
    parser.add_argument("--output", type=Path, default=Path("values.csv"))
    arguments = parser.parse_args()
    with httpx2.Client(base_url=arguments.url, timeout=120, trust_env=False) as client:
        price(client, arguments.deaths, arguments.policies, arguments.fit, arguments.output)
