import io

import numpy as np
import pandas as pd
import pytest

from mortalis.core.summaries import monte_carlo_error
from mortalis_schemas.capital import CapitalReport
from mortalis_schemas.portfolios import DrawRows, PolicyRows, Portfolio, StoredBook
from tests.support.books import as_policies, pensions
from tests.support.service import ok, refused

BOOK = pensions(300)


@pytest.fixture(scope="module")
def assumptions(country_fit):
    return {"basis": country_fit, "valuation_year": 2020, "interest": 0.03}


@pytest.fixture(scope="module")
def book(api):
    return StoredBook.model_validate(ok(api.post("/v1/books", content=BOOK.to_csv(index=False)))).id


@pytest.fixture(scope="module")
def portfolio(api, book, assumptions):
    id = api.run_job("/v1/portfolios", {"book": book, "cash_flows": True, "capital": {}, **assumptions})
    return Portfolio.model_validate(api.read(f"/v1/portfolios/{id}"))


def test_csv_xlsx_and_parquet_give_one_book(api, book):
    workbook = io.BytesIO()
    BOOK.to_excel(workbook, index=False)
    assert ok(api.post("/v1/books", content=workbook.getvalue()))["id"] == book
    assert ok(api.post("/v1/books", content=BOOK.to_parquet()))["total_amount"] == pytest.approx(BOOK.amount.sum())


def test_a_job_gives_each_policy_the_value_that_a_request_does(api, portfolio, assumptions):
    quote = api.send_json("/v1/annuities", {"policies": as_policies(BOOK), **assumptions})
    file = pd.read_parquet(io.BytesIO(api.get(f"/v1/portfolios/{portfolio.id}/policies?format=parquet").content))
    assert list(file["id"]) == list(BOOK["id"])
    np.testing.assert_allclose(
        file["value_mean"], [policy["value"]["mean"] for policy in quote["policies"]], rtol=1e-12
    )
    assert portfolio.total.quantiles == pytest.approx(quote["total"]["quantiles"])


def test_policies_come_in_pages(api, portfolio):
    page = PolicyRows.model_validate(api.read(f"/v1/portfolios/{portfolio.id}/policies", offset=298, limit=5))
    assert ([(row.id, row.row) for row in page.rows], page.total) == ([("P0000298", 300), ("P0000299", 301)], 300)
    assert api.read(f"/v1/portfolios/{portfolio.id}/policies", offset=500)["rows"] == []


def test_trend_risk_and_the_risk_of_lifetimes_are_shown_apart(api, portfolio):
    rows = DrawRows.model_validate(api.read(f"/v1/portfolios/{portfolio.id}/draws")).rows
    expected, paid = np.array([(row.total, row.total_with_lifetimes) for row in rows]).T
    assert (len(rows), expected.std(ddof=1)) == (200, pytest.approx(portfolio.risk.trend_sd))
    assert (paid - expected).std() == pytest.approx(portfolio.risk.lifetimes_sd, rel=0.2)
    assert portfolio.total_with_lifetimes.sd == pytest.approx(portfolio.risk.combined_sd, rel=0.2)


def test_both_totals_of_a_portfolio_state_the_monte_carlo_error_of_their_draws(api, portfolio):
    draws = pd.DataFrame(api.read(f"/v1/portfolios/{portfolio.id}/draws")["rows"])
    errors = [monte_carlo_error(draws[name].to_numpy()) for name in ("total", "total_with_lifetimes")]
    assert [portfolio.monte_carlo_error, portfolio.monte_carlo_error_with_lifetimes] == pytest.approx(errors)


def test_a_job_and_a_request_give_the_same_capital(api, portfolio, assumptions):
    report = CapitalReport.model_validate(api.send_json("/v1/capital", {"policies": as_policies(BOOK), **assumptions}))
    assert (report.one_year, report.standard_formula) == (
        portfolio.capital.one_year,
        portfolio.capital.standard_formula,
    )
    assert 0 < report.one_year.value_at_risk.capital < report.run_off.value_at_risk.capital
    assert report.run_off.value_at_risk.capital <= report.run_off.expected_shortfall.capital
    assert report.one_year.observed_years == [2020]
    assert report.monte_carlo_error == pytest.approx(portfolio.monte_carlo_error)
    assert any("Use 2,000 draws or more" in warning for warning in report.warnings)


def test_the_standard_formula_cuts_q_by_a_fifth_where_that_costs(api, sult):
    policies = [{"age": 65}, {"age": 65, "product": "life_cover"}]
    report = api.send_json("/v1/capital", {"basis": sult, "interest": 0.05, "policies": policies})
    assert report["standard_formula"]["longevity"] == pytest.approx(14.1113 - 13.5498, abs=1e-4)
    assert report["standard_formula"]["mortality"] > 0
    assert (report["run_off"], report["one_year"], report["monte_carlo_error"]) == (None, None, None)
    assert "one draw" in report["warnings"][-1]


def test_the_one_year_view_finds_the_fit_behind_nested_recipes(api, sult, country_fit, recipe, assumptions):
    basis = recipe(recipe(sult, base_year=2015, improvement=country_fit), multiplier=0.9)
    report = api.send_json("/v1/capital", assumptions | {"basis": basis, "policies": [{"age": 70, "sex": "male"}]})
    assert 0.02 < report["one_year"]["share_of_variance"] < 0.7


@pytest.mark.parametrize("improved", ["table", "fit"])
def test_capital_under_a_published_scale_says_that_it_has_no_trend_risk(
    api, sult, country_fit, recipe, assumptions, improved
):
    source = sult if improved == "table" else country_fit
    request = assumptions | {"basis": recipe(source, sex="male", base_year=2019, improvement="soa:2583")}
    book = ok(api.post("/v1/books", content="id,age,sex\nA1,70,M\n"))["id"]
    report = api.send_json("/v1/capital", request | {"policies": [{"age": 70, "sex": "male"}]})
    portfolio = f"/v1/portfolios/{api.run_job('/v1/portfolios', request | {'book': book, 'capital': {}})}"
    assert report["one_year"] is None
    for reply in (report, api.read(portfolio), api.read(f"{portfolio}/policies"), api.read(f"{portfolio}/draws")):
        assert "trend_risk_absent" in [notice["code"] for notice in reply["notices"]]


def test_a_portfolio_on_a_fit_has_trend_risk(portfolio):
    assert "trend_risk_absent" not in [notice.code for notice in portfolio.notices]


def test_a_policy_that_the_basis_does_not_cover_is_refused_before_the_job(api, assumptions):
    book = ok(api.post("/v1/books", content="id,dob,sex\nA1,1950-03-01,M\nB2,1975-06-30,F\n"))["id"]
    reply = api.post("/v1/portfolios", json={"book": book, **assumptions})
    assert "Policy 'B2' in row 3: The age 44 is outside" in refused(reply)
    assert reply.json()["errors"][0]["row"] == 3


def test_a_book_cannot_be_deleted_under_its_portfolio(api, book, portfolio):
    assert portfolio.id in refused(api.delete(f"/v1/books/{book}"), 409)
