import psutil
from prometheus_client.parser import text_string_to_metric_families

from tests.support.faults import events, eventually
from tests.support.service import refused
from tests.support.simulated import LEE_CARTER


def test_the_log_ties_a_request_to_its_job_and_the_job_to_its_worker(api, country):
    request = {"dataset": country, **LEE_CARTER, "name": "logged"}
    reply = api.post("/v1/fits", json=request, headers={"X-Request-ID": "trace-17"})
    assert reply.headers["x-request-id"] == "trace-17"
    (logged,) = eventually(lambda: events(api, "request", request_id="trace-17"))
    assert (logged["job_id"], logged["status"]) == (reply.json()["id"], 202)
    assert eventually(lambda: events(api, "job succeeded", job_id=logged["job_id"]))


def test_metrics_count_requests_by_route_and_jobs_by_status(api, country_fit):
    api.read(f"/v1/fits/{country_fit}")
    refused(api.get("/no/such/route"), 404)
    samples = [
        sample for family in text_string_to_metric_families(api.get("/metrics").text) for sample in family.samples
    ]
    values = {(sample.name, *sorted(sample.labels.values())): sample.value for sample in samples}
    assert values["mortalis_requests_total", "/v1/fits/{id}", "200", "GET"] >= 1
    assert values["mortalis_requests_total", "404", "other", "other"] >= 1
    assert values["mortalis_jobs", "succeeded"] >= 1
    assert values["mortalis_workers",] == api.read("/ready")["workers"] == 1


def test_the_api_process_never_loads_jax(api, country_fit):
    api.read("/v1/life-expectancy", basis=country_fit, age=65, years=2030)
    libraries = " ".join(region.path for region in psutil.Process(api.service.process.pid).memory_maps())
    assert "numpy" in libraries
    assert "jaxlib" not in libraries
