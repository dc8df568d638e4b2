import json
from dataclasses import replace

import pytest
from fastapi import Response

from mortalis.api.kept import Kept
from mortalis.api.routes import life_tables, rates
from mortalis.resources import fits
from mortalis.resources.life_tables import Reading
from mortalis.resources.rates import Window
from mortalis.store.cache import Cache
from mortalis.store.database import Database
from mortalis.store.migrate import migrate
from mortalis.store.workspace import Workspace
from mortalis_schemas.life_tables import LifeTableOptions
from tests.support.stored_paths import random_paths, store_fit


@pytest.fixture
def kept(tmp_path):
    workspace = Workspace(Database(f"sqlite:///{tmp_path / 'mortalis.db'}"), cache=Cache(2**20))
    migrate(workspace.database)
    return Kept(workspace, "/v1/rates", b"ages=65")


def answer(kept, fit, body):
    return kept.reply(fit, lambda: Response(body)).body


def test_a_reply_is_kept_for_the_same_path_query_and_workspace_alone(kept):
    fit = store_fit(kept.workspace, random_paths(2, 2, 2))
    assert [answer(kept, fit, body) for body in (b"first", b"second")] == [b"first", b"first"]
    for other in (
        {"path": "/v1/improvements"},
        {"query": b"ages=66"},
        {"workspace": replace(kept.workspace, name="x")},
    ):
        assert answer(replace(kept, **other), fit, b"other") == b"other"


def test_a_kept_reply_does_not_outlive_its_basis_nor_serve_a_new_one_with_that_id(kept):
    fit = store_fit(kept.workspace, random_paths(2, 2, 2))
    answer(kept, fit, b"old")
    kept.workspace.delete(fit, fits.FIT)
    assert answer(kept, fit, b"gone") == b"gone"
    assert store_fit(kept.workspace, random_paths(2, 2, 2, seed=1)) == fit
    assert answer(kept, fit, b"new") == b"new"


def test_a_reply_that_would_crowd_the_cache_is_not_kept(kept):
    fit = store_fit(kept.workspace, random_paths(2, 2, 2))
    answer(kept, fit, bytes(2**17))
    assert answer(kept, fit, b"again") == b"again"


def test_a_route_that_keeps_its_replies_can_be_called_as_a_plain_function(kept):
    workspace, levels = kept.workspace, (0.5,)
    fit = store_fit(workspace, random_paths(101, 3, 2))
    window, reading = Window(fit, None, None, None, None, None), Reading(fit, None, None, LifeTableOptions())
    replies = (
        rates.read_rates(workspace, window, levels, "json"),
        rates.read_improvements(workspace, window, levels, "json"),
        life_tables.read_life_expectancy(workspace, reading, None, levels, 65),
    )
    assert [len(json.loads(reply.body)["rows"]) for reply in replies] == [303, 202, 3]
    assert json.loads(life_tables.read_life_table(workspace, reading, levels, 2001).body)["rows"][0]["age"] == 0


@pytest.mark.parametrize("format", ["json", "csv"])
def test_a_repeated_reading_has_the_same_body_and_headers_but_its_own_request_id(api, country_fit, format):
    query = {"basis": country_fit, "years": 2077, "format": format}
    first, again = (api.get("/v1/rates", params=query).raise_for_status() for _ in range(2))
    assert first.content == again.content
    differing = {name for name, _ in set(first.headers.multi_items()) ^ set(again.headers.multi_items())}
    assert differing - {"date"} == {"x-request-id"}
