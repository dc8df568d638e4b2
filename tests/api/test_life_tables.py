import numpy as np
import pytest

from mortalis.core.grids import AgeGrid
from mortalis.demography.adjustments.cells import with_cells
from mortalis_schemas.life_tables import LifeExpectancy, LifeTable
from tests.support.schedules import FIVES, as_csv, counts, stationary
from tests.support.service import refused
from tests.support.simulated import LEE_CARTER

TABLES, EXPECTANCY = "/v1/life-tables", "/v1/life-expectancy"


@pytest.fixture(scope="module")
def abridged(api):
    """Three years, of which 2001 lacks the ages 30-34."""
    series = stationary(FIVES, years=(2000, 2002))
    deaths = series.deaths.copy()
    deaths[7, 1] = np.nan
    return api.upload(as_csv(with_cells(series, deaths=deaths)))


def means(reply, column="ex"):
    return [row[column] and row[column]["mean"] for row in reply["rows"]]


def test_a_period_table_of_data_names_its_conventions(api, abridged):
    table = api.read(TABLES, basis=abridged, year=2000)
    LifeTable.model_validate(table)
    first, last = table["rows"][0], table["rows"][-1]
    assert (first["lx"]["mean"], first["ex"]["sd"], last["age_width"]) == (100_000, 0, None)
    assert first["ex"]["mean"] == pytest.approx(counts(size=1)[1].sum(), abs=0.01)
    assert last["ex"]["mean"] == 1 / last["mx"]["mean"]
    assert {"closing": "open", "a0": "andreev_kingkade", "ax": "greville"}.items() <= table["conventions"].items()
    assert table["lifespan"]["modal_age"] is None


@pytest.mark.parametrize(
    "options",
    [{"closing": "kannisto"}, {"closing": "log_quadratic"}, {"open_age": 70}, {"a0": "coale_demeny", "ax": "midpoint"}],
)
def test_life_expectancy_is_the_tables_under_every_convention(api, abridged, options):
    table = api.read(TABLES, basis=abridged, year=2000, **options)
    assert options.items() <= table["conventions"].items()
    for row in (table["rows"][0], table["rows"][14]):
        reply = api.read(EXPECTANCY, basis=abridged, years=2000, age=row["age"], **options)
        assert means(reply) == pytest.approx([row["ex"]["mean"]], abs=1e-10)


def test_an_age_inside_a_group_is_interpolated_and_says_so(api, abridged):
    reply = api.read(EXPECTANCY, basis=abridged, years=2000, age=67)
    deaths, exposure = counts(AgeGrid((0, 67), None))
    assert means(reply) == pytest.approx([exposure[1] / deaths[1]], abs=0.01)
    assert "log-linear" in reply["conventions"]["interpolation"]


def test_a_missing_cell_is_named_and_costs_only_its_own_year(api, abridged):
    reply = api.read(EXPECTANCY, basis=abridged, lifespan=True)
    LifeExpectancy.model_validate(reply)
    assert [value is None for value in means(reply)] == [False, True, False]
    assert "age 30-34 in 2001" in reply["notes"][0]
    assert None not in means(api.read(EXPECTANCY, basis=abridged, age=65))
    assert "age 30-34 in 2001" in refused(api.get(TABLES, params={"basis": abridged, "year": 2001}))
    assert "age 30-34 in 2001" in refused(api.get(EXPECTANCY, params={"basis": abridged, "years": 2001}))


def test_the_bootstrap_puts_a_seeded_interval_around_the_figure_of_the_data(api, abridged):
    plain, first, again, other = (
        api.read(TABLES, basis=abridged, year=2000, bootstrap=replicates, seed=seed)["rows"][0]["ex"]
        for replicates, seed in ((0, 0), (200, 0), (200, 0), (200, 1))
    )
    assert first == again != other
    assert first["quantiles"]["0.025"] < first["mean"] == pytest.approx(plain["mean"], abs=1e-10)
    assert first["mean"] < first["quantiles"]["0.975"]


