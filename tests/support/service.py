"""A real service, and a client with the few shortcuts that tests and benchmarks share."""

import os
import time
from contextlib import contextmanager
from pathlib import Path

import httpx2

from mortalis.local import LocalService


class Api(httpx2.Client):
    def __init__(self, service, **options):
        super().__init__(base_url=service.url, timeout=300, trust_env=False, **options)
        self.service = service

    def read(self, path, **parameters):
        """The JSON of a GET that must succeed."""
        return ok(self.get(path, params=parameters))

    def send_json(self, path, body, **parameters):
        """The JSON of a POST that must succeed."""
        return ok(self.post(path, json=body, params=parameters))

    def upload(self, *files, **options):
        """The id of the dataset in these files, each a path or its text."""
        parts = [
            ("file", (file.name, file.read_bytes()) if isinstance(file, Path) else ("data.csv", file)) for file in files
        ]
        return ok(self.post("/v1/datasets", files=parts, params=options))["id"]

    def wait(self, job, seconds=500):
        """The job, once it has ended."""
        deadline = time.monotonic() + seconds
        while job["status"] in ("queued", "running"):
            assert time.monotonic() < deadline, job
            job = self.read(f"/v1/jobs/{job['id']}", wait=10)
        return job

    def run_job(self, path, body, seconds=500):
        """The id of the result of a job that must succeed."""
        job = self.wait(self.send_json(path, body), seconds)
        assert job["status"] == "succeeded", (job["error"], self.service.log.read_text()[-4000:])
        return job["result"]["id"]

    def fit(self, dataset, **request):
        return self.run_job("/v1/fits", {"dataset": dataset, **request})


def ok(response):
    assert response.is_success, (response.status_code, response.text[:2000])
    return response.json()


def refused(response, status=422):
    """The detail of a problem document with that status."""
    assert response.status_code == status, (response.status_code, response.text[:2000])
    assert response.headers["content-type"] == "application/problem+json"
    return response.json()["detail"]


@contextmanager
def running(home, url=None, workers=1, **settings):
    """An `Api` on a new service. Settings are named as the environment names them, less MORTALIS_."""
    settings = {"database_url": url, "compile_cache": os.environ.get("JAX_COMPILATION_CACHE_DIR"), **settings}
    environment = {f"MORTALIS_{name.upper()}": str(value) for name, value in settings.items() if value is not None}
    with LocalService(home, workers, environment) as service, Api(service) as api:
        yield api
