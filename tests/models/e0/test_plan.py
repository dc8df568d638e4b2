from dataclasses import replace

import numpy as np
import pytest

from mortalis.core.e0_paths import E0Paths
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.models.e0.plan.checks import plan_projection
from mortalis.models.e0.plan.inputs import E0Inputs, GivenSeries
from tests.support.e0 import country, given, planned, rates, regions, series

FEMALE = country()[0]
FUTURE_ONLY = GivenSeries.of(E0Paths(FEMALE.key, YearGrid.regular(2020, 2100, 5), 2015, np.empty(0), np.ones((3, 17))))


def north(*arguments, **options):
    return {"countries": country(), "regions": [series("North", *arguments, **{"region": "Simuland", **options})]}


def with_rates(every):
    return {"countries": country(), "rates": every}


def nations(count):
    return {"countries": [country(f"Country {number}")[0] for number in range(count)]}


NUTS = {"sampling": {"sampler": "nuts"}}
REFUSALS = {
    "nuts in the shipped world": (None, NUTS, "NUTS cannot use the shipped world.*national.world=estimate"),
    "nuts on given paths": ({"given": [given()]}, NUTS, "NUTS has nothing to sample"),
    "nuts on too many": (nations(51), NUTS, "at most 50 countries .* 51 and 663"),
    "nuts with an exclusion": (
        nations(11),
        {**NUTS, "national": {"world": "estimate", "exclude": ["Country 0"]}},
        "cannot follow national.exclude",
    ),
    "an e0 of 780": ({"countries": [series("A", [70, 780, 72])]}, {}, r"A \(female\) has an e0 of 780 in 1955-1959"),
    "a regional e0 of 780": (north([70, 780]), {"regions": {}}, "North .* 780"),
    "two periods": ({"countries": [series("A", [70, 71])]}, {}, "in 2 periods; a projection needs 3"),
    "no female series": ({"countries": [series("A", [70, 71, 72], sex="total")]}, {}, "A has only total"),
    "ten-year steps": ({"countries": [series("A", [70, 71, 72], step=10)]}, {}, "10 years long"),
    "no consecutive years": ({"countries": [series("A", [70, np.nan, 71, np.nan, 72], step=1)]}, {}, "in a row"),
    "countries of two steps": ({"countries": [FEMALE, series("B", [70] * 4, step=1)]}, {}, "cannot be aligned: B"),
    "a region out of phase": (north([70, 71], 2002), {"regions": {}}, "cannot be aligned: North .* 2007-2011"),
    "a region with no country": (north([70], region=None), {"regions": {}}, "region North has no country"),
    "an unknown country": (north([70], region="Atlantis"), {"regions": {}}, "North has no country.*Atlantis"),
    "a region older than its country": (north([70], 1900), {"regions": {}}, "begins in 1950"),
    "a region of another sex": (north([70], sex="total"), {"regions": {}}, "North has e0 for total"),
    "too few steps to estimate": (north([70] * 9), {"regions": {"parameters": "estimate"}}, "there are 8"),
    "a world of one": (None, {"national": {"world": "estimate"}}, "needs 10 countries"),
    "a misspelt exclusion": (None, {"national": {"exclude": ["Simland"]}}, "no population 'Simland'"),
    "a horizon in the past": (None, {"to_year": 2019}, "observed through 2019"),
    "no years": (None, {"select": {"years": [1800, 1900]}}, "no life expectancy in the selected years"),
    "a holdout of everything": (None, {"validation": {"holdout": 12}}, "1960-2019 withheld.*needs 3"),
    "paths that end too soon": ({"given": [given(last=2050)]}, {"to_year": 2100}, "cover only 1950-2054"),
    "a horizon before the paths": ({"given": [given()]}, {"to_year": 2000}, "project only from 2020"),
    "paths without a past": ({"given": [FUTURE_ONLY], "regions": regions()}, {"regions": {}}, "earlier e0"),
    "paths that saw the holdout": (
        {"given": [given()], "regions": regions()},
        {"regions": {}, "validation": {}},
        "have seen those years",
    ),
    "rates of adults": (with_rates(rates(ages=AgeGrid.regular(60, 95))), {"rates": {}}, "from birth"),
    "rates of others": (with_rates([*rates("A"), *rates("B")]), {"rates": {}}, "rates.population"),
    "rates of one year": (with_rates(rates()), {"rates": {"select": {"years": [2015, 2015]}}}, "in 1 of the"),
    "rates that never change": (
        with_rates([replace(one, rate=one.rate[:, [0] * 14]) for one in rates()]),
        {"rates": {}},
        "never change",
    ),
}