def test_a_cohort_table_follows_the_fits_diagonal_draw_by_draw(api, country_fit):
    series = {"basis": country_fit, "sex": "male"}
    table = api.read(TABLES, **series, cohort=1960)
    LifeTable.model_validate(table)
    assert (table["rows"][0]["age"], table["rows"][-1]["age"], table["conventions"]["closing"]) == (
        60,
        120,
        "kannisto_calibrated",
    )
    draws = np.array(api.read("/v1/rates/draws", **series, ages="60-69", years="2020-2029")["rates"])
    m = np.diagonal(draws, axis1=1, axis2=2)
    survivors = 100_000 * ((2 - m) / (2 + m)).prod(axis=1)
    assert table["rows"][10]["lx"]["quantiles"]["0.9"] == pytest.approx(np.quantile(survivors, 0.9))
    cohort, period = (
        means(api.read(EXPECTANCY, **series, age=65, years=2025, kind=kind))[0] for kind in ("cohort", "period")
    )
    assert cohort == pytest.approx(table["rows"][5]["ex"]["mean"])
    assert cohort > period


def test_a_cohort_born_before_the_rates_starts_where_they_do(api, country_fit):
    table = api.read(TABLES, basis=country_fit, sex="male", cohort=1930)
    assert table["rows"][0]["age"] == 70
    assert "starts at age 70" in table["notes"][0]


def test_cohort_life_expectancy_covers_the_years_that_the_horizon_allows(api, country_fit):
    rows = api.read(EXPECTANCY, basis=country_fit, age=90, kind="cohort")["rows"]
    assert {(row["sex"], row["year"]) for row in rows} == {
        (sex, year) for sex in ("female", "male") for year in range(2000, 2111)
    }
    too_late = {"basis": country_fit, "sex": "male", "age": 90, "kind": "cohort", "years": 2111}
    assert "horizon of 121" in refused(api.get(EXPECTANCY, params=too_late))


def test_a_standard_table_ends_where_it_ends(api):
    table = api.read(TABLES, basis="soa:2585")
    assert (table["rows"][-1]["age"], table["rows"][-1]["qx"]["mean"], table["conventions"]["closing"]) == (
        120,
        1,
        "table",
    )
    assert table["rows"][30]["qx"]["mean"] == pytest.approx(0.000741)
    assert means(api.read(EXPECTANCY, basis="soa:2585", kind="cohort")) == pytest.approx(means(table)[:1])


def test_a_table_comes_as_a_file(api, abridged):
    lines = api.get(TABLES, params={"basis": abridged, "year": 2000, "format": "csv"}).text.splitlines()
    assert len(lines) == 20
    assert "ex_mean" in lines[0]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({}, "Give a year in 2000-2002"),
        ({"year": 2000, "cohort": 1950}, "not both"),
        ({"year": 1990}, "outside the years"),
        ({"cohort": 2000}, "horizon of 117"),
        ({"year": 2000, "open_age": 72}, "open_age must start"),
        ({"year": 2000, "open_age": 80, "closing": "kannisto"}, "up to 85"),
        ({"year": 2000, "closing": "kannisto_coherent"}, "women and men"),
        ({"year": 2000, "bootstrap": 20_000}, "limit"),
    ],
)
def test_an_impossible_table_is_refused_with_its_cause(api, abridged, query, cause):
    assert cause in refused(api.get(TABLES, params={"basis": abridged, **query}))


def test_the_anchored_closing_serves_cohorts_and_prices_alike(api, country):
    fit = api.fit(country, select={"sexes": ["female"], "ages": [60, 84]}, **LEE_CARTER)
    common = {"basis": fit, "closing": "kannisto_anchored"}
    cohort = api.read("/v1/life-expectancy", **common, age=65, kind="cohort", years="2025-2027")
    quote = api.send_json("/v1/annuities", {**common, "valuation_year": 2025, "interest": 0, "policies": [{"age": 65}]})
    assert cohort["conventions"]["closing"] == quote["conventions"]["closing"] == "kannisto_anchored"
    assert quote["total"]["mean"] == pytest.approx(cohort["rows"][0]["ex"]["mean"] + 0.5, abs=1e-4)
