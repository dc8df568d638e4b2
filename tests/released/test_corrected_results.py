"""The upgrade from 0.1.0 marks the stored results that a correction bears on, and no others."""

import pytest

from mortalis.resources.datasets import DATASET
from mortalis.resources.fits import FIT
from mortalis.resources.portfolios import BOOK, PORTFOLIO
from mortalis.resources.recipes import RECIPE
from mortalis.store.database import Database
from mortalis.store.migrate import migrate
from mortalis.store.records import Draft
from mortalis.store.workspace import Workspace

OF_RATES = {"kind": "local_trend", "likelihood": "gaussian"}
OF_COUNTS = {"kind": "local_trend", "likelihood": "negative_binomial"}
OTHER_KIND = {"kind": "lee_carter", "likelihood": "gaussian"}


@pytest.fixture
def first_release(database_url):
    database = Database(database_url)
    migrate(database, "0001")
    yield Workspace(database)
    database.close()


def store(workspace, kind, *rests_on, **document):
    document = {**document, "figure": 0.1 + 0.2, "population": "北京", "warnings": ["Its own."]}
    return workspace.add(Draft(kind, [document, rests_on], document, rests_on=rests_on))[0]


def added_warnings(workspace, before):
    after = workspace.get(before.id).as_document()
    own, *added = after["warnings"]
    assert after | {"warnings": [own]} == before.as_document()
    return added


def test_only_portfolios_whose_book_has_spouses_are_marked(first_release):
    books = [
        store(first_release, BOOK, columns={"age": "Age", column: "Other"})
        for column in ("amount", "spouse_age", "spouse_date_of_birth")
    ]
    portfolios = [store(first_release, PORTFOLIO, book.id) for book in books]
    migrate(first_release.database, "0002")
    single, by_age, by_birth = (added_warnings(first_release, portfolio) for portfolio in portfolios)
    assert single == []
    assert by_age == by_birth
    assert ["two couples" in warning for warning in by_age] == [True]
    assert [added_warnings(first_release, book) for book in books] == [[], [], []]


@pytest.mark.parametrize(
    ("model", "is_marked"),
    [
        (OF_RATES, True),
        ({"kind": "ensemble", "members": [OTHER_KIND, OF_RATES]}, True),
        ({"kind": "ensemble", "members": [OTHER_KIND, OF_COUNTS]}, False),
        (OF_COUNTS, False),
        (OTHER_KIND, False),
    ],
)
def test_a_default_fit_of_rates_is_marked_once_and_so_is_all_that_rests_on_it(first_release, model, is_marked):
    fit = store(first_release, FIT, request={"model": model})
    recipe = store(first_release, RECIPE, fit.id)
    second_recipe = store(first_release, RECIPE, recipe.id, fit.id)
    portfolio = store(first_release, PORTFOLIO, second_recipe.id)
    migrate(first_release.database, "0002")
    for resource in (fit, recipe, second_recipe, portfolio):
        assert [fit.id in warning for warning in added_warnings(first_release, resource)] == [True] * is_marked


def test_a_dataset_adjusted_by_a_marked_fit_is_unchanged_and_its_own_fit_is_marked(first_release):
    fit = store(first_release, FIT, request={"model": OF_RATES})
    adjusted, _ = first_release.add(Draft(DATASET, "adjusted", {"notes": []}, rests_on=[fit.id]))
    refit = store(first_release, FIT, adjusted.id, request={"model": OTHER_KIND})
    migrate(first_release.database, "0002")
    assert first_release.get(adjusted.id).as_document() == adjusted.as_document()
    assert [fit.id in warning for warning in added_warnings(first_release, refit)] == [True]


def test_a_result_that_is_stored_after_the_upgrade_is_not_marked(first_release):
    migrate(first_release.database, "0002")
    fit = store(first_release, FIT, request={"model": OF_RATES})
    migrate(first_release.database, "0002")
    assert added_warnings(first_release, fit) == []
