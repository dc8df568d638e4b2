"""Ages 0, 1, 5, ... 95+ in five-year periods, from the upload to the table and the price."""

import numpy as np
import pytest

from mortalis.core.grids import AgeGrid, YearGrid
from tests.support.simulated import LEE_CARTER
from tests.support.surfaces import true_log_rates

AGES, YEARS = AgeGrid((0, 1, *range(5, 96, 5)), None), YearGrid.regular(1960, 2015, 5)
WIDTHS = [1, 4, *[5] * 18, None]
MODELS = {
    "default": {},
    "lee_carter": {"model": LEE_CARTER["model"]},
    "random_walk": {"model": {"kind": "random_walk"}},
    "li_lee": {"model": {"kind": "li_lee"}},
}


def true_rates(year):
    return np.exp(true_log_rates("male", AGES, YearGrid.regular(year, year)))[:, 0]


def true_expectancy(year):
    """At birth, with a constant hazard in each group."""
    rates, widths = true_rates(year), AGES.widths
    alive = np.exp(-np.append(0, np.cumsum(rates[:-1] * widths[:-1])))
    return (alive * -np.expm1(-rates * widths) / rates).sum()


@pytest.fixture(scope="module")
def dataset(api):
    generator, lines = np.random.default_rng(0), ["population,sex,year,age,deaths,exposure"]
    for population in ("North", "South"):
        for year in YEARS.starts:
            for at, deaths in enumerate(generator.poisson(3e7 * true_rates(year))):
                lines.append(f"{population},male,{year}-{year + 4},{AGES.label(at)},{deaths},30000000")
    return api.upload("\n".join(lines))


@pytest.fixture(scope="module", params=MODELS)
def north(request, api, dataset):
    select = {} if request.param == "li_lee" else {"populations": ["North"]}
    sampling = {"draws": 100, "max_iterations": 200}
    fit = api.fit(dataset, select=select, forecast={"horizon": 60}, sampling=sampling, **MODELS[request.param])
    return {"basis": fit, "population": "North"}


def means(reply, name):
    return np.array([row[name]["mean"] for row in reply["rows"]])


def test_the_forecast_goes_on_in_five_year_steps_at_the_yearly_pace(api, north):
    reply = api.read("/v1/rates", **north, ages=70, years="2015-2079")
    assert [(row["year"], row["age_width"]) for row in reply["rows"]] == [(year, 5) for year in range(2015, 2080, 5)]
    yearly = 0.03 - 0.0002 * 72
    assert -np.diff(np.log(means(reply, "rate")))[:4].mean() / 5 == pytest.approx(yearly, abs=0.003)
    improvements = means(api.read("/v1/improvements", **north, ages=70, years="2020-2035"), "improvement")
    assert improvements.mean() == pytest.approx(yearly, abs=0.003)


def test_a_forecast_table_keeps_the_groups_and_has_the_true_life_expectancy(api, north):
    table = api.read("/v1/life-tables", **north, year=2030, closing="open")
    assert [(row["age"], row["age_width"]) for row in table["rows"]] == list(zip(AGES.starts, WIDTHS, strict=True))
    assert (table["year"], table["year_width"], table["conventions"]["closing"]) == (2030, 5, "open")
    # A table that took the groups for single years, or the periods for single steps, would be years out.
    assert means(table, "ex")[0] == pytest.approx(true_expectancy(2030), abs=0.4)
    assert api.read("/v1/life-tables", **north, year=2033, closing="open")["rows"] == table["rows"]
    by_default = api.read("/v1/life-tables", **north, year=2030)
    assert [row["age"] for row in by_default["rows"]] == [*AGES.starts, *range(100, 121, 5)]
    assert means(by_default, "ex")[0] == pytest.approx(true_expectancy(2030), abs=0.4)


@pytest.mark.parametrize("start", [1995, 2020])
def test_a_cohort_passes_through_five_ages_in_each_period(api, north, start):
    # The true rate at each age and year, from the middles of the groups and periods that the truth is written for.
    age, year = 65.5 + np.arange(20), start + 0.5 + np.arange(20)
    rates = np.exp(
        [np.interp(x, AGES.values + 2.5, np.log(true_rates(int(t - 2.5)))) for x, t in zip(age, year, strict=True)]
    )
    policy = {"age": 65, "population": "North", "term": 21}
    request = {"basis": north["basis"], "valuation_year": start, "interest": 0, "policies": [policy]}
    total = api.send_json("/v1/annuities", request)["total"]
    truth = 1 + np.exp(-rates.cumsum()).sum()
    if start > YEARS.last and api.read(f"/v1/fits/{north['basis']}")["request"]["model"]["kind"] == "local_trend":
        # This model does not carry a straight line on: its pace reverts to the prior's, which is faster than the truth.
        assert total["quantiles"]["0.025"] < truth < total["quantiles"]["0.975"]
    else:
        assert total["mean"] == pytest.approx(truth, rel=0.005)
