"""Faults, with real processes. Whatever happens, a job ends once, and only whole results can be seen."""

import itertools
import signal
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import cache

import psutil
import pytest

from tests.support.databases import BACKENDS, new_database
from tests.support.faults import Cluster, events, eventually, is_alive, lone_worker, supervised_workers
from tests.support.service import Api, ok, refused, running
from tests.support.simulated import LEE_CARTER, country_csv

pytestmark = pytest.mark.xdist_group("faults")

SILENCE = 4
AREAS = 3
NUMBERS = itertools.count()
ON_ONE_DATABASE = pytest.mark.parametrize("service", BACKENDS[:1], indirect=True)
"""For slow tests of the supervisor. The test of a killed worker holds their recovery on each database."""


@pytest.fixture(scope="module", params=BACKENDS)
def service(request, tmp_path_factory):
    home = tmp_path_factory.mktemp("faults")
    with new_database(request.param, home) as url, running(home, url, worker_silence_seconds=SILENCE) as api:
        yield api


@cache
def many_areas(api):
    return api.upload(*(country_csv(seed=area, population=f"Area {area}") for area in range(AREAS)))


def long_request(api):
    """A fit that lasts a few seconds. Each has a name of its own, and so is a new job with the same draws."""
    return {"dataset": many_areas(api), **LEE_CARTER, "name": f"long {next(NUMBERS)}"}


def in_mid_fit(api):
    job = api.send_json("/v1/fits", long_request(api))
    eventually(lambda: api.read(f"/v1/jobs/{job['id']}")["progress"] > 0)
    return job


def fits_of(api, job):
    return [fit for fit in api.read("/v1/fits", limit=200)["items"] if fit["name"] == job["request"]["name"]]


def assert_ended_once_and_whole(api, job, attempts=None):
    ended = api.wait(job)
    assert ended["status"] == "succeeded", ended["error"]
    assert [fit["id"] for fit in fits_of(api, job)] == [ended["result"]["id"]]
    assert len(api.read("/v1/rates", basis=ended["result"]["id"], ages=70, years=2050)["rows"]) == 2 * AREAS
    assert len(eventually(lambda: events(api, "job succeeded", job_id=job["id"]))) == 1
    if attempts is not None:
        assert len(events(api, "job started", job_id=job["id"])) == attempts
    return ended


def test_a_killed_worker_is_restarted_and_its_fit_comes_out_the_same(service):
    job = in_mid_fit(service)
    supervised_workers(service)[0].kill()
    assert not fits_of(service, job)
    recovered = assert_ended_once_and_whole(service, job, attempts=2)["result"]["id"]
    undisturbed = service.run_job("/v1/fits", long_request(service))
    query = {"population": f"Area {AREAS - 1}", "sex": "male", "years": 2060}
    draws = [service.read("/v1/rates/draws", basis=fit, **query)["rates"] for fit in (recovered, undisturbed)]
    assert draws[0] == draws[1]


@ON_ONE_DATABASE
def test_a_job_that_always_kills_its_worker_fails_and_the_next_one_runs(service):
    job = service.send_json("/v1/fits", long_request(service))
    for attempt in (1, 2, 3):
        eventually(lambda attempt=attempt: len(events(service, "job started", job_id=job["id"])) == attempt)
        supervised_workers(service)[0].kill()
    ended = service.wait(job)
    assert ended["status"] == "failed"
    assert "died 3 times" in ended["error"]["detail"]
    assert not fits_of(service, job)
    again = service.send_json("/v1/fits", job["request"])
    assert again["id"] != job["id"]
    assert_ended_once_and_whole(service, again)


def test_a_cancel_stops_a_running_fit_and_a_queued_one(service):
    job = in_mid_fit(service)
    queued = service.send_json("/v1/fits", long_request(service))
    assert service.read(f"/v1/jobs/{queued['id']}", wait=0.1)["status"] == "queued"
    assert "Cancel it first" in refused(service.delete(f"/v1/jobs/{job['id']}"), 409)
    for each in (queued, job):
        assert ok(service.post(f"/v1/jobs/{each['id']}/cancel"))["status"] == "cancelled"
    eventually(lambda: events(service, "job stopped", job_id=job["id"]))
    again = service.send_json("/v1/fits", job["request"])
    assert again["id"] != job["id"]
    assert_ended_once_and_whole(service, again)
    assert service.read(f"/v1/jobs/{job['id']}")["status"] == "cancelled"
    assert not events(service, "job started", job_id=queued["id"])
    assert ok(service.post(f"/v1/jobs/{again['id']}/cancel"))["status"] == "succeeded"


