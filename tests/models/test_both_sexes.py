"""A total that is made of its sexes, against the same total worked out cell by cell."""

from dataclasses import replace

import numpy as np
import pytest

from mortalis.core.bundle import Bundle
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.noise import with_noise
from mortalis.core.observations import Series
from mortalis.core.paths import RESIDUAL, Noise, Passing, Paths, birth_years
from mortalis.models.both_sexes import is_sum_of_sexes, total_of_sexes
from mortalis.models.ensemble.mixture import mix
from mortalis.models.projection import toward_long_term
from mortalis.models.sex_shares import female_shares
from mortalis_schemas.models.common import LongTermRate

ALL = slice(None)
AGES = AgeGrid.regular(50, 95)
FITTED = YearGrid.regular(2010, 2019)
SEXES = ("female", "male")


def schedule(sex, ages=AGES):
    return 0.002 * np.exp(0.1 * (ages.midpoints() - 50) + 0.5 * (sex == "male"))


def data(ages=AGES, years=FITTED, chance=0.0):
    """The two sexes and their total, in a stationary population that has as many women as men at 50."""
    random = np.random.default_rng(0)
    counts = []
    for sex in SEXES:
        rate = schedule(sex, ages)[:, None]
        alive = 1e5 * np.exp(-(rate - rate[0]) / 0.1)
        exposure = alive * np.exp(random.normal(0, chance, (len(ages), len(years))))
        counts.append(np.array([rate * exposure, exposure]))
    return [
        Series.of(SeriesKey("A", sex), ages, years, deaths=deaths, exposure=exposure)
        for sex, (deaths, exposure) in zip((*SEXES, "total"), (*counts, sum(counts)), strict=True)
    ]


def steady(sex, ages=AGES, years=FITTED, horizon=30, draws=4):
    every = years.extended(horizon)
    noise = {RESIDUAL: Noise("gamma", np.full(draws, 0.1))}
    loading = np.log(schedule(sex, ages))[None, None]
    return Paths(ages, every, years.last, loading, np.ones((draws, 1, len(every))), noise=noise)


def moving(sex):
    """In two eras, with factors, cohort effects and a passing part of its own."""
    normal = np.random.default_rng(len(sex)).normal
    level = steady(sex)
    births = len(birth_years(AGES, level.years)) + len(AGES) - 1
    return replace(
        level,
        loading=np.hstack([level.loading.repeat(4, axis=0), normal(0, 0.2, (4, 2, len(AGES)))]),
        index=np.hstack([level.index, normal(size=(4, 2, 40))]),
        cohort=normal(0, 0.1, (4, births)),
        eras=(4,),
        passing=Passing(normal(0, 0.1, (1, len(AGES))), normal(size=(4, 1, 40)), normal(0, 0.1, (4, births))),
    )


def as_rates(series):
    return Series.of(series.key, series.ages, series.years, rate=series.rate.round(6))


def test_a_stored_total_expects_the_deaths_of_its_women_and_men_in_every_draw():
    female, male, total = data(chance=0.05)
    women, men = map(moving, SEXES)
    made = Paths.from_bundle(Bundle.decode(total_of_sexes(women, men, female, male, total).bundle().encode()))
    past = ALL, slice(len(FITTED))
    deaths = women.block(*past) * female.exposure + men.block(*past) * male.exposure
    np.testing.assert_allclose(made.block(*past) * total.exposure, deaths, rtol=1e-5)


def test_every_way_to_read_a_total_gives_the_weighted_mean_of_its_sexes():
    series = data(chance=0.05)
    women, men = map(moving, SEXES)
    made = total_of_sexes(women, men, *series)
    share = female_shares(women, men, *series)
    whole = share * women.block(ALL, ALL) + (1 - share) * men.block(ALL, ALL)
    trend = share * women.trend().block(ALL, ALL) + (1 - share) * men.trend().block(ALL, ALL)
    future = slice(len(FITTED), None)
    np.testing.assert_allclose(made.log_block(slice(3, 9), future), np.log(whole[:, 3:9, future]))
    np.testing.assert_allclose(made.cells(np.arange(30), np.arange(10, 40)), whole[:, range(30), range(10, 40)])
    np.testing.assert_allclose(made.mean_log_rates(future), np.log(whole[..., future]).mean(axis=0))
    np.testing.assert_allclose(made.thinned(2).trend().block(ALL, ALL), trend[:2])


