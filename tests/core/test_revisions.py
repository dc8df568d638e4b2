import pytest

from mortalis.core import revisions
from mortalis.core.revisions import as_hashed
from mortalis.store import runs
from mortalis.store.database import Database
from mortalis.store.jobs import Submission, add_job, delete_job, get_job
from mortalis.store.migrate import migrate
from mortalis.store.records import Draft, Kind
from mortalis.store.staging import staged
from mortalis.store.workspace import Workspace

TREND, CBD, PLAT = ({"kind": kind} for kind in ("local_trend", "cbd", "plat"))


@pytest.mark.parametrize(
    ("kind", "settings", "holds_it"),
    [
        ("fit", {"model": TREND}, True),
        ("fit", {"model": CBD}, False),
        ("fit", {"model": {"kind": "ensemble", "members": [CBD, TREND]}}, True),
        ("fit", {"model": {"kind": "ensemble", "members": [CBD, PLAT]}}, False),
        ("backtest", {"models": [CBD, TREND]}, True),
        ("backtest", {"models": [CBD, {"kind": "ensemble", "members": None}]}, True),
        ("backtest", {"models": [CBD, PLAT]}, False),
    ],
)
def test_a_models_revision_reaches_the_ensembles_and_back_tests_that_hold_it(kind, settings, holds_it):
    assert ("local_trend" in dict(revisions.revisions(kind, settings))) == holds_it


def test_a_job_that_was_under_way_at_a_correction_does_not_answer_for_a_later_one(database_url, monkeypatch):
    database = Database(database_url)
    migrate(database)
    workspace, request = Workspace(database), {"models": [CBD]}

    def submit():
        return add_job(workspace, Submission("backtest", request, []), lambda connection, id: None).id

    def finish(job, figure):
        with staged(workspace.name, Draft(Kind("bt", "test", "tests"), request, {"figure": figure})) as result:
            assert runs.succeed(database, job, result)
        return workspace.get(get_job(workspace, job).result_id)

    before = submit()
    monkeypatch.setitem(revisions.MODELS, "cbd", 1)
    after = submit()
    wrong, right = finish(before, "wrong"), finish(after, "right")
    assert (wrong.document["figure"], right.document["figure"]) == ("wrong", "right")
    delete_job(workspace, after)
    assert finish(submit(), "again").id == right.id
    database.close()


def test_a_request_is_hashed_as_before_it_could_name_a_sampler_unless_it_names_another():
    before = {"dataset": "ds_1", "sampling": {"draws": 10}}
    auto, nuts = (before | {"sampling": {"draws": 10, "sampler": name}} for name in ("auto", "nuts"))
    assert (as_hashed(before), as_hashed(auto), as_hashed(nuts)) == (before, before, nuts)
