import pytest
from starlette.testclient import TestClient

from mortalis.api.app import create_app
from mortalis.settings import Settings


@pytest.mark.parametrize("from_environment", [True, False])
def test_an_app_opens_and_migrates_its_own_database(tmp_path, monkeypatch, from_environment):
    monkeypatch.delenv("MORTALIS_DATABASE_URL", raising=False)
    monkeypatch.setenv("MORTALIS_HOME", str(tmp_path / "named"))
    app = create_app() if from_environment else create_app(Settings(home=tmp_path / "given"))
    with TestClient(app, "http://localhost", client=("127.0.0.1", 1)) as client:
        assert client.get("/v1/fits").json()["total"] == 0
    assert [file.parent.name for file in tmp_path.glob("*/mortalis.db")] == ["named" if from_environment else "given"]


@pytest.mark.parametrize(("path", "allowed"), [("/v1/fits", {"GET", "POST"}), ("/v1/jobs/x/cancel", {"POST"})])
def test_a_wrong_method_is_told_all_the_right_ones(api, path, allowed):
    reply = api.put(path)
    assert (reply.status_code, set(reply.headers["allow"].split(", "))) == (405, allowed)
