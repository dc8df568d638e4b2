"""Several processes on one database."""

from tests.support.faults import events, eventually
from tests.support.service import refused, running
from tests.support.simulated import LEE_CARTER, country_csv


def test_a_second_api_process_sees_jobs_results_and_deletes_at_once(postgres_api, tmp_path):
    with running(tmp_path, postgres_api.service.environment["MORTALIS_DATABASE_URL"], workers=0) as second:
        request = {"dataset": postgres_api.upload(country_csv(["male"], population="Shared")), **LEE_CARTER}
        job = second.send_json("/v1/fits", request)
        assert postgres_api.send_json("/v1/fits", request)["id"] == job["id"]
        result = second.wait(job)["result"]
        query = {"basis": result["id"], "years": 2030}
        assert second.read("/v1/rates", **query) == postgres_api.read("/v1/rates", **query)
        assert postgres_api.delete(result["url"]).status_code == 204
        refused(second.get("/v1/rates", params=query), 404)


def test_a_short_fit_does_not_wait_for_a_long_back_test(api, country):
    request = {"dataset": country, "models": [LEE_CARTER["model"]], "origins": list(range(2008, 2018)), "horizon": 2}
    backtest = api.send_json("/v1/backtests", request)
    eventually(lambda: events(api, "job started", job_id=backtest["id"]))
    api.fit(country, **LEE_CARTER, name="short")
    assert api.read(f"/v1/jobs/{backtest['id']}")["status"] == "running"
    assert api.send_json(f"/v1/jobs/{backtest['id']}/cancel", None)["status"] == "cancelled"
