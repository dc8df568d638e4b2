"""Awkward schedules, as a user sends them and reads them back."""

import re

import numpy as np
import pytest

from tests.support.service import ok, refused
from tests.support.simulated import LEE_CARTER

CLOSINGS = ["open", "kannisto", "kannisto_anchored"]
COLUMNS = ("mx", "qx", "ax", "lx", "dx", "Lx", "Tx", "ex")


def gompertz(ages):
    return np.minimum(3e-5 * np.exp(0.098 * np.asarray(ages)) + 3e-4, 0.8)


def upload(api, ages, values, measure="rate"):
    """One year of women's rates, whose last age is open."""
    widths = [*np.diff(ages).tolist(), ""]
    rows = (f"2020,{age},{width},{float(value)!r}" for age, width, value in zip(ages, widths, values, strict=True))
    return api.upload(f"year,age,age_width,{measure}\n" + "\n".join(rows), sex="female")


def table_of(api, basis, **query):
    reply = api.read("/v1/life-tables", basis=basis, year=2020, **query)
    columns = {name: np.array([row[name]["mean"] for row in reply["rows"]], float) for name in COLUMNS}
    return {**reply, **columns, "age": [row["age"] for row in reply["rows"]]}


def assert_coherent(table):
    assert all(np.isfinite(table[name]).all() for name in COLUMNS)
    assert ((table["qx"] >= 0) & (table["qx"] <= 1)).all()
    assert (table["lx"] >= 0).all()
    assert (np.diff(table["lx"]) <= 0).all()


@pytest.mark.parametrize("closing", CLOSINGS)
@pytest.mark.parametrize(
    ("ages", "age", "rate"), [([0, 1, *range(5, 96, 5)], 80, 0.61), (list(range(111)), 105, 2.7)], ids=["80-84", "105"]
)
def test_a_very_high_rate_gives_a_coherent_table_and_price(api, ages, age, rate, closing):
    dataset = upload(api, ages, np.where(np.array(ages) == age, rate, gompertz(ages)))
    assert_coherent(table_of(api, dataset, closing=closing))
    exported = api.read("/v1/exports/table", basis=dataset, years=2020, closing=closing)["rows"]
    assert all(0 <= row["qx"] <= 1 for row in exported)
    request = {"basis": dataset, "interest": 0, "closing": closing, "policies": [{"age": age - 1}]}
    assert 1 < api.send_json("/v1/annuities", request | {"valuation_year": 2020})["total"]["mean"] < 5


@pytest.mark.parametrize("first", [20, 55])
@pytest.mark.parametrize(("last", "step"), [(80, 1), (80, 5), (110, 1), (110, 5)])
def test_a_table_that_starts_late_is_the_end_of_the_whole_table(api, first, last, step):
    ages = sorted({1, *range(0, last + 1, step)})
    whole = table_of(api, upload(api, ages, gompertz(ages)))
    start = ages.index(first)
    late = table_of(api, upload(api, ages[start:], gompertz(ages[start:])))
    assert (late["age"], late["lx"][0]) == (ages[start:], 100_000)
    assert late["ex"] == pytest.approx(whole["ex"][start:], rel=1e-3)
    # Deaths fall in the first group as the hazard has them fall; an infant rule would put them at its start.
    within = (np.arange(1000) + 0.5) * step / 1000
    hazard = gompertz(first + within - step / 2)
    assert late["ax"][0] == pytest.approx(np.average(within, weights=hazard), rel=0.03)


def test_an_open_groups_closing_is_named_and_open_gives_one_over_m_in_data_and_in_each_draw(api):
    ages = list(range(60, 91))
    dataset = upload(api, ages, gompertz(ages))
    assert table_of(api, dataset)["ex"][-1] == 1 / gompertz(90)
    for asked, named in ((None, "open"), ("open", "open"), ("kannisto", "kannisto")):
        query = {"closing": asked} if asked else {}
        assert table_of(api, dataset, **query)["conventions"]["closing"] == named
        assert api.read("/v1/life-expectancy", basis=dataset, **query)["conventions"]["closing"] == named
    deaths = np.random.default_rng(0).poisson(1e4 * gompertz(ages), (10, len(ages)))
    rows = (f"{2010 + year},{60 + at}{'+' * (at == 30)},{dead},10000" for (year, at), dead in np.ndenumerate(deaths))
    fit = api.fit(api.upload("year,age,deaths,exposure\n" + "\n".join(rows)), **LEE_CARTER)
    draws = np.ravel(api.read("/v1/rates/draws", basis=fit, ages=90, years=2020)["rates"])
    assert table_of(api, fit, closing="open")["ex"][-1] == pytest.approx((1 / draws).mean(), rel=1e-6)


