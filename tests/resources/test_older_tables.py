import pytest

from mortalis.core.standard_tables import TableRates
from mortalis.jobs.queue import prepare_database
from mortalis.library.series import describe_series
from mortalis.resources import tables
from mortalis.store.cache import Cache
from mortalis.store.database import Database
from mortalis.store.migrate import migrate
from mortalis.store.records import Draft, Part
from mortalis.store.workspace import Workspace
from tests.support.pricing import ANYONE, SULT_Q, valuation


@pytest.fixture
def workspace(tmp_path):
    return Workspace(prepare_database(f"sqlite:///{tmp_path / 'store.db'}"), cache=Cache(2**26))


def test_a_table_that_was_stored_without_checks_gets_them_at_the_upgrade(database_url):
    workspace = Workspace(Database(database_url))
    migrate(workspace.database, "0002")
    document = {"content": "mortality", **describe_series([ANYONE], {}), "about": {}, "notes": []}
    part = Part("rates", TableRates(20, SULT_Q[:, None] / 1000).bundle(), ANYONE)
    stored, _ = workspace.add(Draft(tables.TABLE, "older", document, [part]))
    migrate(workspace.database)
    assert [notice.code for notice in tables.as_basis(workspace, stored.id).notices()] == ["table_implausible"]
    workspace.database.close()


def test_a_bundled_table_as_printed_shares_no_cached_survivors_with_the_corrected_one(workspace):
    def annuity(as_printed):
        basis = tables.as_basis(workspace, "soa:3601", as_printed)
        return valuation(basis, [{"age": 65}], 0.03, remember=workspace.cache.fetch).means()[0]

    assert (annuity(True), annuity(False)) == pytest.approx((6.76, 12.51), abs=0.005)
