"""The default closing of a fit whose data stop early, on populations whose oldest ages are known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit, ndtri

from mortalis.core.bundle import Bundle
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.observations import Observations, Series
from mortalis.core.paths import Paths
from mortalis.demography.adjustments.regrouping import regroup_ages
from mortalis.demography.closing import close, period_expectancy
from mortalis.demography.closing.anchors import PRIOR, calibrate
from mortalis.demography.cohorts import cohorts
from mortalis.demography.expectancy import Schedules
from mortalis_schemas.models import RandomWalk
from tests.support.pricing import valuation, value
from tests.support.schedules import KEY, basis_of, model, shared_data
from tests.support.surfaces import fitted

YEARS = YearGrid.regular(2000, 2019)
WHOLE = AgeGrid(tuple(range(55, 121)), None)
CUTS = {
    "85+": AgeGrid(tuple(range(55, 86)), None),
    "80+": AgeGrid(tuple(range(55, 81)), None),
    "fives": AgeGrid(tuple(range(55, 86, 5)), None),
    "tens": AgeGrid((55, 65, 75, 85), None),
}
NORMAL = ndtri((np.arange(200) + 0.5) / 200)


def population(anchor, growth=0.03, size=1e6):
    """Kannisto's law from a logit of -3.2 at 82.5, in a population that has always grown at one rate."""
    age = WHOLE.values + 0.5
    rates = expit(-3.2 + (anchor + 3.2) * (age - 82.5) / 27.5)
    alive = size * np.exp(rates / 2 - np.cumsum(rates) - growth * (age - 55))
    exposure = np.outer(alive, np.exp(growth * (YEARS.values - 2019)))
    return Series.of(KEY, WHOLE, YEARS, deaths=rates[:, None] * exposure, exposure=exposure)


def as_fit(series):
    return model(np.repeat(series.rate[None], len(NORMAL), axis=0), series.ages, series.years, YEARS.last)


def anchored(series, weights=None):
    weights = np.ones(len(YEARS)) if weights is None else weights
    return replace(as_fit(series), anchor=calibrate(as_fit(series), series, weights, NORMAL))


def expectancy(surface, age, closing=None):
    closed = close(basis_of(surface), KEY, closing)
    return period_expectancy(closed, slice(19, 20), int(closed.ages.locate(age)))[:, 0]


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize("anchor", [0.5, 1.4])
def test_the_open_groups_deaths_give_the_oldest_ages(cut, anchor):
    whole = population(anchor)
    short = anchored(regroup_ages(whole, CUTS[cut]))
    assert expectancy(short, 85).mean() == pytest.approx(expectancy(whole, 85)[0], rel=0.02)
    assert expectancy(short, 65).mean() == pytest.approx(expectancy(whole, 65)[0], abs=0.15)
    # One over m takes a growing group for a stationary one.
    assert expectancy(short, 65, "open").mean() > expectancy(whole, 65)[0] + 0.25


def test_an_annuity_at_85_on_ten_year_groups_is_that_of_single_ages():
    whole = population(1.0)
    prices = [
        value(basis_of(surface), 0.03, 2019, age=85)
        for surface in (whole.cut(slice(None), slice(19, 20)), anchored_year(regroup_ages(whole, CUTS["tens"])))
    ]
    assert prices[1] == pytest.approx(prices[0], rel=0.015)


def anchored_year(series):
    """The last year alone, whose rates a price then keeps for life."""
    paths = anchored(series)
    anchor = paths.anchor._replace(mean=paths.anchor.mean[19:], sd=paths.anchor.sd[19:])
    return replace(paths, years=YearGrid.regular(2019, 2019), index=paths.index[..., 19:], anchor=anchor)


