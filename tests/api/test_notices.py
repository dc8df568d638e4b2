"""A notice goes from a dataset to all that rests on the cells that it is about, and to nothing else."""

import numpy as np
import pytest
from pydantic import TypeAdapter

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.core.observations import Observations, Series
from mortalis.demography.quality.carried import into_fit
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models import ModelSpec
from mortalis_schemas.models.common import Forecast, Sampling
from tests.support.schedules import as_csv, counts
from tests.support.service import ok, refused
from tests.support.simulated import LEE_CARTER

AGES, YEARS = AgeGrid(tuple(range(101)), None), YearGrid.regular(2000, 2019)
SUSPECT = "old_ages_suspect"
QUOTE = {"valuation_year": 2019, "kind": "period", "interest": 0.03}


def census(name, undercounted_from=None):
    """From that year on, only 70% of the deaths from age 75 are recorded."""
    deaths, exposure = (values[:, None] * np.ones(len(YEARS)) for values in counts(AGES, size=1e6))
    recorded = np.where(AGES.values >= 75, 0.7, 1)[:, None] ** (YEARS.values >= (undercounted_from or np.inf))
    deaths = np.random.default_rng(0).poisson(deaths * recorded * 0.99 ** (YEARS.values - 2000))
    return Series.of(SeriesKey(name, "female"), AGES, YEARS, deaths=deaths, exposure=exposure, region="Both")


DATA = Observations((census("Flagged", 2010), census("Sound")))


def codes(reply):
    assert reply["warnings"] == [notice["message"] for notice in reply["notices"]]
    return {notice["code"] for notice in reply["notices"]}


def quote(api, basis, population, **changes):
    policies = [{"age": 65, "population": population}]
    return api.send_json("/v1/annuities", {"basis": basis, **QUOTE, "policies": policies, **changes})


@pytest.fixture(scope="module")
def dataset(api):
    return api.upload(as_csv(*DATA.series))


@pytest.fixture(scope="module")
def fit(api, dataset):
    return api.fit(dataset, **LEE_CARTER, select={"ages": [60, 95]}, forecast={"horizon": 10})


def test_a_flagged_census_flags_its_own_annuities_and_life_tables_alone(api, dataset):
    assert SUSPECT in codes(api.read(f"/v1/datasets/{dataset}"))
    assert SUSPECT in codes(quote(api, dataset, "Flagged"))
    assert SUSPECT in codes(api.read("/v1/life-tables", basis=dataset, population="Flagged", year=2015))
    assert codes(quote(api, dataset, "Sound")) == set()
    assert codes(quote(api, dataset, "Flagged", valuation_year=2003)) == set()


def test_it_reaches_a_fit_a_recipe_of_that_and_a_portfolio(api, fit):
    recipe = api.send_json("/v1/bases", {"from": "soa:2586", "base_year": 2012, "improvement": fit})["id"]
    for basis in (fit, recipe):
        assert SUSPECT in codes(quote(api, basis, "Flagged"))
        assert codes(quote(api, basis, "Sound")) == set()
    book = ok(api.post("/v1/books", content="age,population,amount\n65,Flagged,100\n"))["id"]
    portfolio = api.run_job("/v1/portfolios", {"book": book, "basis": recipe, **QUOTE})
    assert SUSPECT in codes(api.read(f"/v1/portfolios/{portfolio}"))


def test_python_gives_a_fit_the_notices_that_the_service_does(api):
    data = Observations(DATA.series[:1])
    stored = api.read(f"/v1/fits/{api.fit(api.upload(as_csv(*data.series)), **LEE_CARTER, forecast={'horizon': 10})}")
    model = TypeAdapter(ModelSpec).validate_python(LEE_CARTER["model"])
    own = run(plan_fit(data, model, Forecast(horizon=10), Sampling(draws=200)))
    assert [notice.as_document() for notice in own.basis().notices()] == stored["notices"] != []


def test_a_fault_of_long_ago_stays_with_its_own_years():
    def years(code, last_year):
        return into_fit(Notice(code, "Too few.", years=[1900, 1901]), [], last_year).years

    assert (years(SUSPECT, 1925), years(SUSPECT, 1950)) == ((), (1900, 1901))
    assert (years("deaths_implausible", 1950), years("deaths_implausible", 2020)) == ((), (1900, 1901))


def test_regrouping_keeps_it_and_a_repair_drops_it(api, dataset):
    def adjusted(*steps):
        return api.send_json(f"/v1/datasets/{dataset}/adjustments", {"steps": steps})

    hidden = adjusted({"kind": "regroup", "ages": list(range(0, 81, 10)), "areas": "region"})["id"]
    assert SUSPECT in codes(quote(api, hidden, "Both", closing="open"))
    repaired = adjusted({"kind": "old_age_law", "law": "kannisto", "fit_ages": [55, 70], "from_age": 70})
    assert SUSPECT not in codes(repaired)


def test_strict_passes_a_caution_and_is_taken_by_routes_with_options_of_their_own(api, dataset):
    assert SUSPECT in codes(api.read(f"/v1/datasets/{dataset}", strict=True))
    assert ok(api.post("/v1/curves?strict=true&name=strict", content="term,rate\n1,0.0123\n"))["notices"] == []


def test_a_strict_that_is_misspelt_or_not_a_truth_value_is_refused(api, dataset):
    assert "true or false" in refused(api.get(f"/v1/datasets/{dataset}?strict=maybe"))
    assert "'strict'" in refused(api.get(f"/v1/datasets/{dataset}?Strict=true"))
