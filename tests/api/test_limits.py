"""Each limit, set low, in a service whose memory is capped."""

import gzip
import sys

import psutil
import pytest

from mortalis.store.database import Database
from mortalis.store.keys import create_key
from mortalis.store.migrate import migrate
from tests.support.service import Api, ok, refused, running
from tests.support.simulated import LEE_CARTER, country_csv

pytestmark = pytest.mark.xdist_group("limits")

LIMITS = {
    "upload_bytes": 200_000,
    "json_bytes": 20_000,
    "unpacked_bytes": 1_000_000,
    "cells": 5000,
    "recipe_depth": 2,
    "fit_size": 200_000,
    "reply_numbers": 2000,
    "policies": 3,
    "portfolio_policies": 10,
    "queued_jobs": 2,
}
MEMORY_TO_SPARE = 2**30


@pytest.fixture(scope="module")
def limited(tmp_path_factory):
    limits = {f"limits__{name}": value for name, value in LIMITS.items()}
    with running(tmp_path_factory.mktemp("limits"), workers=0, **limits) as api:
        api.country = api.upload(country_csv())
        if sys.platform == "linux":
            process = psutil.Process(api.service.process.pid)
            process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + MEMORY_TO_SPARE,) * 2)
        yield api


def test_an_upload_past_the_limit_is_refused_with_or_without_a_stated_length(limited):
    big = b"x" * 300_000
    for reply in (
        limited.post("/v1/datasets", content=big),
        limited.post("/v1/datasets", content=iter([big[:150_000]] * 2)),
        limited.post("/v1/datasets", files={"file": big}),
    ):
        assert "200,000" in refused(reply, 413)
    chunks = iter([b" " * 15_000] * 2)
    assert "20,000" in refused(
        limited.post("/v1/fits", content=chunks, headers={"content-type": "application/json"}), 413
    )


def test_a_small_archive_of_a_large_file_is_refused(limited):
    assert "1,000,000" in refused(limited.post("/v1/datasets", content=gzip.compress(b"0" * 10**8)), 413)


def test_a_few_cells_that_span_a_large_grid_are_refused(limited):
    text = "year,age,age_width,deaths,exposure\n1700,0,1,1,10\n1701,1,1,1,10\n2400,110,1,1,10\n"
    assert "5,000" in refused(limited.post("/v1/datasets", content=text), 413)


@pytest.mark.parametrize(
    ("path", "heading", "row", "count", "status", "limit"),
    [
        ("books", "id,age", "{},65", 11, 422, "limit is 10"),
        ("books", "id,age", "{},65", 6001, 413, "6,000 rows"),
        ("e0-projections/uploads", "draw,year,e0", "{},2020,80", 5001, 422, "limit is 5,000"),
        ("e0-projections/uploads", "draw,year,e0", "{},2020,80", 6001, 413, "6,000 rows"),
    ],
)
def test_a_file_of_too_many_rows_gets_the_status_that_the_manual_gives(
    limited, path, heading, row, count, status, limit
):
    text = "\n".join([heading, *map(row.format, range(count))])
    assert limit in refused(limited.post(f"/v1/{path}", content=text), status)


def test_an_adjustment_that_would_make_too_many_cells_is_refused(limited):
    cells = "".join(f"{year},{age},10,1000\n" for year in range(1950, 2000) for age in range(70, 90))
    dataset = limited.upload(f"year,age,deaths,exposure\n{cells}")
    steps = [{"kind": "old_age_law", "fit_ages": [70, 89], "to_age": 110}]
    assert "limit is 5,000" in refused(limited.post(f"/v1/datasets/{dataset}/adjustments", json={"steps": steps}))


@pytest.mark.parametrize("path", ["/v1/fits", "/v1/datasets"])
def test_deeply_nested_json_is_refused(limited, path):
    body = '{"cells": ' + "[" * 9000 + "]" * 9000 + "}"
    assert "32" in refused(limited.post(path, content=body, headers={"content-type": "application/json"}))


@pytest.mark.parametrize(
    "body", [b"{", b"\xff\xfe\xfd", b'{"dataset": NaN}', b'{"dataset": "\\ud800"}', b'{"\\ud800": 1}']
)
def test_broken_json_gets_a_problem_document(limited, body):
    reply = limited.post("/v1/fits", content=body, headers={"content-type": "application/json"})
    assert reply.status_code in (400, 422)
    assert "Traceback" not in refused(reply, reply.status_code)


def test_a_file_sent_without_a_content_type_is_not_taken_for_json(limited):
    assert ok(limited.post("/v1/curves", content="Spot " + "[" * 40 + "\n\nterm,rate\n1,0.02\n10,0.03\n"))["id"]
    assert limited.post("/v1/fits", content="[" * 9000).status_code in (400, 422)


def test_a_reply_or_a_fit_that_would_be_too_large_is_refused_with_advice(limited):
    assert "fewer" in refused(limited.get("/v1/rates", params={"basis": limited.country}))
    request = {"dataset": limited.country, **LEE_CARTER, "sampling": {"draws": 1000}}
    assert "280,000" in refused(limited.post("/v1/fits", json=request))


def test_too_many_policies_and_too_deep_a_recipe_are_refused(limited):
    request = {"basis": "soa:2585", "valuation_year": 2020, "interest": 0, "policies": [{"age": 65}] * 4}
    assert "limit is 3" in refused(limited.post("/v1/annuities", json=request))
    basis = "soa:2585"
    for _ in range(LIMITS["recipe_depth"]):
        basis = limited.send_json("/v1/bases", {"from": basis, "multiplier": 0.9})["id"]
    assert "limit is 2" in refused(limited.post("/v1/bases", json={"from": basis, "multiplier": 0.9}))


def test_a_full_queue_says_when_to_come_back_and_still_answers_a_repeat(limited):
    replies = [
        limited.post("/v1/fits", json={"dataset": limited.country, **LEE_CARTER, "name": name}) for name in "abca"
    ]
    assert [reply.status_code for reply in replies] == [202, 202, 429, 202]
    assert int(replies[2].headers["retry-after"]) > 0
    ok(limited.post(f"/v1/jobs/{replies[0].json()['id']}/cancel"))
    assert limited.send_json("/v1/fits", {"dataset": limited.country, **LEE_CARTER, "name": "c"})["status"] == "queued"


def test_the_request_rate_is_limited_for_each_key(tmp_path):
    database = Database(f"sqlite:///{tmp_path / 'mortalis.db'}")
    migrate(database)
    busy, calm = ({"X-API-Key": create_key(database, name, "default", True)[1]} for name in ("busy", "calm"))
    with running(tmp_path, workers=0, limits__requests_per_second=1) as api, Api(api.service, headers=busy) as client:
        replies = [client.get("/v1/jobs") for _ in range(10)]
        assert replies[0].status_code == api.get("/v1/jobs", headers=calm).status_code == 200
        assert {reply.headers["retry-after"] for reply in replies if reply.status_code == 429} == {"1"}
