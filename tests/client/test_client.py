import io
import json
import socket
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest

from mortalis.client import Client, JobFailed, MortalisWarning, ServiceError, Unreachable
from mortalis.core.errors import InvalidInput
from mortalis_schemas.models import RandomWalk
from tests.support.simulated import LEE_CARTER, country_csv


@pytest.fixture
def client(api):
    with Client(api.service.url, "") as client:
        yield client


@contextmanager
def answering(*replies):
    """The address of a stand-in that gives these (status, headers, body) in turn, and the headers that it was sent."""
    waiting, seen = list(replies), []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append(self.headers)
            status, headers, body = waiting.pop(0)
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body.encode() if isinstance(body, str) else json.dumps(body).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", seen
        server.shutdown()


def job(status, **fields):
    times = {"created_at": "2030-01-01T00:00:00Z", "started_at": None, "finished_at": None}
    blank = {"id": "job_1", "kind": "fit", "progress": 0.5, "result": None, "error": None, "request": {}}
    return 200, {}, {**blank, **times, "status": status, **fields}


def test_a_path_bytes_and_a_frame_of_the_same_data_are_one_dataset(client, country, tmp_path):
    (file := tmp_path / "data.csv").write_text(country_csv())
    frame = pd.read_csv(file)
    forms = file, str(file), file.read_bytes(), frame, frame.set_index(["year", "age"])
    assert {client.upload(form).id for form in forms} == {country}
    assert client.dry_run(file).cells.observed == len(frame)


def test_a_fit_is_waited_for_under_a_progress_bar(api, country, country_fit, capsys):
    with Client(api.service.url, "", progress=True) as client:
        assert client.fit(country, **LEE_CARTER).id == country_fit
        fit = client.fit(country, RandomWalk(), select={"sexes": ["male"], "ages": (np.int64(60), 70)})
    assert (fit.request["model"]["kind"], fit.sexes, fit.ages[-1]) == ("random_walk", ["male"], 70)
    assert "100%" in capsys.readouterr().err


def test_a_frame_has_the_columns_and_numbers_of_the_services_file(api, client, country_fit):
    frame = client.rates(country_fit, ages=range(65, 68), years=(2030, 2031), quantiles=[0.05, 0.95])
    query = {"basis": country_fit, "ages": "65-67", "years": "2030-2031", "quantiles": "0.05,0.95", "format": "csv"}
    pd.testing.assert_frame_equal(frame, pd.read_csv(io.StringIO(api.get("/v1/rates", params=query).text)))
    assert frame.attrs["basis"] == country_fit


def test_a_missing_first_cell_changes_no_column(client):
    dataset = client.upload(b"year,age,deaths,exposure\n2020,60,,\n2020,61,5,1000\n2021,60,4,1000\n2021,61,5,1000\n")
    frame = client.rates(dataset)
    assert "rate" not in frame
    np.testing.assert_equal(frame["rate_mean"].to_numpy(), [np.nan, 0.005, 0.004, 0.005])


def test_draws_are_labelled_by_age_and_year(client, country_fit):
    draws = client.draws(country_fit, sex="male", ages=(65, 66), years=(2030, 2032))
    mean = client.rates(country_fit, sex="male", ages=66, years=2030)["rate_mean"].item()
    assert (draws.shape, draws[66, 2030].mean()) == ((200, 6), pytest.approx(mean))


def test_a_frame_of_policies_is_priced_as_the_same_policies_in_json(api, client, country_fit):
    policies = [
        {"id": "7", "age": 65, "sex": "male", "frequency": 12},
        {"id": "8", "age": 70.5, "sex": "female", "term": 10, "spouse": {"age": 72, "sex": "male", "share": 0.5}},
    ]
    frame = client.price(country_fit, pd.json_normalize(policies, sep="_"), interest=0.03, valuation_year=2020)
    reply = api.send_json(
        "/v1/annuities", {"basis": country_fit, "policies": policies, "interest": 0.03, "valuation_year": 2020}
    )
    assert frame["value_mean"].tolist() == [policy["value"]["mean"] for policy in reply["policies"]]
    assert frame.attrs["total"] == reply["total"]
    assert frame.attrs["monte_carlo_error"] == reply["monte_carlo_error"] > 0


def test_nan_is_refused_and_never_taken_for_a_default(client):
    with pytest.raises(ServiceError, match="term"):
        client.price("soa:2585", [{"age": 65, "term": np.nan}], interest=0.03)


def test_a_list_of_ages_is_not_taken_for_a_range(client, country):
    for ages in ([60, 70], [60, 70, 80], range(60, 90, 10)):
        with pytest.raises(InvalidInput, match="inclusive range"):
            client.rates(country, ages=ages)


def test_a_refusal_lists_its_faults_and_keeps_the_problem_document(client):
    with pytest.raises(ServiceError) as raised:
        client.upload(b"year,age,deaths,exposure\n2020,60,-1,100\n2020,61,-2,100\n")
    assert raised.value.status == 422
    assert [fault.row for fault in raised.value.problem.errors] == [2, 3]
    assert "row 3" in str(raised.value)


def test_things_are_listed_across_pages_and_deleted(client):
    made = [client.upload(f"year,age,deaths,exposure\n2020,60,{deaths},977\n".encode()) for deaths in (1, 2)]
    assert {one.id for one in made} <= {item["id"] for item in client.each("datasets?limit=1")}
    client.delete(made[0])
    with pytest.raises(ServiceError, match="no dataset"):
        client.cells(made[0])


def test_warnings_of_results_and_of_files_point_at_the_callers_line():
    replies = (200, {}, {"rows": [], "warnings": ["One."]}), (200, {"Mortalis-Warnings": '["Two."]'}, "file")
    with answering(*replies) as (url, _), Client(url) as client, pytest.warns(MortalisWarning) as caught:
        assert (len(client.rates("fit_1")), client.download("/file")) == (0, b"file")
    assert [(str(warning.message), warning.filename) for warning in caught] == [("One.", __file__), ("Two.", __file__)]


def test_the_address_and_key_come_from_the_environment_and_a_busy_service_is_asked_again(monkeypatch):
    with answering((429, {"Retry-After": "0"}, {}), (200, {}, {"status": "ok"})) as (url, seen):
        monkeypatch.setenv("MORTALIS_URL", url)
        monkeypatch.setenv("MORTALIS_API_KEY", "made-up")
        with Client() as client:
            assert client.get("/health") == {"status": "ok"}
    assert [headers["Authorization"] for headers in seen] == ["Bearer made-up"] * 2


def test_a_job_that_fails_is_cancelled_or_outlasts_the_wait_raises():
    failed = job("failed", error={"title": "Unprocessable", "status": 422, "detail": "Too few deaths."})
    with answering(job("running"), failed, job("cancelled"), job("queued")) as (url, _), Client(url) as client:
        with pytest.raises(JobFailed, match="Too few deaths"):
            client.wait("job_1")
        with pytest.raises(JobFailed, match="job_1 was cancelled"):
            client.wait("job_1")
        with pytest.raises(TimeoutError, match="still queued"):
            client.wait("job_1", timeout=0)


def test_a_proxys_page_no_service_and_no_address_each_get_a_plain_message():
    with (
        answering((502, {}, "<html>")) as (url, _),
        Client(url) as client,
        pytest.raises(ServiceError, match="502 Bad"),
    ):
        client.get("/health")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with Client(f"http://127.0.0.1:{silent.getsockname()[1]}") as client, pytest.raises(Unreachable, match="serve"):
            client.get("/health")
    with pytest.raises(InvalidInput, match="not the address"):
        Client("localhost:8000")
