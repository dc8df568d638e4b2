from dataclasses import replace

import numpy as np
import pytest

from mortalis.core.grids import YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.demography.adjustments.cells import scaled, with_cells
from mortalis.demography.adjustments.regrouping import pool, regroup_ages
from mortalis.demography.closing.log_quadratic import LogQuadratic
from mortalis.demography.life_table import Rules, life_table
from mortalis.demography.standards import ABRIDGED
from mortalis_schemas.decompositions import Decomposition
from tests.support.manual import ROOT
from tests.support.schedules import FIVES, as_csv
from tests.support.service import ok, refused
from tests.support.shared import shared_file
from tests.support.simulated import LEE_CARTER, country_csv

PATH = "/v1/decompositions"
YEARS = {"from_year": 2010, "to_year": 2011}
AREAS = {
    "urban-east": ([0.010, 0.005], [0.5, 0.3], [3, 5]),
    "urban-west": ([0.016, 0.008], [1.0, 0.8], [2, 3]),
    "rural-east": ([0.025, 0.012], [0.2, 0.4], [5, 4]),
    "rural-west": ([0.045, 0.020], [0.8, 0.6], [4, 3]),
}
"""5q0, k and births in 100,000s, in two years."""


def true_areas():
    """Stationary populations with log-quadratic mortality, to 110+."""
    for name, (child, k, births) in AREAS.items():
        rates = LogQuadratic(Rules("male")).rates(child, k).T
        exposure = life_table(rates.T, ABRIDGED, Rules("male")).Lx.T * births
        key, years = SeriesKey(name, "male"), YearGrid.regular(2010, 2011)
        yield Series.of(key, ABRIDGED, years, deaths=rates * exposure, exposure=exposure, region=name.split("-")[0])


@pytest.fixture(scope="module")
def areas(api):
    return api.upload(as_csv(*true_areas()))


def decompose(api, basis, **request):
    return api.send_json(PATH, {"basis": basis, **request})


def means(rows, name="total"):
    return np.array([row[name]["mean"] for row in rows])


def expectancy(api, basis, **query):
    return means(api.read("/v1/life-expectancy", basis=basis, **query)["rows"], "ex")


@pytest.mark.parametrize("options", [{}, {"age": 65, "closing": "kannisto"}])
def test_the_parts_sum_to_the_change_in_the_services_own_life_expectancy(api, areas, options):
    reply = decompose(api, areas, **YEARS, **options, curves=True)
    Decomposition.model_validate(reply)
    total = api.send_json(f"/v1/datasets/{areas}/adjustments", {"steps": [{"kind": "regroup", "areas": "total"}]})["id"]
    change = np.diff(expectancy(api, total, **options))[0]
    for parts in ([{"total": reply["change"]}], reply["rows"], reply["by_age"], reply["curves"]):
        assert means(parts).sum() == pytest.approx(change, abs=1e-9)
    assert reply["residual"]["sd"] < 1e-9
    assert reply["change"]["quantiles"]["0.025"] < change < reply["change"]["quantiles"]["0.975"]
    assert reply["conventions"]["bootstrap"]["replicates"] == 1000


def test_the_papers_method_reports_its_residual_and_its_curves(api, areas):
    reply = decompose(api, areas, **YEARS, method="paper", bootstrap=0)
    assert 1e-6 < abs(reply["residual"]["mean"]) < 0.1
    assert means(reply["rows"]).sum() + reply["residual"]["mean"] == pytest.approx(reply["change"]["mean"])
    curve = reply["curves"][5]
    assert curve["growth_times_rate_times_share"] == pytest.approx(
        curve["growth_difference"] * curve["rate"] * curve["share"]
    )


def test_regions_are_the_sums_of_their_subgroups_and_totals_are_left_out(api, areas):
    step = {"kind": "regroup", "areas": "region", "keep": True}
    with_totals = api.send_json(f"/v1/datasets/{areas}/adjustments", {"steps": [step]})["id"]
    rows = decompose(api, areas, **YEARS, bootstrap=0)["rows"]
    reply = decompose(api, with_totals, **YEARS, bootstrap=0, by="region")
    expected = {name: means([row for row in rows if row["region"] == name]).sum() for name in ("urban", "rural")}
    assert {row["population"]: row["total"]["mean"] for row in reply["rows"]} == pytest.approx(expected)
    assert "left out" in reply["notes"][0]
    assert "twice" in refused(
        api.post(PATH, json={"basis": with_totals, **YEARS, "populations": ["urban", "urban-east"]})
    )


