from dataclasses import replace

import numpy as np
import pytest

from mortalis.demography.adjustments.cells import scaled
from mortalis_schemas.adjustments import AdjustedDataset
from mortalis_schemas.assessments import Assessment
from tests.support.planted import couple, times
from tests.support.schedules import FIVES, SINGLE, as_csv, stationary
from tests.support.service import refused
from tests.support.shared import shared_file
from tests.support.simulated import LEE_CARTER, country_csv

ASSESS = "/v1/assessments"


@pytest.fixture(scope="module")
def undercounted(api):
    return api.upload(as_csv(scaled(stationary(), np.where(SINGLE.values >= 85, 0.6, 1)[:, None])))


def adjustments(dataset):
    return f"/v1/datasets/{dataset}/adjustments"


def test_an_undercount_is_flagged_and_its_repair_is_not(api, undercounted):
    before = api.send_json(ASSESS, {"dataset": undercounted})
    Assessment.model_validate(before)
    assert any("break at age 85" in flag for flag in before["rows"][0]["flags"])
    mended = api.send_json(
        adjustments(undercounted), {"steps": [{"kind": "completeness", "registered": 0.6, "ages": [85, 100]}]}
    )
    (after,) = api.send_json(ASSESS, {"dataset": mended["id"]})["rows"]
    assert not any("break" in flag for flag in after["flags"])
    assert after["underestimation"]["80-95"]["high"] < before["rows"][0]["underestimation"]["80-95"]["high"] - 15


def test_chinas_census_is_flagged_through_the_service(api):
    dataset = api.upload(shared_file("data/national/CHN_census.csv"))
    (row,) = api.send_json(ASSESS, {"dataset": dataset, "select": {"sexes": ["male"], "years": [2010, 2010]}})["rows"]
    assert row["underestimation"]["70-95"] == pytest.approx({"low": 0, "high": 8.7}, abs=0.05)
    assert row["flags"]


def test_a_strict_caller_gets_no_price_on_chinas_census(api):
    dataset = api.upload(shared_file("data/national/CHN_census.csv"))
    policies = [{"age": 65, "sex": "male"}]
    quote = {"basis": dataset, "valuation_year": 2010, "kind": "period", "interest": 0.03, "policies": policies}
    assert api.send_json("/v1/annuities", quote)["notices"][0]["code"] == "old_ages_understated"
    assert "understated" in refused(api.post("/v1/annuities?strict=true", json=quote))


def test_any_basis_can_be_the_reference_and_the_rows_come_as_a_file(api, undercounted, country_fit):
    request = {"dataset": undercounted, "reference": {"basis": country_fit, "year": 2010}, "checks": ["crossover"]}
    assert api.send_json(ASSESS, request)["rows"][0]["crossover_age"] == 85
    header, row = api.post(ASSESS, json={"dataset": undercounted}, params={"format": "csv"}).text.splitlines()
    assert "underestimation_70_95_high" in header
    assert "break at age 85" in row


def test_a_selected_year_and_sex_are_still_compared_with_the_others(api):
    women, men = couple()
    dataset = api.upload(as_csv(replace(men, key=women.key), times(replace(women, key=men.key), 0.1, years=[2019])))
    reply = api.send_json(ASSESS, {"dataset": dataset, "select": {"sexes": ["male"], "years": [2019, 2019]}})
    Assessment.model_validate(reply)
    (row,) = reply["rows"]
    assert any("those that the other years imply" in flag for flag in row["flags"])
    assert {"deaths_implausible", "sexes_suspect"} <= {notice["code"] for notice in reply["notices"]}


def test_data_that_stop_too_young_are_refused_with_the_ages_needed(api, undercounted):
    request = {"dataset": undercounted, "select": {"ages": [0, 79]}}
    assert "ages 60 to 95" in refused(api.post(ASSESS, json=request))
    assert api.send_json(ASSESS, {**request, "checks": ["heaping"]})["rows"][0]["whipple"] == pytest.approx(100, abs=1)


def test_a_fit_on_flagged_data_carries_a_warning_into_what_is_read_from_it(api, country_fit):
    steps = [{"kind": "completeness", "factor": 0.6, "ages": [85, 95]}]
    spoilt = api.send_json(adjustments(api.upload(country_csv(sexes=["male"]))), {"steps": steps})["id"]
    warnings = api.read("/v1/life-tables", basis=api.fit(spoilt, **LEE_CARTER), year=2019)["warnings"]
    assert any("quality checks flag" in warning for warning in warnings)
    assert not any("quality" in warning for warning in api.read(f"/v1/fits/{country_fit}")["warnings"])


def test_an_adjusted_dataset_records_and_holds_its_parent(api):
    parent = api.upload(as_csv(stationary(FIVES, level=1.1)))
    first, again = (api.post(adjustments(parent), json={"steps": [{"kind": "ungroup"}]}) for _ in range(2))
    child = first.json()
    AdjustedDataset.model_validate(child)
    assert (first.status_code, again.status_code, again.json()["id"]) == (201, 200, child["id"])
    assert (child["parent"], child["steps"][0]["method"], child["ages"]) == (parent, "pclm", list(range(111)))
    assert api.read(f"/v1/datasets/{child['id']}")["steps"] == child["steps"]
    assert child["id"] in refused(api.delete(f"/v1/datasets/{parent}"), 409)


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ({"kind": "regroup", "areas": "region"}, "no region"),
        ({"kind": "regroup", "ages": [0, 105]}, "starts at 105"),
        ({"kind": "january_exposure"}, "two single years"),
        ({"kind": "old_age_law", "fit_ages": [100, 110]}, "two closed age groups"),
        ({"kind": "rescale"}, "Add the totals first"),
        ({"kind": "completeness"}, "factor or registered"),
    ],
)
def test_a_step_that_cannot_work_is_refused_and_stores_nothing(api, undercounted, step, cause):
    stored = api.read("/v1/datasets")["total"]
    assert cause in refused(
        api.post(adjustments(undercounted), json={"steps": [{"kind": "completeness", "factor": 2}, step]})
    )
    assert api.read("/v1/datasets")["total"] == stored
