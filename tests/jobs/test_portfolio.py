from types import SimpleNamespace

from mortalis.core.fit import no_progress
from mortalis.formats.sheets.uploads import Upload
from mortalis.jobs.kinds.portfolio import run
from mortalis.jobs.queue import prepare_database
from mortalis.pricing import survival
from mortalis.resources import portfolios
from mortalis.store.workspace import Workspace
from mortalis_schemas.portfolios import BookOptions


def test_a_job_reads_a_cohort_once_and_its_values_page_across_their_stored_parts(tmp_path, monkeypatch):
    reads, cohorts = [], survival.cohorts
    monkeypatch.setattr(survival, "cohorts", lambda *arguments: reads.append(1) or cohorts(*arguments))
    monkeypatch.setattr(portfolios, "_ROWS_PER_PART", 500)
    workspace = Workspace(prepare_database(f"sqlite:///{tmp_path / 'store.db'}"))
    file = "id,age,amount\n" + "".join(f"P{number},65,{number}\n" for number in range(1500))
    book, _ = portfolios.create_book(workspace, Upload("book.csv", file.encode()), BookOptions())
    request = {"book": book.id, "basis": "soa:2585", "interest": 0.03}
    portfolio, _ = workspace.add(run(SimpleNamespace(workspace=workspace, request=request, progress=no_progress)))
    assert len(reads) == 2  # the series' outline, and its one cohort

    def page(offset, limit):
        rows = portfolios.read_values(workspace, portfolio.id, offset, limit).rows()
        return [(row["id"], round(row["value"]["mean"] / annuity)) for row in rows]

    annuity = portfolio.document["total"]["mean"] / sum(range(1500))
    for offset, limit in ((0, None), (499, 2), (500, 500), (400, 700), (1499, 9), (1500, 9)):
        assert page(offset, limit) == [(f"P{number}", number) for number in range(1500)[offset:][:limit]]
    workspace.database.close()
