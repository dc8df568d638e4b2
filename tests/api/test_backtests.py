import io

import pandas as pd
import pytest

from mortalis_schemas.backtests import Backtest, ScoreTable
from tests.support.service import refused
from tests.support.simulated import country_csv

REQUEST = {
    "models": [{"kind": "random_walk"}, {"kind": "local_trend"}],
    "origins": [2012, 2016],
    "window": 12,
    "horizon": 5,
    "sampling": {"draws": 200},
}


@pytest.fixture(scope="module")
def backtest(api, country):
    return api.read(f"/v1/backtests/{api.run_job('/v1/backtests', {'dataset': country, **REQUEST})}")


def test_the_default_model_outranks_the_naive_one_on_the_same_forecasts(backtest):
    Backtest.model_validate(backtest)
    best, naive = backtest["ranking"]
    assert (best["rank"], best["kind"], best["model"], best["relative_crps"]) == (1, "local_trend", 1, 1)
    assert naive["relative_crps"] == pytest.approx(naive["crps"] / best["crps"])
    assert best["forecasts"] == naive["forecasts"] == 2 * 36 * (5 + 3)
    assert (best["fits"], best["not_converged"]) == (2, 0)
    assert best["coverage_95"] > 0.9


def test_rates_life_expectancy_and_annuities_are_scored_by_horizon_and_age(backtest):
    assert {(row["quantity"], row["ages"]) for row in backtest["summary"]} == {
        *(("log_rate", ages) for ages in ("60-95", "60-90", "91-95")),
        *(("life_expectancy", age) for age in ("60", "65")),
        *((quantity, "65") for quantity in ("annuity", "cohort_annuity")),
    }
    rows = pd.DataFrame(backtest["rows"]).query("model == 1 and quantity == 'life_expectancy' and ages == '65'")
    assert rows.horizon.tolist() == [1, 2, 3, 4, 5]
    assert rows.forecasts.tolist() == [4, 4, 4, 2, 2]
    assert rows.width_95.iloc[-1] > rows.width_95.iloc[0]


def test_scores_regrouped_by_sex_and_origin_average_to_the_ranking(api, backtest):
    path, by = f"/v1/backtests/{backtest['id']}/scores", ["sex", "origin"]
    ScoreTable.model_validate(api.read(path, by=by))
    table = pd.read_csv(io.BytesIO(api.get(path, params={"by": by, "format": "csv"}).content))
    rows = table.query("model == 1 and ages == '60-95'")
    assert len(rows) == 4
    assert (rows.crps * rows.forecasts).sum() / rows.forecasts.sum() == pytest.approx(backtest["ranking"][0]["crps"])


def test_the_resolved_request_is_the_same_job_and_the_dataset_cannot_go_first(api, country, backtest):
    assert api.send_json("/v1/backtests", backtest["request"])["result"]["id"] == backtest["id"]
    assert backtest["id"] in [item["id"] for item in api.read("/v1/backtests")["items"]]
    refused(api.delete(f"/v1/datasets/{country}"), 409)


def test_a_fit_never_sees_what_follows_its_origin(api):
    table = pd.read_csv(io.StringIO(country_csv()))
    changed = table.assign(deaths=table.deaths * (1 + (table.year > 2014)))
    models = [{"kind": "ensemble", "members": [{"kind": "random_walk"}] * 2}]
    request = {"models": models, "origins": [2014], "horizon": 3, "sampling": {"draws": 200}}
    ids = (
        api.run_job("/v1/backtests", {"dataset": api.upload(one.to_csv(index=False)), **request})
        for one in (table, changed)
    )
    honest, doubled = (api.read(f"/v1/backtests/{id}")["ranking"][0] for id in ids)
    assert doubled["width_95"] == pytest.approx(honest["width_95"])
    assert honest["bias"] - doubled["bias"] == pytest.approx(0.693, abs=0.002)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"origins": [2019]}, "No population can be tested from 2019"),
        ({"origins": [2001]}, "3 years of data in the window"),
        ({"origins": None, "select": {"years": [2017, 2019]}}, "needs an origin"),
        ({"age_bands": [[0, 10]]}, "No selected age starts in 0-10"),
        ({"annuity_ages": [50]}, "starts at 50"),
        ({"models": [{"kind": "m7"}], "select": {"ages": [60, 62]}}, "m7 model cannot be fitted up to 2012"),
        ({"sampling": {"draws": 10**6}}, "limit"),
    ],
)
def test_what_cannot_work_is_refused_before_it_is_queued(api, country, change, message):
    assert message in refused(api.post("/v1/backtests", json={"dataset": country, **REQUEST, **change}))


def test_a_dataset_alone_is_enough_for_a_fit_that_can_be_read(api, country):
    fit = api.read(f"/v1/fits/{api.fit(country)}")
    assert fit["request"]["model"]["kind"] == "local_trend"
    assert (fit["diagnostics"]["converged"], fit["warnings"]) == (True, [])
    rows = api.read("/v1/life-expectancy", basis=fit["id"], sex="male", age=65, years=2020, kind="cohort")["rows"]
    assert 0.1 < rows[0]["ex"]["sd"] < 1
    assert (
        api.read(f"/v1/fits/{fit['id']}/parameters", parameter="volatility", sex="male")["rows"][0]["part"] == "overall"
    )