def test_a_long_term_rate_moves_both_sexes_of_a_total():
    made = total_of_sexes(*map(steady, SEXES), *data())
    moved = toward_long_term(made, LongTermRate(rate=0.01, convergence_years=1)).block(ALL, slice(9, None))
    np.testing.assert_allclose(moved[..., 1:] / moved[..., :-1], 0.99, rtol=1e-4)


def test_an_ensemble_mixes_a_total_of_sexes_with_one_that_was_fitted():
    members = [moving("total"), total_of_sexes(*map(moving, SEXES), *data(chance=0.05))]
    order = np.array([2, 3, 0, 1])
    for read in (lambda paths: paths, Paths.trend):
        expected = np.concatenate([read(one).block(ALL, ALL)[:2] for one in members])[order]
        np.testing.assert_allclose(read(mix(members, [2, 2], order)).block(ALL, ALL), expected, rtol=1e-5)


@pytest.mark.parametrize("given", [lambda series: series, as_rates])
@pytest.mark.parametrize(
    ("ages", "years", "horizon"),
    [
        (AGES, FITTED, 60),
        (AGES, FITTED, 0),
        (AgeGrid.regular(50, 90, 5), YearGrid.regular(2000, 2015, 5), 60),
        (AgeGrid.regular(70, 70), FITTED, 10),
    ],
)
def test_a_stationary_population_keeps_its_share_of_women(given, ages, years, horizon):
    female, _, total = series = data(ages, years)
    shares = female_shares(*(steady(sex, ages, years, horizon) for sex in SEXES), *map(given, series))
    assert np.abs(shares - (female.exposure / total.exposure)[:, :1]).max() < 0.01


def test_a_cohort_with_more_women_keeps_them_as_it_ages():
    female, male, total = data()
    exposure = female.exposure * (1 + 0.5 * np.exp(-(((AGES.values[:, None] - 60) / 4) ** 2)))
    paths = [steady(sex) for sex in SEXES]
    gained = female_shares(*paths, replace(female, exposure=exposure), male, total) - female_shares(*paths, *data())
    assert AGES.values[gained[:, [9, 19, 29]].argmax(axis=0)].tolist() == [60, 70, 80]


def test_the_noise_of_a_total_is_that_of_the_sum_of_its_sexes_deaths():
    female, male, total = series = data()
    women, men = (steady(sex, draws=4000) for sex in SEXES)

    def deaths(paths, one):
        return with_noise(paths, RESIDUAL, one.key.sex).block(ALL, slice(9, 10)) * one.exposure[:, 9:]

    summed = deaths(women, female) + deaths(men, male)
    np.testing.assert_allclose(deaths(total_of_sexes(women, men, *series), total).std(axis=0), summed.std(axis=0), 0.06)


def test_a_total_is_the_sum_of_its_sexes_to_within_rounding():
    series = data(chance=0.05)
    assert is_sum_of_sexes(*(replace(one, deaths=one.deaths.round(), exposure=one.exposure.round()) for one in series))
    assert is_sum_of_sexes(*map(as_rates, series))


def test_a_total_that_says_more_than_its_sexes_is_not_their_sum():
    female, male, total = data()
    missing = replace(male, deaths=np.where(FITTED.values == 2015, np.nan, male.deaths))
    assert not is_sum_of_sexes(female, missing, total)
    assert not is_sum_of_sexes(female, male, replace(total, deaths=1.01 * total.deaths))
    assert not is_sum_of_sexes(female, male, replace(total, exposure=1.01 * total.exposure))
    assert not is_sum_of_sexes(female, male, data(AgeGrid.regular(50, 94))[2])
    assert not is_sum_of_sexes(as_rates(female), as_rates(male), as_rates(replace(total, rate=1.1 * male.rate)))
