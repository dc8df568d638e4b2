"""After the upgrade from 0.2.0, each stored result that a correction bears on has a notice, and no other has."""

import gzip
import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.paths import Paths
from scripts.release_calls import COLLECTIONS
from tests.support.service import refused, running

RELEASE = Path(__file__).parent / "0.2.0"
WRONG, SUPERSEDED = "superseded_wrong", "superseded"
NOTICED = {
    "fit_of_singles_to_85": SUPERSEDED,
    "fit_of_singles_to_80": WRONG,
    "fit_of_tens_to_85": SUPERSEDED,
    "fit_of_closed_ages_to_89": SUPERSEDED,
    "recipe_on_fit_of_fives_to_85": SUPERSEDED,
    "portfolio_on_fit_of_fives_to_85": SUPERSEDED,
    "cbd_with_open_group": WRONG,
    "m7_with_open_group": WRONG,
    "m7": WRONG,
    "li_lee_of_both_sexes": "sexes_independent",
    "hierarchical_of_both_sexes": "sexes_independent",
    "areas_fit": WRONG,
    "lee_carter_with_zero_weights": SUPERSEDED,
    "random_walk_with_zero_weights": SUPERSEDED,
    "wonder_suppressed": SUPERSEDED,
    "fit_of_wonder_suppressed": SUPERSEDED,
    "wonder_hidden_rows": SUPERSEDED,
    "wonder_by_intent": SUPERSEDED,
    "wonder_by_region": SUPERSEDED,
    "merged_sources": SUPERSEDED,
    "flagged_census": "old_ages_suspect",
    "recipe_on_flagged_census": "old_ages_suspect",
    "portfolio_on_flagged_census": "old_ages_suspect",
    "recipe_on_soa_3601": WRONG,
    "recipe_on_soa_1439_with_1441": WRONG,
    "portfolio_on_soa_3601": WRONG,
    "portfolio_with_life_cover": WRONG,
    "portfolio_with_capital_on_scale": "trend_risk_absent",
    "book_with_unread_columns": "columns_unread",
    "portfolio_with_unread_columns": "columns_unread",
    "book_without_amounts": "amounts_absent",
    "backtest_of_tens": SUPERSEDED,
}
SOUND = ["dataset", "fit", "default_fit", "table", "curve", "book", "recipe", "portfolio", "recipe_with_scale"]
QUOTE = {"valuation_year": 2025, "interest": 0.03, "policies": [{"age": 65, "sex": "male"}]}

pytestmark = pytest.mark.xdist_group("upgraded")


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """A service on the release's database, with its resources by name."""
    home = tmp_path_factory.mktemp("upgraded")
    (home / "mortalis.db").write_bytes(gzip.decompress((RELEASE / "database.sqlite.gz").read_bytes()))
    recorded = json.loads(gzip.decompress((RELEASE / "answers.json.gz").read_bytes()))
    with running(home, workers=0) as api:
        api.headers["Authorization"] = f"Bearer {recorded['key']}"
        ids = {name: id for name, id in recorded["ids"].items() if not id.startswith("job_")}
        yield api, {name: api.read(f"/v1/{COLLECTIONS[id.partition('_')[0]]}/{id}") for name, id in ids.items()}


def codes(document):
    return [notice["code"] for notice in document["notices"]]


def test_each_corrected_result_has_its_notice(upgraded):
    _, stored = upgraded
    assert {name: codes(stored[name]) for name, code in NOTICED.items() if code not in codes(stored[name])} == {}


def test_a_sound_result_has_none(upgraded):
    _, stored = upgraded
    assert {name: stored[name]["notices"] for name in SOUND} == {name: [] for name in SOUND}


@pytest.mark.parametrize(("first_year", "expected"), [(1900, [SUPERSEDED]), (1950, [])])
def test_a_default_fit_of_more_than_75_years_is_superseded(first_year, expected):
    rules = runpy.run_path(Path(__file__).parents[2] / "migrations/versions/0004_notice_corrected_results.py")
    years = YearGrid.regular(first_year, 2030)
    paths = Paths.from_log_rates(AgeGrid.regular(99, 100), years, 2020, np.zeros((1, 2, len(years))))
    stored = SimpleNamespace(parts=lambda *_: iter([(None, paths.bundle())]))
    fit = {"request": {"model": {"kind": "local_trend", "year_weights": {}}}}
    assert [code for code, _ in rules["_of_fit"](stored, "fit_1", fit)] == expected


def test_every_old_warning_is_kept_with_a_code(upgraded):
    for document in upgraded[1].values():
        assert document["warnings"] == [notice["message"] for notice in document["notices"]]
        assert "other" not in codes(document)


def test_an_old_recipe_keeps_its_misread_table_and_the_same_request_makes_a_right_one(upgraded):
    api, stored = upgraded
    old = stored["recipe_on_soa_3601"]
    new = api.send_json("/v1/bases", old["request"])
    then, now = (api.send_json("/v1/annuities", {"basis": recipe["id"], **QUOTE}) for recipe in (old, new))
    assert now["total"]["mean"] > 1.5 * then["total"]["mean"]
    assert (codes(then)[0], codes(now)) == (WRONG, ["table_corrected"])
    assert "soa:3601" in refused(api.post("/v1/annuities?strict=true", json={"basis": old["id"], **QUOTE}))
