import io

import numpy as np
import pandas as pd
import pytest

from mortalis_schemas.annuities import AnnuityValues, StoredCurve
from tests.support.service import ok, refused


def test_a_quote_has_its_values_and_echoes_its_conventions(api, sult):
    policies = [
        {"id": "A1", "age": 65, "sex": "male", "spouse": {"age": 65, "sex": "female", "share": 0.5}},
        {"age": 65},
    ]
    reply = api.send_json(
        "/v1/annuities", {"basis": sult, "valuation_year": 2025, "interest": 0.05, "policies": policies}
    )
    quote = AnnuityValues.model_validate(reply)
    assert [(policy.id, round(policy.value.mean, 4)) for policy in quote.policies] == [("A1", 14.4831), (None, 13.5498)]
    assert (quote.total.mean, quote.total.sd) == (pytest.approx(14.4831 + 13.5498, abs=1e-4), 0)
    echoed = {"fractional": "uniform_deaths", "closing": "table", "kind": "cohort", "valuation_date": "2025-01-01"}
    assert quote.conventions.items() >= echoed.items()
    assert quote.conventions["policy_defaults"]["timing"] == "advance"


def test_a_price_on_a_fit_is_worked_out_from_its_draws_along_the_cohort(api, country_fit):
    draws = api.read("/v1/rates/draws", basis=country_fit, sex="male", ages="70-79", years="2025-2034")["rates"]
    rates = np.diagonal(draws, axis1=1, axis2=2)
    values = np.cumprod((1 - rates / (1 + rates / 2)) / 1.03, axis=1).sum(axis=1)
    policy = {"age": 70, "sex": "male", "term": 10, "timing": "arrears"}
    request = {"basis": country_fit, "valuation_year": 2025, "interest": 0.03, "policies": [policy], "quantiles": [0.9]}
    total = api.send_json("/v1/annuities", request)["total"]
    assert (total["mean"], total["quantiles"]["0.9"]) == pytest.approx(
        (values.mean(), np.quantile(values, 0.9)), rel=1e-9
    )


def test_cash_flows_discount_to_the_value_and_give_its_duration(api, country_fit):
    request = {"basis": country_fit, "valuation_year": 2025, "interest": 0.03, "cash_flows": True}
    quote = AnnuityValues.model_validate(
        api.send_json("/v1/annuities", request | {"policies": [{"age": 70, "sex": "male"}]})
    )
    assert [(row.duration, row.year) for row in quote.cash_flows] == [(k, 2025 + k) for k in range(51)]
    present = np.array([row.amount.mean / 1.03**row.duration for row in quote.cash_flows])
    assert present.sum() == pytest.approx(quote.total.mean)
    assert (
        quote.duration.mean
        == quote.policies[0].duration.mean
        == pytest.approx(present @ np.arange(51) / present.sum(), rel=1e-3)
    )


def test_a_dataset_is_priced_on_one_year_s_rates_only_when_that_is_asked_for(api, country, recipe, price):
    request = {"basis": country, "valuation_year": 2019, "interest": 0.05, "policies": [{"age": 65, "sex": "male"}]}
    assert "Fit a model" in refused(api.post("/v1/annuities", json=request))
    period = api.send_json("/v1/annuities", request | {"kind": "period"})
    assert period["conventions"]["kind"] == "period"
    assert period["total"]["mean"] == pytest.approx(price(recipe(country, base_year=2019), age=65, sex="male")["mean"])


def test_a_curve_gives_the_same_price_from_a_file_as_from_a_request(api, sult, price):
    curve = StoredCurve.model_validate(ok(api.post("/v1/curves", content="Maturity;Spot (%)\n10;3,5\n1;-0,5\n")))
    inline = [{"term": 1, "rate": -0.005}, {"term": 10, "rate": 0.035}]
    assert price(sult, curve.id, age=65) == price(sult, inline, age=65) != price(sult, 0.035, age=65)
    assert "row 3" in refused(api.post("/v1/curves", content="term,rate\n1,0.02\n2,2.5\n"))


def test_values_come_as_a_file_too(api, sult):
    request = {"basis": sult, "interest": 0.05, "policies": [{"id": "A1", "age": 65}]}
    file = pd.read_csv(io.BytesIO(api.post("/v1/annuities?format=csv", json=request).content))
    assert (file["id"][0], round(file["value_mean"][0], 4)) == ("A1", 13.5498)


@pytest.mark.parametrize(
    ("change", "policy", "words"),
    [
        ({}, {"age": 59}, "Policy 'B2' at index 1: The age 59 is outside"),
        ({}, {"frequency": 3}, "policies[1].frequency: Policy 'B2'"),
        ({}, {"gaurantee": 5}, "policies[1].gaurantee"),
        ({"valuation_year": 2120}, {}, "forecast horizon of"),
        ({"valuation_year": None}, {}, "give a valuation_year"),
        ({"valuation_date": "2024-06-30"}, {}, "is not in the valuation_year"),
        ({"interest": 3}, {}, "interest.rate: Input should be less than or equal to 1"),
        ({"interest": [{"term": 1, "rate": 0.01}] * 2}, {}, "two rates for the term 1"),
        ({"basis": "soa:2583"}, {}, "is an improvement scale"),
        ({"basis": "soa:2586"}, {}, "There is no sex 'male'"),
    ],
)
def test_a_request_that_cannot_be_priced_is_refused_with_its_cause(api, country_fit, change, policy, words):
    policies = [{"age": 65, "sex": "male"}, {"id": "B2", "age": 65, "sex": "male"} | policy]
    request = {"basis": country_fit, "valuation_year": 2025, "interest": 0.03, "policies": policies} | change
    assert words in refused(api.post("/v1/annuities", json=request))
