import io

import numpy as np
import pandas as pd
import pytest
from pymort import MortXML

from mortalis_schemas.exports import Exported
from tests.support.service import ok, refused

pytestmark = pytest.mark.filterwarnings("ignore:::pymort", "ignore:open_text is deprecated")


@pytest.fixture
def export(api, country_fit):
    def export(what, **options):
        reply = api.get(f"/v1/exports/{what}", params={"basis": country_fit, "sex": "male", **options})
        assert reply.is_success, reply.text
        return reply

    return export


@pytest.mark.parametrize(
    ("what", "options", "content"),
    [
        ("table", {"years": 2030}, "Population Mortality"),
        ("table", {"cohort": 1960}, "Population Mortality"),
        ("table", {"years": "2030-2033"}, "Generational Mortality"),
        ("improvement-scale", {"years": "2020-2025"}, "Projection Scale"),
    ],
)
def test_pymort_reads_exported_xtbml_to_the_last_digit(export, what, options, content):
    rows = Exported.model_validate(export(what, **options).json()).rows
    read = MortXML(export(what, format="xtbml", **options).text)
    assert read.ContentClassification.ContentType == content
    expected = {(row.age, row.year) if row.year else row.age: row.qx or row.improvement for row in rows}
    assert read.Tables[0].Values["vals"].to_dict() == expected


def test_a_period_table_is_the_mean_of_the_draws_and_ends_at_one(api, country_fit, export):
    rates = np.array(api.read("/v1/rates/draws", basis=country_fit, sex="male", ages=70, years=2030)["rates"])
    table = pd.read_excel(
        io.BytesIO(export("table", years=2030, format="xlsx").content), index_col="age", engine="calamine"
    )["qx"]
    assert (table[70], table[120]) == (pytest.approx((rates / (1 + rates / 2)).mean()), 1)
    low = export("table", years=2030, ages=70, quantile=0.1).json()["rows"][0]["qx"]
    assert low == pytest.approx(np.quantile(rates / (1 + rates / 2), 0.1))


@pytest.mark.parametrize("format", ["xtbml", "csv", "xlsx"])
def test_an_exported_table_and_scale_rebuild_the_cohort_table(api, export, recipe, format):
    table, scale = (
        ok(api.post("/v1/tables", content=export(what, years=years, format=format).content))["id"]
        for what, years in (("table", 2020), ("improvement-scale", "2021-2050"))
    )
    rebuilt = recipe(table, base_year=2020, improvement=scale)
    ours, own = (
        export("table", cohort=1930, ages="90-120", **basis).json()["rows"] for basis in ({"basis": rebuilt}, {})
    )
    assert [row["qx"] for row in ours] == pytest.approx([row["qx"] for row in own], rel=1e-12)


def test_a_scenario_set_reprices_every_draw(api, country_fit, price):
    reply = api.get("/v1/exports/scenarios", params={"basis": country_fit, "years": "2025-2070", "ages": "60-120"})
    scenarios = pd.read_parquet(io.BytesIO(reply.content))
    assert len(scenarios) == 2 * 200 * 46 * 61
    q = scenarios.query("sex == 'female' and year - age == 1945").pivot(index="draw", columns="age", values="qx")
    values, quoted = (
        1 + np.cumprod((1 - q.to_numpy()) / 1.05, axis=1).sum(axis=1),
        price(country_fit, age=80, sex="female"),
    )
    assert (values.mean(), values.std(ddof=1)) == pytest.approx((quoted["mean"], quoted["sd"]))


@pytest.mark.parametrize(
    ("what", "options", "words"),
    [
        ("table", {}, "Give a year"),
        ("table", {"cohort": 2060}, "forecast horizon"),
        ("table", {"years": 2030, "ages": "0-20"}, "None of these ages"),
        ("improvement-scale", {"years": "2000-2005"}, "start in 2000"),
        ("scenarios", {"years": "2100-2200"}, "end in 2139"),
    ],
)
def test_an_export_that_the_basis_does_not_cover_is_refused(api, country_fit, what, options, words):
    assert words in refused(api.get(f"/v1/exports/{what}", params={"basis": country_fit, "sex": "male", **options}))