def test_the_less_is_known_of_the_open_group_the_wider_is_the_closing():
    large, small = (regroup_ages(population(1.0, size=size), CUTS["85+"]) for size in (1e6, 20))
    bare = Series.of(KEY, large.ages, YEARS, rate=large.rate)
    unseen = anchored(large, np.zeros(len(YEARS)))
    sds = [expectancy(paths, 85).std() for paths in (anchored(large), anchored(bare), unseen)]
    assert 0 < sds[0] < sds[1] < sds[2]
    assert sds[0] < expectancy(anchored(small), 85).std() < sds[2]
    assert (unseen.anchor.mean[19], unseen.anchor.sd[19]) == pytest.approx((PRIOR.mean, PRIOR.sd))


def test_without_an_open_group_only_the_oldest_lives_are_told_that_they_rest_on_a_guess():
    basis = basis_of(anchored(regroup_ages(population(1.0), AgeGrid.regular(55, 89))))
    notices = [valuation(basis, [{"age": age}], on=2019, kind="period").check() for age in (65, 85)]
    assert [[notice.code for notice in own] for own in notices] == [[], ["closing_uncertain"]]


def test_an_anchor_is_stored_with_its_paths():
    paths = anchored(regroup_ages(population(0.7), CUTS["fives"]))
    stored = Paths.from_bundle(Bundle.decode(paths.bundle().encode()))
    assert close(basis_of(stored), KEY).name == "kannisto_calibrated"
    assert expectancy(stored, 65) == pytest.approx(expectancy(paths, 65), rel=1e-5)


def test_a_cohort_and_a_period_read_the_same_closed_cells():
    closed = close(basis_of(anchored(regroup_ages(population(0.7), CUTS["fives"]))), KEY)
    ages = np.arange(len(closed.ages))
    assert closed.cells(ages, np.full(len(ages), 7)) == pytest.approx(closed.schedules(slice(7, 8))[:, 0])


@pytest.mark.parametrize(
    ("cut", "closing", "code"),
    [("85+", None, "closing_uncertain"), ("85+", "kannisto", "closing_uncertain"), ("80+", None, "closing_unfounded")],
)
def test_a_fit_without_an_anchor_keeps_its_closing_and_says_so(cut, closing, code):
    series = regroup_ages(population(1.0), CUTS[cut])
    closed = close(basis_of(as_fit(series)), KEY, closing)
    assert (closed.name, [note.code for note in closed.notes]) == (closing or "open", [code])
    assert close(basis_of(anchored(series)), KEY).notes == []
    with pytest.raises(InvalidInput, match="fit again"):
        close(basis_of(as_fit(series)), KEY, "kannisto_calibrated")


@pytest.mark.parametrize("cut", ["fives", "tens"])
def test_period_and_cohort_readings_split_an_age_group_alike(cut):
    rates = np.repeat(regroup_ages(population(1.0), CUTS[cut]).rate[None, :, :1], 80, axis=2)
    closed = cohorts(basis_of(model(rates, CUTS[cut], YearGrid.regular(2000, 2079))), KEY).closed
    period, cohort = (Schedules(closed, 67).figures([2005], kind, False) for kind in ("period", "cohort"))
    assert period == pytest.approx(cohort, rel=1e-12)


@pytest.mark.parametrize("open_age", [85, 80])
def test_japanese_women_cut_short_have_the_e65_of_their_whole_data_in_2050(open_age):
    whole = shared_data("national/JPN.csv").select(sexes=["female"], years=(2000, 2019)).series[0]
    figures = []
    for last in (100, open_age):
        cut = regroup_ages(whole, AgeGrid(tuple(range(last + 1)), None))
        closed = close(fitted(Observations((cut,)), horizon=31).basis(), whole.key)
        figures.append(period_expectancy(closed, slice(50, 51), 65).mean())
    assert figures[1] == pytest.approx(figures[0], abs=0.5)


def test_a_new_fits_anchor_is_mirrored_in_each_pair_of_draws():
    series = regroup_ages(population(1.0), CUTS["fives"])
    normal = fitted(Observations((series,)), RandomWalk()).paths[series.key].anchor.normal
    assert normal[1::2] == pytest.approx(-normal[::2])
    assert normal.std() == pytest.approx(1, abs=0.02)
