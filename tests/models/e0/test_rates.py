from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mortalis.core.bundle import Bundle
from mortalis.core.e0_paths import E0Paths
from mortalis.core.grids import AgeGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.core.paths import Paths
from mortalis.demography.life_table import Rules, life_expectancy
from mortalis.models.e0.age_pattern import age_patterns, extended_log_rates, rotation_weight
from mortalis.models.e0.rates import rates_from_e0
from mortalis_schemas.e0_projections import RateSettings
from tests.support.e0 import ABRIDGED, PERIODS, rates, series
from tests.support.shared import shared_file

SEXES = ("female", "male")
ALL = slice(None)


def mortcast(country, name):
    return pd.read_csv(shared_file(f"reference/mortcast_{country}_{name}.csv"))


def mortcast_input(country):
    table = mortcast(country, "input_mx").set_index(["sex", "age"])
    return [Series.of(SeriesKey(country, sex), ABRIDGED, PERIODS, rate=table.loc[sex]) for sex in SEXES]


def targets(**futures):
    return {
        sex: E0Paths.continuing(series("A", future[0, :1], 2015, sex=sex), future) for sex, future in futures.items()
    }


def e0_of(paths, sex):
    stored = Paths.from_bundle(Bundle.decode(paths.bundle().encode()))
    return life_expectancy(stored.block(ALL, ALL).transpose(0, 2, 1), paths.ages, Rules(sex))[:, 1:]


@pytest.mark.parametrize("country", ["japan", "brazil"])
def test_the_age_pattern_and_its_rotation_are_those_of_mortcast(country):
    given, theirs, e0 = mortcast_input(country), mortcast(country, "params"), mortcast(country, "e0")
    extended = mortcast(country, "extended_mx").iloc[:, 2:].to_numpy().reshape(2, 28, 14)
    np.testing.assert_allclose(np.exp(extended_log_rates(given)[1]), extended, rtol=1e-8)
    for suffix in ("", "_last"):
        for sex, pattern in age_patterns(given, last_level=bool(suffix)).items():
            np.testing.assert_allclose(pattern.level, theirs[f"ax_{sex}{suffix}"], atol=1e-8)
            np.testing.assert_allclose(pattern.decline, theirs[f"bx{suffix}"], atol=1e-9)
            np.testing.assert_allclose(pattern.ultimate, theirs[f"ultimate_bx{suffix}"], atol=1e-9)
    weight = rotation_weight(((e0.target_female + e0.target_male) / 2).to_numpy())
    rotated = np.outer(theirs.bx, 1 - weight) + np.outer(theirs.ultimate_bx, weight)
    np.testing.assert_allclose(rotated, mortcast(country, "rotated_Bx").iloc[:, 1:], atol=1e-9)


@pytest.mark.parametrize("country", ["japan", "brazil"])
@pytest.mark.parametrize(
    ("variant", "settings"), [("default", {}), ("no_rotation", {"rotate": False}), ("ax_last", {"level": "last"})]
)
def test_projected_rates_are_those_of_mortcast_within_the_slack_of_its_search(country, variant, settings):
    """MortCast stops within 0.01 of its target, which is 0.3% of the fastest rate. Without rotation, which
    follows the target, that slack can be removed by aiming at the e0 that it reached."""
    e0, settings = mortcast(country, "e0"), RateSettings(**settings)
    table = mortcast(country, "projected_mx").set_index(["variant", "sex", "age"]).sort_index()
    theirs = {sex: table.loc[variant, sex].to_numpy() for sex in SEXES}
    patterns = age_patterns(mortcast_input(country), settings.level == "last")
    aimed = {sex: e0[f"target_{sex}"].to_numpy()[None] for sex in SEXES}
    reached = {sex: life_expectancy(theirs[sex].T, patterns[sex].ages, Rules(sex))[None] for sex in SEXES}
    for futures, slack in [(aimed, 5e-3)] if settings.rotate else [(aimed, 5e-3), (reached, 1e-5)]:
        for sex, (paths, _) in rates_from_e0(targets(**futures), patterns, settings).items():
            np.testing.assert_allclose(paths.block(ALL, ALL)[0, :, 1:], theirs[sex], rtol=slack)


@pytest.mark.parametrize("floor", ["oldest", "all"])
@pytest.mark.parametrize(
    "ages",
    [ABRIDGED, AgeGrid(tuple(range(111)), None), AgeGrid((0, 1, *range(5, 86, 10)), None), AgeGrid.regular(0, 95, 5)],
    ids=lambda ages: f"{len(ages)} groups",
)
def test_stored_rates_give_back_their_target_e0(ages, floor):
    generator = np.random.default_rng(0)
    female = generator.uniform(35, 103, (60, 8))
    futures = {"female": female, "male": female - generator.uniform(-1, 8, female.shape)}
    solved = rates_from_e0(targets(**futures), age_patterns(rates(ages=ages)), RateSettings(male_floor=floor))
    for sex, (paths, _) in solved.items():
        np.testing.assert_allclose(e0_of(paths, sex), futures[sex], atol=1e-4, rtol=0)
    ratio = (solved["male"].paths.block(ALL, ALL) / solved["female"].paths.block(ALL, ALL))[:, :, 1:].transpose(0, 2, 1)
    floored = solved["male"].paths.ages.values >= (105 if floor == "oldest" else 0)
    closest = ratio[futures["female"] > futures["male"]][:, floored].min()
    assert closest > 1 - 1e-9
    assert closest < 1 + 1e-9 or ages != ABRIDGED, "these rates cross, so the floor must bind"


def test_one_sex_is_solved_alone():
    female = np.array([[80.0, 85, 90]])
    solved = rates_from_e0(targets(female=female), age_patterns(rates()), RateSettings())
    assert list(solved) == ["female"]
    np.testing.assert_allclose(e0_of(solved["female"].paths, "female"), female, atol=1e-4, rtol=0)


def test_zeros_and_gaps_in_the_past_rates_hardly_move_the_pattern():
    whole = rates()[0]
    deaths = whole.rate * 10_000
    deaths[3, -1], deaths[8, 4], deaths[:, 6] = 0, np.nan, np.nan
    patchy = age_patterns([Series.of(whole.key, whole.ages, whole.years, deaths=deaths, exposure=10_000)])["female"]
    np.testing.assert_allclose(patchy.level, age_patterns([whole])["female"].level, atol=0.15)
    np.testing.assert_allclose(patchy.decline, age_patterns([whole])["female"].decline, atol=0.01)


def test_an_e0_that_the_pattern_cannot_reach_is_met_by_an_even_decline_and_not_clipped():
    whole = rates()[0]
    stagnant = np.where(whole.ages.values[:, None] >= 20, whole.rate[:, :1] * 1.001 ** np.arange(14), whole.rate)
    pattern = age_patterns([replace(whole, rate=stagnant)])
    female = np.array([[50.0, 110], [50, 52]])
    paths, outrun = rates_from_e0(targets(female=female), pattern, RateSettings(rotate=False))["female"]
    np.testing.assert_allclose(e0_of(paths, "female"), female, atol=1e-4, rtol=0)
    assert outrun == 0.5
