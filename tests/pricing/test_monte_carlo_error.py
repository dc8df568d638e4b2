"""The error that a price states is the spread of that price over seeds, however the draws were made."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from mortalis.core.antithetic import pair_means, paired_levels, resampled_pairs
from mortalis.core.basis import Basis
from mortalis.core.bundle import Bundle
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.paths import Paths
from mortalis.core.summaries import error_text, monte_carlo_error
from mortalis.library.fits import hyperparameter_runs
from mortalis.pricing.experience import Experience
from mortalis.pricing.lifetimes import LifetimeRisk
from mortalis.pricing.quotes import total_fields
from tests.support.pricing import ANYONE, SULT, valuation

AGES = AgeGrid.regular(80, 104)
YEARS = YearGrid.regular(2020, 2060)


def independent(random, draws):
    return random.standard_normal(draws)


def chained(random, draws, memory=0.8):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(draws + 50))[50:]


def mirrored(random, draws):
    return np.outer(random.standard_normal(-(-draws // 2)), [1, -1]).ravel()[:draws]


def mirrored_about_a_chain(random, draws):
    """As when a run of ten pairs shares its hyperparameters."""
    return mirrored(random, draws) + 0.2 * np.repeat(chained(random, draws // 20, 0.3), 20)


def price(normals, runs=()):
    """An annuity at 80, on Gompertz rates whose yearly fall differs from draw to draw."""
    loading = np.array([-3 + 0.1 * (AGES.values - 80), np.ones(len(AGES))])[None]
    change = np.outer(-0.015 + 0.01 * normals, np.arange(len(YEARS)))
    paths = Paths(AGES, YEARS, 2020, loading, np.stack([np.ones_like(change), change], axis=1))
    valued = valuation(replace(Basis.of({ANYONE: paths}), runs=lambda _: runs), [{"age": 80}], 0.03, 2021)
    fields = total_fields(valued, valued.values(), (0.5,))
    return fields["total"]["mean"], fields["monte_carlo_error"]


@pytest.mark.parametrize(
    ("normals", "draws"),
    [(independent, 200), (chained, 400), (mirrored, 200), (mirrored, 201), (mirrored_about_a_chain, 1000)],
)
def test_the_stated_error_of_a_price_is_its_spread_over_seeds(normals, draws):
    means, errors = np.array([price(normals(np.random.default_rng(seed), draws)) for seed in range(200)]).T
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(means.std(ddof=1), rel=0.2)
    assert np.mean(np.abs(means - means.mean()) < 2 * errors) > 0.88


@pytest.mark.parametrize(("normals", "together"), [(independent, 1), (mirrored, 2)])
def test_the_stated_error_holds_for_a_shuffled_chain_whose_runs_are_known(normals, together):
    def shuffled(seed):
        random = np.random.default_rng(seed)
        states = np.repeat(random.permutation(np.repeat(random.standard_normal(40), 10 // together)), together)
        # Both sexes of a population report the one chain.
        return price(normals(random, 400) + 0.6 * states, [states, states])

    means, errors = np.array([shuffled(seed) for seed in range(200)]).T
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(means.std(ddof=1), rel=0.2)


def test_mirrored_draws_state_a_far_smaller_error_than_independent_ones():
    random = np.random.default_rng(0)
    assert price(mirrored(random, 1000))[1] < 0.2 * price(independent(random, 1000))[1]


@pytest.mark.parametrize("draws", [2, 3, 10, 11])
def test_the_error_of_a_few_independent_draws_is_not_understated(draws):
    errors = np.array([monte_carlo_error(run) for run in np.random.default_rng(0).standard_normal((500, draws))])
    assert 0.9 < np.sqrt(np.mean(errors**2) * draws) < 1.4


@pytest.mark.parametrize("largest", [0, 5])
def test_mirrored_lifetimes_keep_the_mean_and_spread_of_what_is_paid_and_lessen_its_error(largest):
    book = valuation(SULT, [{"age": 65 + 5 * number} for number in range(5)])

    def paid(seed, paired):
        risk = LifetimeRisk(book.book, 1, seed, largest, paired)
        return risk.added_to(book.values(lifetimes=risk).total)

    plain, paired = (np.array([paid(seed, paired) for seed in range(60)]) for paired in (False, True))
    errors = np.array([monte_carlo_error(run) for run in paired])
    assert paired.mean() == pytest.approx(book.values().total.mean(), rel=1e-3)
    assert paired.std() == pytest.approx(plain.std(), rel=0.03)
    assert paired.mean(axis=1).std() < 0.6 * plain.mean(axis=1).std()
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(paired.mean(axis=1).std(ddof=1), rel=0.25, abs=1e-4)


@pytest.mark.parametrize("draws", [1, 10, 11])
def test_paired_levels_are_evenly_spread_and_mirrored(draws):
    levels = paired_levels(draws, np.random.default_rng(0))
    assert np.sort(levels) == pytest.approx((np.arange(draws) + 0.5) / draws)
    assert pair_means(levels) == pytest.approx(0.5)


def test_experience_multipliers_fall_on_either_side_of_their_median_in_each_pair():
    multipliers = Experience(40.0, np.full(1, 50.0)).multipliers(10, 100, np.random.default_rng(0))
    assert (pair_means(np.sign(multipliers - np.median(multipliers))) == 0).all()


def test_a_bootstrap_keeps_each_pair_together_and_an_odd_draw_last():
    sample = resampled_pairs(11, np.random.default_rng(0))
    assert ((sample[:-1:2] % 2 == 0) & (sample[1::2] == sample[:-1:2] + 1)).all()
    assert sample[-1] == 10


def test_one_draw_has_no_error_to_state_and_equal_draws_have_an_error_of_zero():
    assert (monte_carlo_error(np.array([0.1])), monte_carlo_error(np.full(101, 0.1))) == (None, 0)


def test_an_error_is_written_to_two_figures_without_an_exponent():
    assert [error_text(error) for error in (0.00001234, 0.5, 123456.0)] == ["0.000012", "0.5", "120000"]


def test_the_runs_of_a_default_fit_are_those_of_the_fitted_series_that_a_book_uses():
    keys = [SeriesKey(population, sex) for population in "AB" for sex in ("female", "male", "total")]
    fit = {
        "series": [key._asdict() for key in keys],
        "details": {"populations": [{"population": population, "sexes": ["female", "male"]} for population in "AB"]},
    }

    def runs(*used, kind="local_trend"):
        document = fit | {"request": {"model": {"kind": kind}}}
        found = hyperparameter_runs(document, lambda key: Bundle({}, {"persistence": [keys.index(key)]}), used)
        return np.ravel(found).tolist()

    assert runs(SeriesKey("B", "male")) == [4]
    assert runs(SeriesKey("A", "total")) == [0, 1]
    assert runs(SeriesKey("renamed", "male")) == [0, 1, 3, 4]
    assert runs(SeriesKey("B", "male"), kind="lee_carter") == []
