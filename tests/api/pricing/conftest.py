import pytest

from tests.support.pricing import SULT_CSV
from tests.support.service import ok


@pytest.fixture(scope="session")
def sult(api):
    return ok(api.post("/v1/tables", content=SULT_CSV))["id"]


@pytest.fixture
def recipe(api):
    """Makes a recipe, and gives its id."""
    return lambda source, **steps: api.send_json("/v1/bases", {"from": source, **steps})["id"]


@pytest.fixture
def price(api):
    """The Estimate of one policy's value."""

    def price(basis, interest=0.05, valuation_year=2025, **policy):
        request = {"basis": basis, "interest": interest, "valuation_year": valuation_year, "policies": [policy]}
        return api.send_json("/v1/annuities", request)["total"]

    return price


@pytest.fixture
def q(api):
    """The mean one-year q of one cell."""

    def q(basis, age, year, **series):
        return api.read("/v1/exports/table", basis=basis, ages=age, years=year, **series)["rows"][0]["qx"]

    return q