def test_a_scenario_is_the_decomposition_of_data_in_which_people_have_moved(api, areas):
    move = {"from": "rural-east", "to": "urban-east", "share": 0.1}
    reply = decompose(api, areas, **YEARS, bootstrap=0, scenarios=[{"moves": [move]}])
    east, west, rural, far = true_areas()
    movers = rural.exposure * [0, 0.1]
    after = [
        with_cells(one, deaths=one.rate * (one.exposure + more), exposure=one.exposure + more)
        for one, more in ((east, movers), (rural, -movers))
    ]
    expected = decompose(api, api.upload(as_csv(*after, west, far)), **YEARS, bootstrap=0)
    (scenario,) = reply["scenarios"]
    assert means(scenario["rows"], "composition") == pytest.approx(means(expected["rows"], "composition"))
    assert scenario["change"]["mean"] > reply["change"]["mean"]


def test_two_populations_or_two_sexes_are_compared_in_one_year(api, areas, country):
    pair = {"from_population": "rural-west", "to_population": "urban-east"}
    gap = expectancy(api, areas, population="urban-east")[0] - expectancy(api, areas, population="rural-west")[0]
    assert means(decompose(api, areas, year=2010, method="arriaga", **pair)["by_age"]).sum() == pytest.approx(gap)
    women, men = expectancy(api, country, years=2015)
    reply = decompose(api, country, year=2015, from_sex="male", to_sex="female")
    assert means(reply["by_age"]).sum() == pytest.approx(women - men)


def test_a_fit_is_decomposed_into_forecast_years_with_its_shares_stated(api):
    north, south = (country_csv(["male"], seed, name) for seed, name in enumerate(["North", "South"]))
    dataset = api.upload(north + south.split("\n", 1)[1])
    fit = api.fit(dataset, **LEE_CARTER)
    for kind in ("period", "cohort"):
        reply = decompose(api, fit, from_year=2010, to_year=2040, kind=kind)
        each = np.diff([expectancy(api, fit, years=year, kind=kind) for year in (2010, 2040)], axis=0)
        assert reply["change"]["mean"] == pytest.approx(each.mean(), rel=0.02)
        assert means(reply["rows"]).argmax() == each.argmax()
        assert reply["change"]["sd"] > 0.05
        assert reply["residual"]["sd"] < 1e-9
        assert reply["conventions"]["to"]["shares"] == {"dataset": dataset, "year": 2019}


@pytest.mark.parametrize(
    "terms",
    [{}, {"frequency": 12, "timing": "arrears", "deferral": 2.5, "guarantee": 5, "escalation": 0.02}, {"term": 10}],
)
def test_an_annuitys_ages_sum_to_the_change_in_its_price(api, country_fit, terms):
    policy = {"age": 65, "sex": "male", **terms}
    prices = [
        api.send_json(
            "/v1/annuities", {"basis": country_fit, "valuation_year": year, "interest": 0.03, "policies": [policy]}
        )["total"]["mean"]
        for year in (2015, 2030)
    ]
    reply = decompose(
        api, country_fit, sex="male", from_year=2015, to_year=2030, age=65, annuity={"interest": 0.03, **terms}
    )
    assert [reply[name]["mean"] for name in ("from_value", "to_value")] == pytest.approx(prices, abs=1e-9)
    assert means(reply["by_age"]).sum() == pytest.approx(prices[1] - prices[0], abs=1e-9)
    assert means(reply["by_age"])[9:].any() == ("term" not in terms)


@pytest.mark.parametrize("closing", ["open", "kannisto"])
def test_an_annuity_on_grouped_data_is_valued_on_each_years_own_rates(api, areas, closing):
    common = {"basis": areas, "closing": closing, "kind": "period", "interest": 0.02, "valuation_year": 2011}
    price = api.send_json("/v1/annuities", {**common, "policies": [{"age": 67, "population": "urban-east"}]})["total"]
    request = {**YEARS, "age": 67, "annuity": {"interest": 0.02}, "closing": closing, "bootstrap": 50}
    assert decompose(api, areas, population="urban-east", **request)["to_value"]["mean"] == pytest.approx(price["mean"])
    everyone = decompose(api, areas, **request)
    assert means(everyone["rows"]).sum() == pytest.approx(everyone["change"]["mean"], abs=1e-9)


