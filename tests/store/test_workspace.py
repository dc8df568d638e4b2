from dataclasses import replace

import numpy as np
import pytest
import sqlalchemy as sa

from mortalis.core.bundle import Bundle
from mortalis.core.errors import NotFound
from mortalis.core.keys import SeriesKey
from mortalis.store import runs
from mortalis.store.cache import Cache
from mortalis.store.database import Database
from mortalis.store.jobs import Submission, add_job, cancel_job, get_job
from mortalis.store.migrate import migrate
from mortalis.store.records import Draft, Kind, Part
from mortalis.store.staging import staged
from mortalis.store.tables import parts
from mortalis.store.workspace import Workspace

THING = Kind("thing", "thing", "things")
KEY = SeriesKey("A", "male")


@pytest.fixture
def workspace(database_url):
    database = Database(database_url)
    migrate(database)
    yield Workspace(database, cache=Cache(2**20))
    database.close()


def thing(identity, value=1.0, **fields):
    return Draft(THING, identity, {}, [Part("numbers", Bundle({}, {"x": np.array([value])}), KEY)], **fields)


def test_a_draft_that_cannot_be_stored_leaves_nothing(workspace):
    with pytest.raises(NotFound):
        workspace.add(thing(1, rests_on=["thing_" + "0" * 24]))
    twice = thing(2)
    with pytest.raises(sa.exc.IntegrityError):
        workspace.add(replace(twice, parts=twice.parts * 2))
    assert workspace.page(THING, 10, 0) == ([], 0)
    assert workspace.database.rows(parts.select()) == []


def test_an_id_that_comes_back_after_a_delete_elsewhere_is_not_served_from_the_cache(workspace):
    elsewhere = replace(workspace, cache=Cache(0))
    first, _ = workspace.add(thing(1, 1.0))
    assert workspace.part(first, "numbers", KEY).arrays["x"] == 1
    elsewhere.delete(first.id, THING)
    elsewhere.add(thing(1, 2.0))
    assert workspace.part(workspace.get(first.id), "numbers", KEY).arrays["x"] == 2


def test_a_result_that_arrives_after_a_cancel_is_not_stored(workspace):
    job = add_job(workspace, Submission("thing", {}, []), lambda connection, id: None)
    with staged(workspace.name, thing(1)) as result:
        cancel_job(workspace, job.id)
        assert not runs.succeed(workspace.database, job.id, result)
    assert (get_job(workspace, job.id).status, workspace.page(THING, 10, 0)[1]) == ("cancelled", 0)


def test_a_split_job_goes_on_once_when_its_last_piece_is_in_even_if_pieces_are_repeated(workspace):
    job = add_job(workspace, Submission("thing", {}, [], [{"n": 0}, {"n": 1}]), lambda connection, id: None)
    calls = []
    for number, value, expected in [(1, "first", 0), (1, "again", 0), (0, "first", 1), (0, "again", 1)]:
        runs.finish_piece(workspace.database, job.id, number, Bundle({"value": value}), calls.append)
        assert len(calls) == expected
    results = [(piece["n"], bundle.meta["value"]) for piece, bundle in runs.piece_results(workspace.database, job.id)]
    assert results == [(0, "first"), (1, "first")]


def test_the_cache_stays_within_its_bound_and_drops_what_was_used_longest_ago():
    cache, built = Cache(35_000), []
    for key in "abcadab":
        cache.fetch(key, lambda key=key: built.append(key), lambda _: 10_000)
        assert cache.held_bytes <= 35_000
    assert "".join(built) == "abcdb"
