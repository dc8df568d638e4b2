"""A population's name stays text wherever it goes."""

import csv
import io
import re

import openpyxl
import pytest

from tests.support.pictures import AWKWARD_NAMES, svg_texts


def rates_as(api, basis, format):
    return api.get("/v1/rates", params={"basis": basis, "ages": 65, "years": 2019, "format": format})


def test_in_csv_no_field_starts_a_formula_and_the_names_read_back_as_they_were(api, awkward):
    content = api.get(f"/v1/datasets/{awkward.dataset}/cells", params={"format": "csv"}).text
    assert {row["population"] for row in csv.DictReader(io.StringIO(content))} == {"'=1+1", "<b>$x$"}
    assert set(api.read(f"/v1/datasets/{api.upload(content)}")["populations"]) == set(AWKWARD_NAMES)


def test_in_xlsx_a_name_is_a_cell_of_text(api, awkward):
    sheet = openpyxl.load_workbook(io.BytesIO(rates_as(api, awkward.fit, "xlsx").content))["rows"]
    assert {(cell.value, cell.data_type) for cell in sheet["A"][1:]} == {(name, "s") for name in AWKWARD_NAMES}


@pytest.mark.parametrize("picture", ["life-expectancy", "areas", "paths"])
def test_in_svg_a_label_is_text(api, awkward, picture):
    reply = api.get(f"/v1/pictures/{picture}", params={"basis": awkward.fit, "format": "svg"})
    assert set(AWKWARD_NAMES) <= set(svg_texts(reply.content))


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_a_title_is_text_and_a_downloads_name_is_plain(api, awkward, name):
    query = {"basis": awkward.fit, "population": name, "years": 2019}
    picture = api.get("/v1/pictures/rates-by-age", params={**query, "format": "svg"})
    assert f"Death rates by age: {name}, male" in svg_texts(picture.content)
    files = (
        api.get("/v1/life-tables", params={**query, "year": 2019, "format": "csv"}),
        api.get(f"/v1/fits/{awkward.fit}/netcdf"),
    )
    for reply in (picture, *files):
        plain = r"(inline|attachment); filename=\"[\w.-]+\"; filename\*=UTF-8''[\w.-]+"
        assert re.fullmatch(plain, reply.headers["content-disposition"], re.ASCII)
