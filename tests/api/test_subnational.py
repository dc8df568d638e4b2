import numpy as np
import pytest

from mortalis_schemas.spread import Ranks, Spread
from tests.support.areas import as_csv, simulate
from tests.support.service import refused

SHAPE = {"regions": (3, 2), "years": (2000, 2005, 2010, 2012), "people": (2e5, 1e6), "below": 10}
NAMES = [f"Area 00{number}" for number in range(1, 6)]
DRAWS = 60


@pytest.fixture(scope="module")
def areas(api):
    sexes = (
        simulate("hierarchical", seed, sex=sex, **SHAPE).observations for seed, sex in enumerate(("female", "male"))
    )
    return api.upload(as_csv(*sexes), suppressed_below=10)


@pytest.fixture(scope="module", params=["hierarchical", "li_lee"])
def fit(api, areas, request):
    return api.fit(areas, model={"kind": request.param}, sampling={"draws": DRAWS, "max_iterations": 200})


def test_a_fit_of_both_sexes_reports_its_error_its_totals_and_its_parameters(api, fit):
    document = api.read(f"/v1/fits/{fit}")
    details = document["details"]
    assert {"Nation", "Region 1", "Region 2"} <= set(document["totals"])
    assert set(details["rmse"]["by_sex"]["female"]["by_region"]) == {"Region 1", "Region 2"}
    assert details["censored"]["cells"] > 0
    drifts = api.read(f"/v1/fits/{fit}/parameters", parameter="common_drift")["rows"]
    assert [row["group"] for row in drifts] == ["female", "male"]
    assert api.read(f"/v1/fits/{fit}/parameters", population="Area 002", sex="male")["rows"]


@pytest.mark.parametrize("population", ["Area 002", "Region 2", "Nation"])
def test_the_routes_that_read_a_basis_work_on_areas_and_totals(api, fit, population):
    series = {"basis": fit, "population": population, "sex": "male"}
    assert len(api.read("/v1/rates", **series, years="2000-2030")["rows"]) == 20 * 31
    assert api.read("/v1/improvements", **series, years=2030)["rows"]
    assert api.read("/v1/life-tables", **series, cohort=1960)["rows"]
    assert 60 < api.read("/v1/life-expectancy", **series, years=2012)["rows"][0]["ex"]["mean"] < 90
    policy = {"age": 65, "sex": "male", "population": population}
    quote = api.send_json(
        "/v1/annuities", {"basis": fit, "valuation_year": 2020, "interest": 0.03, "policies": [policy]}
    )
    assert 6 < quote["total"]["mean"] < 20


def test_the_spread_and_ranks_are_those_of_the_areas_in_each_draw(api, fit):
    """In the open group life expectancy is 1 / m, which gives every draw of it without a life table."""
    query = {"basis": fit, "sex": "male", "years": 2030}
    draws = [api.read("/v1/rates/draws", **query, population=name, ages=90)["rates"] for name in NAMES]
    ex = 1 / np.reshape(draws, (5, DRAWS))
    (row,) = Spread.model_validate(api.read("/v1/life-expectancy/spread", **query, age=90, closing="open")).rows
    assert row.areas == 5
    assert row.range.mean == pytest.approx(np.ptp(ex, axis=0).mean())
    assert row.sd.quantiles["0.9"] == pytest.approx(np.quantile(ex.std(axis=0), 0.9))
    rows = Ranks.model_validate(api.read("/v1/life-expectancy/ranks", **query, age=90, closing="open")).rows
    assert [row.population for row in rows] == NAMES
    assert [row.rank.mean for row in rows] == pytest.approx(1 + (ex[None] > ex[:, None]).sum(axis=1).mean(axis=1))


def test_a_comparison_takes_a_region_cohorts_and_each_sex(api, fit):
    query = {"basis": fit, "region": "Region 2", "kind": "cohort", "age": 60, "years": "2020-2021"}
    rows = api.read("/v1/life-expectancy/ranks", **query)["rows"]
    assert len(rows) == 2 * 2 * 2
    assert rows[0]["rank"]["mean"] + rows[1]["rank"]["mean"] == pytest.approx(3)
    assert api.get("/v1/life-expectancy/spread", params={**query, "format": "csv"}).text.count("\n") == 5
    assert "Region 1" in refused(api.get("/v1/life-expectancy/spread", params={"basis": fit, "region": "Nowhere"}))


def test_a_dataset_compares_the_areas_that_have_a_figure(api, areas):
    reply = api.read("/v1/life-expectancy/spread", basis=areas, sex="male", age=60, years="2000-2005")
    assert [row["areas"] for row in reply["rows"]] == [4, 0, 0, 0, 0, 5]
    assert reply["rows"][1]["range"] is None
    assert any("Area 001" in note for note in reply["notes"])


def test_one_population_has_no_spread(api, country):
    assert "two or more areas" in refused(api.get("/v1/life-expectancy/ranks", params={"basis": country}))


def test_an_area_in_two_regions_or_on_another_age_grid_gets_a_422_that_names_it(api, areas):
    model = {"kind": "hierarchical", "regions": {"North": ["Area 003"], "South": ["Area 003"]}}
    assert "Area 003 is in North and South" in refused(api.post("/v1/fits", json={"dataset": areas, "model": model}))
    odd = as_csv(simulate("hierarchical", regions=(1,), ages=(0, 40, 80)).observations).replace("Area 001", "Oddshire")
    mixed = api.upload(as_csv(simulate("hierarchical", regions=(2,)).observations) + odd.split("\n", 1)[1])
    assert "Oddshire" in refused(api.post("/v1/fits", json={"dataset": mixed, "model": {"kind": "hierarchical"}}))
