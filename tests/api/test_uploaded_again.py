"""A file whose content is stored already is still answered with its own notes."""

from tests.support.service import ok

PLAIN = "id,sex,age,pension\nagain-7,M,49,10000\n"
WITH_BENEFITS = "id,sex,age,pension,nra,pension_increase\nagain-7,M,49,10000,65,0.03\n"


def codes(document):
    return [notice["code"] for notice in document["notices"]]


def test_each_file_of_one_book_has_its_own_notices_and_so_has_its_portfolio(api):
    plain, fuller = (ok(api.post("/v1/books", content=file)) for file in (PLAIN, WITH_BENEFITS))
    assert (codes(plain), codes(fuller)) == ([], ["columns_unread"])
    assert api.read(f"/v1/books/{fuller['id']}") == fuller
    for book in (plain, fuller):
        portfolio = api.run_job("/v1/portfolios", {"book": book["id"], "basis": "soa:2585", "interest": 0.03})
        unread = [text for text in api.read(f"/v1/portfolios/{portfolio}")["warnings"] if "'nra'" in text]
        assert unread == book["warnings"]
    for file, book in ((PLAIN, plain), (WITH_BENEFITS, fuller)):
        again = api.post("/v1/books", content=file)
        assert (again.status_code, again.json()) == (200, book)


def test_a_file_keeps_its_id_when_the_one_before_it_is_deleted(api):
    files = "term,rate\n1,0.0123\n", "term,rate (%),real\n1,1.23%,0.5\n"
    first, second = (ok(api.post("/v1/curves", content=file)) for file in files)
    assert (first["points"], first["notes"]) == (second["points"], [])
    assert "'real'" in second["notes"][0]
    api.delete(f"/v1/curves/{first['id']}")
    assert ok(api.post("/v1/curves", content=files[1])) == second


def test_the_same_rates_of_a_table_are_stored_with_each_files_notes(api):
    rows = "".join(f"{age},{0.0071 * 1.1 ** (age - 60):.6f}\n" for age in range(60, 110)) + "110,1\n"
    first, second = (ok(api.post("/v1/tables", content=f"age,qx\n{rows}{end}")) for end in ("", "Source: made up\n"))
    assert set(first["notes"]) < set(api.read(f"/v1/tables/{second['id']}")["notes"])


def test_the_same_cells_are_one_dataset_unless_their_notices_differ(api):
    rows = "Again,2020,70,50,1000\nAgain,2020,71,60,1000\n"
    header = "population,year,age,deaths,exposure"
    files = f"{header}\n{rows}", f"{header},remark\n{rows}", f"{header}\n{rows}Again,2020,unknown,40,\n"
    plain, remarked, with_unknown = (ok(api.post("/v1/datasets", content=file)) for file in files)
    assert plain["id"] == remarked["id"] != with_unknown["id"]
    assert "These columns were ignored: remark." in set(remarked["notes"]) - set(plain["notes"])
    assert plain["data_hash"] == with_unknown["data_hash"]
    assert (codes(plain), codes(api.read(f"/v1/datasets/{with_unknown['id']}"))) == ([], ["data_dropped"])
