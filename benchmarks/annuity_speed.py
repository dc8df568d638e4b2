"""A quote against an empty request, a book of 10,000 against a quote, and both against pyliferisk; 1,000 draws."""

import json
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.meters import least_cpu, pyliferisk, unit_costs
from mortalis.core.basis import Basis
from tests.support.books import as_policies, pensions
from tests.support.pricing import FEMALE, MALE, forecast, valuation
from tests.support.service import running
from tests.support.simulated import LEE_CARTER, country_csv

ASSUMPTIONS = {"valuation_year": 2025, "interest": 0.03}
POLICIES = 10_000
SINGLE = {"age": 65, "sex": "male"}
COUPLE = {"age": 65.3, "sex": "male", "frequency": 12, "guarantee": 5}
COUPLE["spouse"] = {"age": 62.1, "sex": "female", "share": 0.5}


def seconds(call, status=200):
    began = time.perf_counter()
    reply = call()
    taken = time.perf_counter() - began
    assert reply.status_code == status, reply.text
    return taken


def quoting(api, basis, policies):
    body = json.dumps({"basis": basis, "policies": policies, **ASSUMPTIONS}).encode()
    return lambda: api.post("/v1/annuities", content=body, headers={"content-type": "application/json"})


def quotes(api, fit):
    """The calls take turns, so that a change in the machine's load falls on all alike."""
    recipe = api.send_json("/v1/bases", {"from": "soa:2585", "base_year": 2012, "improvement": fit})["id"]
    refusal = quoting(api, "fit_" + 24 * "0", [SINGLE])
    calls = {
        "empty request": lambda: api.get("/health"),
        "single life, on a fit": quoting(api, fit, [SINGLE]),
        "single life, on a table projected by the fit": quoting(api, recipe, [SINGLE]),
        "monthly, guaranteed, with a spouse": quoting(api, fit, [COUPLE]),
        "baseline: a quote that is refused for its unknown basis": refusal,
    }
    rounds = [[seconds(call, 404 if call is refusal else 200) for call in calls.values()] for _ in range(300)]
    empty, *times = np.median(rounds, axis=0)
    print(f"empty request: {empty * 1e3:.2f} ms; the target for a quote is 3 of them")
    for name, taken in zip(list(calls)[1:], times, strict=True):
        print(f"{name}: {taken * 1e3:.2f} ms, {taken / empty:.1f} empty requests")
    first = median(seconds(quoting(api, fit, [{"age": age, "sex": "male"}])) for age in range(66, 77))
    print(f"the first quote at an age, which reads and closes its cohort: {first * 1e3:.1f} ms")
    return times[0]


def in_process():
    """Without HTTP or a database. The floor is a product with a term for each age, life and band, and one sort."""
    basis, costs = Basis.of({FEMALE: forecast(1000, level=-0.4), MALE: forecast(1000)}), unit_costs()
    remember = valuation(basis, [COUPLE], on=2025).survival.remember
    for name, policy, terms in (("single life", SINGLE, 57), ("with a spouse", COUPLE, 57 + 60 + 4 * 57)):

        def quote(policy=policy):
            return valuation(basis, [policy], on=2025, remember=remember).values().policies.as_documents()

        floor = terms * costs["term"] + costs["sort"]
        print(f"{name}, valuation alone: {least_cpu(quote, 200) * 1e3:.2f} ms; its arithmetic {floor * 1e3:.2f} ms")
    print("The rest of a valuation is the cost of calling NumPy on small arrays.")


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
    if not (library := pyliferisk()):
        return
    rates = api.read("/v1/rates/draws", basis=fit, sex="male", ages="65-94", years="2025-2054")["rates"]
    rates = np.diagonal(rates, axis1=1, axis2=2)
    cohorts = (1000 * rates / (1 + rates / 2)).tolist()
    began = time.perf_counter()
    values = [library.aaxn(library.Actuarial(nt=[65, *q, 1000], i=0.03), 65, 30) for q in cohorts]
    taken = time.perf_counter() - began
    ours = quoting(api, fit, [SINGLE | {"term": 30}])().json()["total"]["mean"]
    print(
        f"pyliferisk, in process and given the cohort's q: {taken * 1e3:.0f} ms for one policy's draws, "
        f"{taken / quote:.0f} times a quote over HTTP; the means differ by {abs(np.mean(values) - ours):.0e}"
    )
    tables = [library.Actuarial(nt=[65, *q, 1000], i=0.03) for q in cohorts]
    began = time.perf_counter()
    for _ in range(100):
        np.quantile([library.aax(table, 65) for table in tables], [0.025, 0.1, 0.5, 0.9, 0.975])
    taken = (time.perf_counter() - began) / 100
    print(f"pyliferisk, with its tables kept: {taken * 1e6:.0f} us a policy, {taken / policy:.1f} times the plain book")


def main():
    with tempfile.TemporaryDirectory() as home, running(Path(home)) as api:
        fit = api.fit(api.upload(country_csv()), model=LEE_CARTER["model"])
        quote = quotes(api, fit)
        in_process()
        peer(api, fit, quote, books(api, fit, quote))


if __name__ == "__main__":
    main()