@pytest.mark.parametrize(("inputs", "settings", "message"), REFUSALS.values(), ids=REFUSALS)
def test_a_request_that_cannot_work_is_refused_with_its_reason(inputs, settings, message):
    with pytest.raises(InvalidInput, match=message) as refusal:
        planned(inputs, **settings)
    assert refusal.value.faults[0].field


def test_planning_with_resolved_settings_changes_nothing():
    inputs = {"countries": country(), "regions": regions(), "rates": rates()}
    plan = planned(inputs, regions={}, rates={}, validation={})
    assert (plan.settings.to_year, plan.settings.national.world) == (2100, "shipped")
    assert plan_projection(E0Inputs(**inputs), plan.settings).settings == plan.settings


def test_fifty_countries_estimate_the_world_unless_some_are_excluded():
    inputs = {"countries": [country(f"C{number}")[0] for number in range(50)]}
    assert planned(inputs).settings.national.world == "estimate"
    assert planned(inputs, national={"exclude": ["C1"]}).settings.national.world == "shipped"


def test_the_selected_years_end_the_regions_and_the_rates_too():
    inputs = {"countries": country(), "regions": regions(), "rates": rates(years=YearGrid.regular(1950, 2095, 5))}
    plan = planned(inputs, select={"years": [1950, 2000]}, regions={}, rates={})
    assert {one.years.last for one in (*plan.countries, *plan.regions, *plan.patterns["North"])} == {2000}


def test_a_short_country_is_left_out_with_a_warning_unless_it_is_asked_for():
    inputs = {"countries": [FEMALE, series("New", [70, 71], 2010)]}
    assert "left out: New" in planned(inputs).warnings[0]
    with pytest.raises(InvalidInput, match="New"):
        planned(inputs, select={"populations": ["Simuland", "New"]})


def test_a_short_last_period_is_left_out_with_a_warning():
    stub = replace(FEMALE, years=YearGrid(FEMALE.years.starts, 2017))
    plan = planned({"countries": [stub]})
    assert plan.countries[0].years.last == 2010
    assert "2015-2016" in plan.warnings[0]


def test_a_region_keeps_the_name_that_it_shares_with_a_country_and_each_gets_its_own_rates():
    inputs = {"countries": [*country(), *country("Georgia")], "regions": regions(("Georgia", "Ohio"))}
    of_countries = planned({**inputs, "rates": [*rates(), *rates("Georgia")]}, regions={}, rates={})
    assert {one.key.population for one in of_countries.countries} == {"Simuland", "Georgia (country)"}
    sources = {name: source[0].key.population for name, source in of_countries.patterns.items()}
    assert (sources["Georgia"], sources["Georgia (country)"]) == ("Simuland", "Georgia")
    of_states = planned({**inputs, "rates": [*rates("Ohio"), *rates("Georgia")]}, regions={}, rates={})
    assert of_states.patterns.keys() == {"Georgia", "Ohio"}


def test_a_countrys_own_line_among_its_regions_is_left_out():
    plan = planned({"countries": country(), "regions": [*regions(), *country()]}, regions={})
    assert {one.key.population for one in plan.regions} == {"North", "South", "Isles"}


def test_the_dataset_supplies_the_years_before_given_paths():
    plan = planned({"countries": country(), "given": [FUTURE_ONLY], "regions": regions()}, regions={})
    joined = plan.given[0].read()
    assert (joined.years.first, joined.history.tolist(), plan.draws) == (1950, FEMALE.e0.tolist(), 3)
