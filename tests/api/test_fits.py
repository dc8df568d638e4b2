import numpy as np
import pytest

from mortalis_schemas.fits import Fit, Parameters
from mortalis_schemas.jobs import Job
from tests.support.service import refused
from tests.support.simulated import LEE_CARTER, country_csv, true_rate


def test_a_fit_runs_as_a_job_and_recovers_the_simulated_rates(each_api):
    dataset = each_api.upload(country_csv())
    reply = each_api.post("/v1/fits", json={"dataset": dataset, **LEE_CARTER})
    assert (reply.status_code, reply.headers["location"]) == (202, f"/v1/jobs/{reply.json()['id']}")
    job = Job.model_validate(each_api.wait(reply.json()))
    assert (job.status, job.progress, job.error) == ("succeeded", 1.0, None)
    fit = Fit.model_validate(each_api.read(job.result.url))
    assert fit.diagnostics.converged
    assert fit.diagnostics.max_rhat <= 1.01
    assert fit.diagnostics.min_ess >= 400
    assert (fit.draws, fit.last_observed, fit.years[-1], fit.rests_on) == (200, 2019, 2139, [dataset])
    assert fit.provenance.data_hash == each_api.read(f"/v1/datasets/{dataset}")["data_hash"]
    assert fit.request["select"]["ages"] == [60, 95]
    for row in each_api.read("/v1/rates", basis=fit.id, ages="70-80", years=2010)["rows"]:
        assert row["rate"]["mean"] == pytest.approx(true_rate(row["sex"], row["age"], 2010), rel=0.06)


def test_the_same_request_is_the_same_job_however_it_is_spelt(api, country, country_fit):
    first = api.send_json("/v1/fits", {"dataset": country, **LEE_CARTER})
    resolved = api.read(f"/v1/fits/{country_fit}")["request"]
    assert api.send_json("/v1/fits", resolved)["id"] == first["id"]
    assert first["result"]["id"] == country_fit


def test_a_seed_gives_the_same_draws_in_any_worker_and_database(sqlite_api, api):
    def draws(service, seed, name):
        request = {**LEE_CARTER, "name": name, "sampling": {"draws": 200, "seed": seed}}
        fit = service.fit(service.upload(country_csv()), **request)
        return np.array(service.read("/v1/rates/draws", basis=fit, sex="male", years=2050)["rates"])

    first = draws(api, 7, "first")
    assert np.array_equal(first, draws(sqlite_api, 7, "second"))
    assert not np.allclose(first, draws(api, 8, "third"))


def test_what_a_fit_rests_on_can_be_deleted_only_after_it(each_api):
    dataset = each_api.upload(country_csv(["male"], population="Rested on"))
    request = {"dataset": dataset, **LEE_CARTER}
    first_job = each_api.wait(each_api.send_json("/v1/fits", request))
    fit = first_job["result"]["id"]
    assert fit in refused(each_api.delete(f"/v1/datasets/{dataset}"), 409)
    assert each_api.delete(f"/v1/fits/{fit}").status_code == 204
    second_job = each_api.wait(each_api.send_json("/v1/fits", request))
    assert second_job["id"] != first_job["id"]
    assert each_api.delete(f"/v1/jobs/{second_job['id']}").status_code == 204
    assert each_api.delete(second_job["result"]["url"]).status_code == 204
    assert each_api.delete(f"/v1/datasets/{dataset}").status_code == 204


@pytest.mark.parametrize(
    ("change", "status", "cause"),
    [
        ({"select": {"years": [2018, 2019]}}, 422, "at least"),
        ({"select": {"years": [2019, 2019]}}, 422, "at least"),
        ({"select": {"years": [1900, 1910]}}, 422, "2000-2019"),
        ({"select": {"populations": ["Atlantis"]}}, 422, "Atlantis"),
        ({"dataset": "ds_" + "0" * 24}, 404, "ds_000"),
        ({"model": {"kind": "crystal_ball"}}, 422, "crystal_ball"),
        ({"model": {"kind": "lee_carter", "year_weights": {"1980": 0}}}, 422, "1980"),
        ({"sampling": {"draw": 100}}, 422, "sampling.draw"),
        ({"sampling": {"seed": False}}, 422, "seed"),
        ({"sampling": {"draws": 10**6}}, 422, "10,000"),
    ],
)
def test_an_impossible_request_is_refused_before_it_is_queued(api, country, change, status, cause):
    before = api.read("/v1/jobs")["total"]
    reply = api.post("/v1/fits", json={"dataset": country, **LEE_CARTER, **change})
    assert cause in refused(reply, status)
    assert reply.json()["errors"][0]["field"]
    assert api.read("/v1/jobs")["total"] == before


def test_parameters_come_as_estimates_with_their_labels(api, country_fit):
    rows = Parameters.model_validate(api.read(f"/v1/fits/{country_fit}/parameters", parameter="beta", sex="male")).rows
    assert [row.age for row in rows] == list(range(60, 96))
    assert sum(row.value.mean for row in rows) == pytest.approx(1, abs=1e-5)
    assert "beta" in refused(api.get(f"/v1/fits/{country_fit}/parameters?parameter=gamma"))