def test_the_appendixs_chain_undoes_an_under_five_undercount(api, areas):
    truth = [regroup_ages(series, FIVES) for series in true_areas()]
    recorded = {"urban": [0.7, 0.9], "rural": [0.4, 0.8]}
    seen = api.upload(
        as_csv(*(scaled(one, np.where(FIVES.values[:, None] < 5, recorded[one.region], 1)) for one in truth))
    )
    sectors = [
        pool([one for one in truth if one.region == name], name).cut(slice(0, 2), slice(None)) for name in recorded
    ]
    benchmark = api.upload(as_csv(*(replace(one, exposure=one.exposure * np.nan) for one in sectors)))
    steps = [
        {"kind": "regroup", "areas": "region", "keep": True},
        {"kind": "under_five", "benchmark": benchmark},
        {"kind": "rescale", "ages": [0, 4]},
        {"kind": "ungroup"},
        {"kind": "log_quadratic"},
        {"kind": "rescale"},
    ]
    mended = api.send_json(f"/v1/datasets/{seen}/adjustments", {"steps": steps})
    assert set(mended["rests_on"]) == {seen, benchmark}
    true, raw, repaired = (decompose(api, basis, **YEARS, bootstrap=0) for basis in (areas, seen, mended["id"]))
    assert true["change"]["mean"] - raw["change"]["mean"] > 0.7
    assert repaired["change"]["mean"] == pytest.approx(true["change"]["mean"], abs=0.05)
    for name in ("mortality", "composition"):
        assert means(repaired["rows"], name) == pytest.approx(means(true["rows"], name), abs=0.05)
    assert len(repaired["by_age"]) == 111


def test_a_missing_cell_is_named_with_the_advice_to_decompose_a_fit(api):
    first, *others = true_areas()
    deaths = first.deaths.copy()
    deaths[3, 1] = np.nan
    dataset = api.upload(as_csv(with_cells(first, deaths=deaths), *others))
    for request in ({}, {"population": "urban-east"}):
        detail = refused(api.post(PATH, json={"basis": dataset, **YEARS, **request}))
        assert "urban-east (male) at age 10-14 in 2011" in detail
        assert "decompose the fit" in detail
    assert np.isfinite(means(decompose(api, dataset, **YEARS, age=15)["rows"])).all()


def test_bavarias_gain_is_split_between_its_seven_regions(api):
    dataset = api.upload(shared_file("data/regional/bavaria_districts.csv"))
    reply = decompose(api, dataset, sex="male", from_year=2001, to_year=2017, by="region", centre=True)
    assert len(reply["rows"]) == 7
    assert 3 < reply["change"]["mean"] < 4
    assert means(reply["rows"]).sum() == pytest.approx(reply["change"]["mean"], abs=1e-9)
    assert max(reply["rows"], key=lambda row: row["total"]["mean"])["population"] == "Oberbayern"
    page = (ROOT / "docs" / "decompositions.md").read_text()
    for row in reply["rows"]:
        figures = " | ".join(f"{row[name]['mean']:.3f}" for name in ("mortality", "composition", "total"))
        assert f"| {row['population']} | {row['from_share']:.1%} | {row['to_share']:.1%} | {figures} (" in page


def test_each_table_comes_as_a_file(api, areas):
    for table, rows in (("rows", 4), ("by_age", 24), ("curves", 96)):
        file = api.post(PATH, json={"basis": areas, **YEARS, "bootstrap": 0}, params={"format": "csv", "table": table})
        assert len(file.text.splitlines()) == rows + 1


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"from_year": 2010}, "both from_year and to_year"),
        ({"from_year": 2010, "to_year": 2020}, "2020 is outside"),
        ({**YEARS, "method": "arriaga"}, "one population"),
        ({**YEARS, "age": 67}, "inside the group 65-69"),
        ({**YEARS, "kind": "cohort", "bootstrap": 0}, "horizon"),
        (
            {**YEARS, "scenarios": [{"moves": [{"from": "moon", "to": "urban-east", "share": 0.1}]}]},
            "two of the subgroups",
        ),
    ],
)
def test_an_impossible_decomposition_is_refused_with_its_cause(api, areas, request_, cause):
    assert cause in refused(api.post(PATH, json={"basis": areas, **request_}))


def test_an_annuity_takes_a_stored_curve_and_every_term_of_a_policy(api, areas):
    curve = ok(api.post("/v1/curves", content="term,rate\n1,0.012\n20,0.034\n"))["id"]
    terms, whose = {"amount": 100, "frequency": 4, "escalation_step": 3}, {"age": 67, "population": "urban-east"}
    quote = {"basis": areas, "kind": "period", "interest": curve, "valuation_year": 2011, "policies": [terms | whose]}
    reply = decompose(api, areas, **YEARS, **whose, annuity={"interest": curve, **terms}, bootstrap=0)
    assert reply["to_value"]["mean"] == pytest.approx(api.send_json("/v1/annuities", quote)["total"]["mean"])


def test_an_annuitys_contradictory_terms_are_refused_by_their_own_field(api, areas):
    annuity = {"interest": 0.02, "term": 5, "guarantee": 10}
    response = api.post(PATH, json={"basis": areas, **YEARS, "age": 67, "annuity": annuity})
    assert refused(response) == "The guarantee is longer than the term."
    assert response.json()["errors"][0]["field"] == "annuity.guarantee"