@pytest.mark.parametrize(
    ("ages", "rates"),
    [(list(range(60, 96)), np.linspace(0.3, 0.1, 36)), ([70, 75, 80, 85, 90], [1e-4, 1e-3, 0.02, 0.6, 1])],
    ids=["falling", "four steep points"],
)
@pytest.mark.parametrize("closing", ["kannisto", "kannisto_anchored", "kannisto_hmd"])
def test_odd_old_ages_are_closed_within_bounds_and_with_a_note(api, ages, rates, closing):
    rows = (f"2020,{age}{'+' * (age == ages[-1])},{1e5 * rate},100000" for age, rate in zip(ages, rates, strict=True))
    table = table_of(api, api.upload("year,age,deaths,exposure\n" + "\n".join(rows)), closing=closing)
    assert_coherent(table)
    assert table["mx"].max() <= 1
    assert "held within" in " ".join(table["notes"])


def test_the_closings_of_a_fits_draws_lie_as_close_together_as_the_draws(api, country_fit):
    query = {"basis": country_fit, "sex": "male", "year": 2019, "quantiles": "0,1", "closing": "kannisto"}
    rows = api.read("/v1/life-tables", **query)["rows"]
    spread = {row["age"]: np.log(row["mx"]["quantiles"]["1"] / row["mx"]["quantiles"]["0"]) for row in rows}
    assert max(spread[age] for age in range(96, 121)) < 1.5 * max(spread[age] for age in range(80, 96))


@pytest.mark.parametrize("ages", [list(range(101)), [0, 1, *range(5, 96, 5)]], ids=["single", "abridged"])
def test_a_table_sent_back_as_its_own_m_or_q_is_the_same_table(api, ages):
    table = table_of(api, upload(api, ages, gompertz(ages) + 0.03 * (np.array(ages) == 0)))
    again = table_of(api, upload(api, ages, table["dx"] / table["Lx"]))
    assert all(again[name] == pytest.approx(table[name], rel=1e-9) for name in COLUMNS)
    # The open group's q is 1 whatever its rate, so it alone cannot come back.
    again = table_of(api, upload(api, ages, table["qx"], "qx"), closing="kannisto")
    known = slice(ages.index(80))
    assert all(again[name][known] == pytest.approx(table[name][known], rel=1e-6) for name in COLUMNS[:6])


def test_blank_cells_after_a_q_of_one_end_the_table_and_its_payments(api):
    basis = ok(api.post("/v1/tables", content="age,qx\n98,0.3\n99,0.4\n100,1\n101,\n102,\n"))["id"]
    assert table_of(api, basis)["age"] == [98, 99, 100]
    value = api.send_json("/v1/annuities", {"basis": basis, "interest": 0, "policies": [{"age": 98}]})["total"]
    assert value["mean"] == pytest.approx(1 + 0.7 + 0.7 * 0.6)


@pytest.mark.parametrize(
    ("path", "query"),
    [
        ("/v1/life-tables", {"cohort": 1960}),
        ("/v1/life-expectancy", {"kind": "cohort", "age": 60, "years": 2020}),
        ("/v1/exports/table", {"cohort": 1960}),
        ("/v1/annuities", None),
    ],
)
def test_a_cohort_past_the_horizon_is_refused_with_the_least_horizon_that_serves(api, country, path, query):
    def ask(horizon):
        fit = api.fit(country, select={"sexes": ["male"]}, forecast={"horizon": horizon}, **LEE_CARTER)
        if query is not None:
            return api.get(path, params={"basis": fit, **query})
        return api.post(path, json={"basis": fit, "valuation_year": 2020, "interest": 0.03, "policies": [{"age": 60}]})

    needed = int(re.search(r"horizon of (\d+)", refused(ask(30)))[1])
    assert f"horizon of {needed}" in refused(ask(needed - 1))
    ok(ask(needed))
