import io
from functools import partial

import numpy as np
import pandas as pd
import pytest

from mortalis_schemas.rates import Improvements, RateDraws, Rates
from tests.support.service import refused


def draws_of(api, fit, **query):
    return np.array(RateDraws.model_validate(api.read("/v1/rates/draws", basis=fit, sex="male", **query)).rates)


def test_rates_summarise_the_draws(api, country_fit):
    window = {"ages": "65-67", "years": "2019-2060"}
    draws = draws_of(api, country_fit, **window)
    rows = Rates.model_validate(
        api.read("/v1/rates", basis=country_fit, sex="male", quantiles="0.9,0.05", **window)
    ).rows
    assert len(rows) == draws[0].size
    for row in rows:
        cell = draws[:, row.age - 65, row.year - 2019]
        assert (row.rate.mean, row.rate.sd) == pytest.approx((cell.mean(), cell.std(ddof=1)))
        assert row.rate.quantiles == pytest.approx({"0.05": np.quantile(cell, 0.05), "0.9": np.quantile(cell, 0.9)})


def test_a_dataset_answers_in_the_same_shape_with_null_for_a_missing_cell(api):
    dataset = api.upload("year,age,deaths,exposure\n2000,80-84,5,100\n2000,85+,,40\n")
    known, missing = api.read("/v1/rates", basis=dataset)["rows"]
    levels = ("0.025", "0.1", "0.5", "0.9", "0.975")
    assert known["rate"] == {"mean": 0.05, "sd": 0, "quantiles": dict.fromkeys(levels, 0.05)}
    assert (known["age_width"], missing["age_width"], missing["rate"]) == (5, None, None)
    assert api.read("/v1/rates/draws", basis=dataset)["rates"] == [[[0.05], [None]]]


def test_noise_widens_rates_and_is_the_same_in_any_window(api, country_fit):
    plain, noisy = (draws_of(api, country_fit, years=2010, **noise) for noise in ({}, {"noise": "residual"}))
    assert np.log(noisy).std(axis=0).mean() > 1.5 * np.log(plain).std(axis=0).mean()
    within = draws_of(api, country_fit, ages="70-72", years="2008-2012", noise="residual")
    np.testing.assert_allclose(within[:, :, 2], noisy[:, 10:13, 0])


def test_improvements_are_the_yearly_fall_in_q(api, country_fit):
    m = draws_of(api, country_fit, ages=70, years="2029-2030")[:, 0]
    q = m / (1 + m / 2)
    reply = api.read("/v1/improvements", basis=country_fit, sex="male", ages=70, years=2030)
    (row,) = Improvements.model_validate(reply).rows
    assert row.improvement.mean == pytest.approx((1 - q[:, 1] / q[:, 0]).mean())


def test_improvements_between_five_year_periods_are_per_year(api):
    rates = [q / (1 - q / 2) for q in (0.1, 0.1 * 0.98**5)]
    dataset = api.upload(f"period,age,rate\n2000-2004,85+,{rates[0]}\n2005-2009,85+,{rates[1]}\n")
    (row,) = api.read("/v1/improvements", basis=dataset)["rows"]
    assert (row["year"], row["improvement"]["mean"]) == (2005, pytest.approx(0.02))


@pytest.mark.parametrize(
    ("format", "read"),
    [("csv", pd.read_csv), ("xlsx", partial(pd.read_excel, engine="openpyxl")), ("parquet", pd.read_parquet)],
)
def test_a_file_holds_the_same_rows(api, country_fit, format, read):
    query = {"basis": country_fit, "ages": "65-66", "years": 2030}
    frame = read(io.BytesIO(api.get("/v1/rates", params={**query, "format": format}).content))
    rows = api.read("/v1/rates", **query)["rows"]
    assert list(frame["sex"]) == [row["sex"] for row in rows]
    assert list(frame["rate_q0.975"]) == pytest.approx([row["rate"]["quantiles"]["0.975"] for row in rows])


@pytest.mark.parametrize(
    ("route", "query", "cause"),
    [
        ("rates", {"years": 2300}, "2000-2139"),
        ("rates", {"ages": "90-60"}, "backwards"),
        ("rates", {"ages": "old"}, "ages"),
        ("rates", {"quantiles": "0.5,nan"}, "quantiles"),
        ("rates", {"population": "Atlantis"}, "Simuland"),
        ("rates", {"noise": "census"}, "residual"),
        ("rates", {"year": 2030}, "'years'"),
        ("rates", {"Sex": "male"}, "'sex'"),
        ("rates/draws", {}, "sex"),
        ("improvements", {"years": 2000}, "year before"),
    ],
)
def test_a_bad_query_is_refused_by_its_cause(api, country_fit, route, query, cause):
    assert cause in refused(api.get(f"/v1/{route}", params={"basis": country_fit, **query}))
