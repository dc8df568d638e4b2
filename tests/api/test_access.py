import subprocess
import sys

import pytest

from mortalis.local import LocalService
from tests.support.databases import BACKENDS, new_database
from tests.support.faults import events, eventually
from tests.support.service import Api, ok, refused, running
from tests.support.simulated import LEE_CARTER, country_csv

pytestmark = pytest.mark.xdist_group("access")

TABLE = "age,qx\n98,0.3\n99,0.5\n100,1\n"


def command(service, *arguments):
    line = [sys.executable, "-m", "mortalis", *arguments]
    return subprocess.run(line, env=service.environment, capture_output=True, text=True, timeout=120)


def with_new_key(api, *options):
    made = command(api.service, "keys", "create", *options)
    assert made.returncode == 0, made.stderr
    client = Api(api.service, headers={"Authorization": f"Bearer {made.stdout.strip()}"})
    client.secret, client.key_id = made.stdout.strip(), made.stderr.split()[1]
    return client


@pytest.fixture(scope="module", params=BACKENDS)
def keyed(request, tmp_path_factory):
    """No key, a key of the workspace that holds one of everything, and a key of another."""
    home = tmp_path_factory.mktemp("access")
    with new_database(request.param, home) as url, running(home, url, worker_silence_seconds=120) as nobody:
        dataset = nobody.upload(country_csv(["male"]))
        with with_new_key(nobody) as owner, with_new_key(nobody, "--workspace", "other") as other:
            job = owner.wait(owner.send_json("/v1/fits", {"dataset": dataset, **LEE_CARTER}))
            table = ok(owner.post("/v1/tables", content=TABLE))["id"]
            recipe = owner.send_json("/v1/bases", {"from": table, "multiplier": 0.9})["id"]
            owner.ids = {"datasets": dataset, "fits": job["result"]["id"], "jobs": job["id"]}
            owner.ids |= {"tables": table, "bases": recipe}
            yield nobody, owner, other


def annuity(basis):
    return {"basis": basis, "valuation_year": 2020, "interest": 0, "policies": [{"age": 98}]}


@pytest.mark.parametrize(
    "header", [{"Host": "mortalis.example"}, {"Origin": "https://mortalis.example"}, {"Origin": "null"}]
)
def test_without_keys_a_foreign_host_or_origin_is_refused(api, header):
    for path in ("/v1/datasets", "/health", "/docs"):
        assert next(iter(header)) in refused(api.get(path, headers=header), 403)
    assert api.get("/v1/datasets", headers={"Origin": api.service.url}).status_code == 200


def test_without_keys_the_service_listens_on_loopback_only(tmp_path):
    service = LocalService(tmp_path)
    result = command(service, "serve", "--host", "0.0.0.0", "--port", str(service.port), "--workers", "0")
    assert result.returncode == 1
    assert "mortalis keys create" in result.stderr
    assert "Traceback" not in result.stderr


def test_with_keys_every_route_but_the_probes_and_the_docs_needs_one(keyed):
    nobody, _, _ = keyed
    for path, operations in nobody.read("/openapi.json")["paths"].items():
        for method in operations:
            assert nobody.request(method, path).status_code == (200 if path in ("/health", "/ready") else 401), path
    wrong = nobody.get("/v1/fits", headers={"Authorization": "Bearer mortalis_wrong"})
    assert "unknown" in refused(wrong, 401)
    assert wrong.headers["www-authenticate"] == "Bearer"


def test_a_workspace_sees_nothing_of_another_even_when_it_is_cached(keyed):
    _, owner, other = keyed
    for collection, id in owner.ids.items():
        assert owner.read(f"/v1/{collection}/{id}")["id"] == id
        assert id not in [item["id"] for item in other.read(f"/v1/{collection}")["items"]]
        for path, operations in other.read("/openapi.json")["paths"].items():
            for method in operations.keys() & {"get", "delete"} if path.startswith(f"/v1/{collection}/{{id}}") else ():
                assert not other.request(method, path.replace("{id}", id)).is_success, path
    refused(other.post(f"/v1/jobs/{owner.ids['jobs']}/cancel"), 404)
    refused(other.post("/v1/fits", json={"dataset": owner.ids["datasets"], **LEE_CARTER}), 404)
    for basis in (owner.ids[collection] for collection in ("fits", "tables", "bases")):
        owner.send_json("/v1/annuities", annuity(basis))
        refused(other.post("/v1/annuities", json=annuity(basis)), 404)
        refused(other.post("/v1/bases", json={"from": basis}), 404)
        for route in ("rates", "rates/draws", "improvements", "life-expectancy"):
            refused(other.get(f"/v1/{route}", params={"basis": basis}), 404)
    own_table = ok(other.post("/v1/tables", content=TABLE))["id"]
    refused(other.post("/v1/bases", json={"from": own_table, "base_year": 2010, "improvement": owner.ids["fits"]}), 404)


def test_the_same_upload_in_another_workspace_is_new_there(keyed):
    _, owner, other = keyed
    reply = other.post("/v1/datasets", content=country_csv(["male"]))
    assert reply.status_code == 201
    assert reply.json()["id"] != owner.ids["datasets"]
    assert other.fit(reply.json()["id"], **LEE_CARTER) != owner.ids["fits"]


def test_a_read_only_key_prices_but_changes_nothing_and_stops_working_when_revoked(keyed):
    nobody, owner, _ = keyed
    with with_new_key(nobody, "--read-only", "--name", "[bold]quotes") as reader:
        assert reader.send_json("/v1/annuities", annuity(owner.ids["fits"]))["total"]["mean"] > 1
        for reply in (
            reader.post("/v1/datasets", content=country_csv()),
            reader.post("/v1/fits", json={"dataset": owner.ids["datasets"], **LEE_CARTER}),
            reader.post("/v1/bases", json={"from": owner.ids["tables"]}),
            reader.post(f"/v1/jobs/{owner.ids['jobs']}/cancel"),
            reader.delete(f"/v1/jobs/{owner.ids['jobs']}"),
            reader.delete(f"/v1/bases/{owner.ids['bases']}"),
        ):
            assert "read-only" in refused(reply, 403)
        assert command(nobody.service, "keys", "revoke", reader.key_id).returncode == 0
        assert "revoked" in refused(reader.get("/v1/fits"), 401)
    assert "[bold]quotes" in command(nobody.service, "keys", "list").stdout


def test_a_key_is_in_neither_the_log_nor_the_database_file(keyed):
    nobody, owner, _ = keyed
    assert eventually(lambda: events(nobody, "request", key_id=owner.key_id))
    for file in filter(lambda path: path.is_file(), nobody.service.home.iterdir()):
        assert owner.secret.encode() not in file.read_bytes()
