"""A quote against an empty request, a book of 10,000 against a quote, and both against pyliferisk; 1,000 draws."""

import json
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import numpy as np

from tests.support.books import as_policies, pensions
from tests.support.service import running
from tests.support.simulated import LEE_CARTER, country_csv

ASSUMPTIONS = {"valuation_year": 2025, "interest": 0.03}
POLICIES = 10_000
SINGLE = {"age": 65, "sex": "male"}


def seconds(call):
    began = time.perf_counter()
    call().raise_for_status()
    return time.perf_counter() - began


def quoting(api, basis, policies):
    body = json.dumps({"basis": basis, "policies": policies, **ASSUMPTIONS}).encode()
    return lambda: api.post("/v1/annuities", content=body, headers={"content-type": "application/json"})


def quotes(api, fit):
    """The calls take turns, so that a change in the machine's load falls on all alike."""
    recipe = api.send_json("/v1/bases", {"from": "soa:2585", "base_year": 2012, "improvement": fit})["id"]
    couple = {"age": 65.3, "sex": "male", "frequency": 12, "guarantee": 5}
    couple["spouse"] = {"age": 62.1, "sex": "female", "share": 0.5}
    calls = {
        "empty request": lambda: api.get("/health"),
        "single life, on a fit": quoting(api, fit, [SINGLE]),
        "single life, on a table projected by the fit": quoting(api, recipe, [SINGLE]),
        "monthly, guaranteed, with a spouse": quoting(api, fit, [couple]),
    }
    empty, *times = np.median([[seconds(call) for call in calls.values()] for _ in range(300)], axis=0)
    print(f"empty request: {empty * 1e3:.2f} ms")
    for name, taken in zip(list(calls)[1:], times, strict=True):
        print(f"{name}: {taken * 1e3:.2f} ms, {taken / empty:.1f} empty requests (target 5, then 3)")
    first = median(seconds(quoting(api, fit, [{"age": age, "sex": "male"}])) for age in range(66, 77))
    print(f"the first quote at an age, which reads and closes its cohort: {first * 1e3:.1f} ms")
    return times[0]


def books(api, fit, quote):
    plain = [{"age": 60 + number % 30, "sex": ("male", "female")[number % 7 % 2]} for number in range(POLICIES)]
    costs = []
    for name, policies in (("plain", plain), ("varied", as_policies(pensions(POLICIES)))):
        call = quoting(api, fit, policies)
        first, each = seconds(call), median(seconds(call) for _ in range(3)) / POLICIES
        print(
            f"{name} book of {POLICIES:,}: {each * 1e6:.0f} us a policy, 1/{quote / each:.0f} of a quote "
            f"(target 1/30); the first time {first:.2f} s"
        )
        costs.append(each)
    return costs[0]


def peer(api, fit, quote, policy):
    if find_spec("pyliferisk") is None:
        return print("pyliferisk is not installed, so the peer is skipped.")
    import pyliferisk

    rates = api.read("/v1/rates/draws", basis=fit, sex="male", ages="65-94", years="2025-2054")["rates"]
    rates = np.diagonal(rates, axis1=1, axis2=2)
    cohorts = (1000 * rates / (1 + rates / 2)).tolist()
    began = time.perf_counter()
    values = [pyliferisk.aaxn(pyliferisk.Actuarial(nt=[65, *q, 1000], i=0.03), 65, 30) for q in cohorts]
    taken = time.perf_counter() - began
    ours = quoting(api, fit, [SINGLE | {"term": 30}])().json()["total"]["mean"]
    print(
        f"pyliferisk, in process and given the cohort's q: {taken * 1e3:.0f} ms for one policy's draws, "
        f"{taken / quote:.0f} times a quote over HTTP; the means differ by {abs(np.mean(values) - ours):.0e}"
    )
    tables = [pyliferisk.Actuarial(nt=[65, *q, 1000], i=0.03) for q in cohorts]
    began = time.perf_counter()
    for _ in range(100):
        np.quantile([pyliferisk.aax(table, 65) for table in tables], [0.025, 0.1, 0.5, 0.9, 0.975])
    taken = (time.perf_counter() - began) / 100
    print(f"pyliferisk, with its tables kept: {taken * 1e6:.0f} us a policy, {taken / policy:.1f} times the plain book")


def main():
    with tempfile.TemporaryDirectory() as home, running(Path(home)) as api:
        fit = api.fit(api.upload(country_csv()), model=LEE_CARTER["model"])
        quote = quotes(api, fit)
        peer(api, fit, quote, books(api, fit, quote))


if __name__ == "__main__":
    main()