def test_of_a_delete_and_a_fit_that_race_exactly_one_wins(service):
    def delete_after(seconds, dataset):
        time.sleep(seconds)
        return service.delete(f"/v1/datasets/{dataset}")

    for round in range(6):
        dataset = service.upload(country_csv(["male"], population=f"Race {round}"))
        with ThreadPoolExecutor(1) as pool:
            deleting = pool.submit(delete_after, 0.004 * round, dataset)
            fitting = service.post("/v1/fits", json={"dataset": dataset, **LEE_CARTER})
        assert (fitting.status_code, deleting.result().status_code) in [(202, 409), (404, 204)]
        if fitting.is_success:
            assert service.wait(fitting.json())["status"] == "succeeded"


def test_twenty_clients_that_send_the_same_at_once_get_one_dataset_and_one_job(service):
    text = country_csv(["male"], population="Crowd")
    with ThreadPoolExecutor(20) as pool:
        uploads = list(pool.map(lambda _: service.post("/v1/datasets", content=text), range(20)))
        request = {"dataset": uploads[0].json()["id"], **LEE_CARTER}
        jobs = list(pool.map(lambda _: service.send_json("/v1/fits", request), range(20)))
    assert sorted(reply.status_code for reply in uploads) == [200] * 19 + [201]
    assert len({reply.json()["id"] for reply in uploads}) == len({job["id"] for job in jobs}) == 1
    assert service.wait(jobs[0])["status"] == "succeeded"
    assert len(events(service, "job started", job_id=jobs[0]["id"])) == 1


def test_sigterm_hands_the_job_back_and_leaves_no_process_behind(service):
    job = in_mid_fit(service)
    workers = supervised_workers(service)
    service.service.process.terminate()
    assert service.service.process.wait(60) == 0
    assert not any(map(is_alive, workers))
    service.service.__enter__()
    assert_ended_once_and_whole(service, job)
    assert not events(service, "job taken from a silent worker", job_id=job["id"])


@ON_ONE_DATABASE
def test_workers_do_not_outlive_a_serve_that_is_killed(service):
    job = in_mid_fit(service)
    workers = supervised_workers(service)
    service.service.process.kill()
    service.service.process.wait()
    eventually(lambda: not any(map(is_alive, workers)))
    service.service.__enter__()
    assert_ended_once_and_whole(service, job)


def freeze(worker, url):
    """Stop a process outside a write. On SQLite one that holds the write lock stops everyone, until it is killed."""
    while True:
        worker.send_signal(signal.SIGSTOP)
        eventually(lambda: psutil.Process(worker.pid).status() == psutil.STATUS_STOPPED)
        if not url.startswith("sqlite"):
            return
        with closing(sqlite3.connect(url.removeprefix("sqlite:///"), timeout=1)) as connection:
            try:
                return connection.execute("BEGIN IMMEDIATE")
            except sqlite3.OperationalError:
                worker.send_signal(signal.SIGCONT)
                time.sleep(0.05)


def test_a_frozen_workers_job_goes_to_another_and_a_killed_api_stops_neither(database_url, tmp_path):
    with running(tmp_path, database_url, workers=0, worker_silence_seconds=SILENCE) as api, lone_worker(api) as first:
        job = in_mid_fit(api)
        freeze(first, database_url)
        api.service.process.kill()
        api.service.process.wait()
        with lone_worker(api):
            eventually(lambda: events(api, "job succeeded", job_id=job["id"]))
        first.send_signal(signal.SIGCONT)
        eventually(lambda: events(api, "job stopped", job_id=job["id"]))
        with api.service, Api(api.service) as restarted:
            assert_ended_once_and_whole(restarted, job, attempts=2)
            assert restarted.fit(restarted.upload(country_csv(["male"])), **LEE_CARTER)


def test_a_fit_rides_out_a_restart_of_the_database(tmp_path):
    with Cluster() as cluster, running(tmp_path, cluster.url, worker_silence_seconds=SILENCE) as api:
        job = in_mid_fit(api)
        cluster.stop()
        assert api.get("/health").status_code == 200
        for path in ("/ready", f"/v1/jobs/{job['id']}"):
            assert "database" in refused(api.get(path), 503)
        time.sleep(SILENCE + 1)
        cluster.start()
        assert_ended_once_and_whole(api, job, attempts=1)
        assert api.fit(api.upload(country_csv(["male"])), **LEE_CARTER)


def test_a_job_past_its_time_limit_fails_and_says_so(tmp_path):
    with running(tmp_path, limits__job_seconds=1) as api:
        ended = api.wait(api.send_json("/v1/fits", {**long_request(api), "sampling": {"draws": 10_000}}))
        assert (ended["status"], ended["error"]["status"]) == ("failed", 422)
        assert "limit of 1 seconds" in ended["error"]["detail"]
        assert api.read("/v1/fits")["total"] == 0
