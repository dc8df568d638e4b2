import csv
import io

import pytest

from mortalis_schemas.datasets import Cells, Dataset, DryRun
from tests.support.service import ok, refused
from tests.support.shared import shared_file

HEADER = "year,age,age_width,deaths,exposure\n"
PATCHY = HEADER + "2000,0,1,12,1000\n2000,1,4,0,4000\n2000,5,,3.47,900\n2003,0,1,,1100\n2003,1,4,2,0\n2003,5,,9,950\n"


def stored(api):
    return api.read("/v1/datasets")["total"]


def test_an_upload_is_described_and_its_cells_come_back_unchanged(each_api):
    reply = each_api.post("/v1/datasets?population=Patchy&name=first", content=PATCHY)
    dataset = Dataset.model_validate(ok(reply))
    assert (reply.status_code, reply.headers["location"]) == (201, f"/v1/datasets/{dataset.id}")
    assert (dataset.populations, dataset.sexes, dataset.ages) == (["Patchy"], ["total"], [0, 1, 5])
    assert (dataset.name, dataset.years, dataset.cells.observed) == ("first", [2000, 2003], 4)
    assert each_api.read(reply.headers["location"]) == reply.json()
    rows = Cells.model_validate(each_api.read(f"/v1/datasets/{dataset.id}/cells")).rows
    assert [(row.year, row.age, row.age_width, row.deaths, row.exposure) for row in rows] == [
        (2000, 0, 1, 12, 1000),
        (2000, 1, 4, 0, 4000),
        (2000, 5, None, 3.47, 900),
        (2003, 0, 1, None, 1100),
        (2003, 1, 4, 2, 0),
        (2003, 5, None, 9, 950),
    ]


def test_the_same_cells_are_one_dataset_however_they_are_sent(each_api):
    first = each_api.upload(PATCHY, population="Twice")
    cells = [
        {name: float(text) if text else None for name, text in row.items()}
        for row in csv.DictReader(io.StringIO(PATCHY))
    ]
    again = each_api.post("/v1/datasets?population=Twice", json={"cells": cells[::-1]})
    assert (again.status_code, again.json()["id"]) == (200, first)


@pytest.mark.parametrize("format", ["csv", "xlsx", "parquet"])
def test_downloaded_cells_upload_as_the_same_dataset(api, format):
    first = api.upload(PATCHY, population="Round trip", suppressed_below=10)
    file = api.get(f"/v1/datasets/{first}/cells", params={"format": format})
    assert ok(api.post("/v1/datasets", content=file.content))["id"] == first


def test_hmd_files_load_as_downloaded(api):
    files = [shared_file(f"data/files/hmd/AUS.{what}_1x1.txt") for what in ("Deaths", "Exposures")]
    (row,) = api.read(f"/v1/datasets/{api.upload(*files)}/cells", sex="male", ages=65, years=2000)["rows"]
    with shared_file("data/national/AUS.csv").open() as tidy:
        (known,) = (r for r in csv.DictReader(tidy) if (r["sex"], r["year"], r["age"]) == ("male", "2000", "65"))
    assert (row["deaths"], row["exposure"]) == pytest.approx((float(known["deaths"]), float(known["exposure"])))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "2000,0,1,-3,1000\n", "negative"),
        (HEADER + "2000,0,1,3,1000\n2000,0,1,4,1000\n", "twice|duplicate"),
        (HEADER + "2000,0,5,3,1000\n2000,1,9,4,1000\n", "overlap"),
        ("year,deaths,exposure\n2000,3,1000\n", "age"),
        ("", "empty"),
    ],
)
def test_a_bad_file_is_refused_by_its_cause_and_stores_nothing(each_api, text, cause):
    before = stored(each_api)
    detail = refused(each_api.post("/v1/datasets", content=text)).lower()
    assert any(word in detail for word in cause.split("|")), detail
    assert stored(each_api) == before


def test_a_dry_run_shows_the_reading_and_stores_nothing(api):
    before = stored(api)
    shown = DryRun.model_validate(ok(api.post("/v1/datasets?dry_run=true&population=Dry", content=PATCHY)))
    assert shown.understood
    assert shown.sample[0]["deaths"] == 12
    assert stored(api) == before


def test_options_sent_as_form_fields_are_refused_rather_than_ignored(api):
    assert "'sex'" in refused(api.post("/v1/datasets", files={"file": PATCHY}, data={"sex": "male"}))


def test_a_misspelt_option_is_refused_and_a_foreign_one_is_let_through(api):
    assert "'suppressed_below'" in refused(api.post("/v1/datasets?supressed_below=10", content=PATCHY))
    assert api.get("/v1/datasets?_=1718").status_code == 200


def test_a_wrong_method_is_told_all_the_right_ones(api):
    reply = api.put("/v1/datasets/ds_1")
    assert (reply.status_code, reply.headers["allow"]) == (405, "GET, DELETE")


def test_lists_are_paged_newest_first(each_api):
    ids = [each_api.upload(PATCHY, population=f"Paged {number}") for number in range(3)]
    page = each_api.read("/v1/datasets", limit=2)
    assert [item["id"] for item in page["items"]] == ids[:0:-1]
    assert ok(each_api.get(page["next"]))["items"][0]["id"] == ids[0]


def test_a_deleted_dataset_is_gone_from_every_route(each_api):
    id = each_api.upload(PATCHY, population="Deleted")
    each_api.read("/v1/rates", basis=id)
    assert each_api.delete(f"/v1/datasets/{id}").status_code == 204
    for reply in (each_api.get(f"/v1/datasets/{id}"), each_api.get(f"/v1/rates?basis={id}")):
        assert id in refused(reply, 404)


@pytest.mark.parametrize("name", ["'; DROP TABLE parts; --", "Zürich 東京", "100%"])
def test_a_populations_name_stays_text(each_api, name):
    id = each_api.upload(PATCHY, population=name, name=name)
    assert each_api.read(f"/v1/datasets/{id}")["name"] == name
    assert each_api.read("/v1/rates", basis=id, population=name)["rows"][0]["population"] == name
