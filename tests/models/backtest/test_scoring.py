from datetime import date

import numpy as np
import pytest

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Series
from mortalis.core.paths import RESIDUAL, Noise, Paths
from mortalis.models.backtest.annuities import period_annuity
from mortalis.models.backtest.plan import ScoredQuantity
from mortalis.models.backtest.scores import SCORES
from mortalis.models.backtest.scoring import score
from mortalis.pricing.book import Book
from mortalis.pricing.interest import Curve
from mortalis.pricing.survival import Survival
from mortalis.pricing.valuation import Valuation
from mortalis_schemas.annuities import Policy
from tests.support.schedules import basis_of, counts, hazard, model, of_rates

KEY = SeriesKey("A", "male")


def mean_scores(paths, series, target, interest=0.0):
    sums = score(paths, series, [target], interest, np.random.default_rng(0))[0].sum(axis=0)
    return {"count": sums[0], **dict(zip(SCORES, sums[1:] / sums[0], strict=True))}


def flat(rate, ages, years, draws, **options):
    return Paths(
        ages, years, 1999, np.ones((1, 1, len(ages))), np.full((draws, 1, len(years)), np.log(rate)), **options
    )


def test_the_true_model_of_noisy_counts_is_unbiased_and_covers_as_it_should():
    ages, years, generator = AgeGrid.regular(0, 99), YearGrid.regular(2000, 2039), np.random.default_rng(1)
    deaths = generator.poisson(1000 * generator.gamma(400, 1 / 400, (100, 40)))
    series = Series.of(KEY, ages, years, deaths=deaths, exposure=1e5)
    paths = flat(0.01, ages, years, 1000, noise={RESIDUAL: Noise("gamma", np.full(1000, 0.05))})
    scores, sd = mean_scores(paths, series, ScoredQuantity("log_rate", (0, 99))), np.sqrt(1 / 1000 + 0.05**2)
    assert scores["count"] == 4000
    assert (scores["coverage_80"], scores["coverage_95"]) == pytest.approx((0.8, 0.95), abs=0.02)
    assert scores["bias"] == pytest.approx(0, abs=0.003)
    expected = sd * np.array([np.pi**-0.5, np.sqrt(2 / np.pi), 2 * 1.96])
    assert [scores["crps"], scores["mae"], scores["width_95"]] == pytest.approx(expected, rel=0.04)


def survival(rate):
    return (1 - rate / 2) / (1 + rate / 2)


@pytest.mark.parametrize(
    ("quantity", "value"),
    [
        ("life_expectancy", lambda rate: (1 - survival(rate) ** 10) / rate),
        ("annuity", lambda rate: sum((survival(rate) / 1.03) ** year for year in range(10))),
        (
            "cohort_annuity",
            lambda rate: np.mean([survival(rate) / 1.03, sum((survival(rate) / 1.03) ** np.array([1, 2]))]),
        ),
    ],
)
def test_errors_under_a_constant_rate_are_the_closed_forms(quantity, value):
    ages, years = AgeGrid.regular(60, 74), YearGrid.regular(2000, 2001)
    series = Series.of(KEY, ages, years, rate=0.05)
    scores = mean_scores(flat(0.03, ages, years, 3), series, ScoredQuantity(quantity, (65, 65)), 0.03)
    assert scores["bias"] == pytest.approx(value(0.03) - value(0.05), rel=1e-9)
    assert scores["coverage_95"] == 0


def test_missing_cells_and_zero_rates_are_not_scored_but_zero_counts_are():
    ages, years = AgeGrid.regular(60, 62), YearGrid.regular(2000, 2000)
    values, paths = np.array([[0.0], [np.nan], [0.02]]), flat(0.02, ages, years, 20)
    rates, counts = (
        Series.of(KEY, ages, years, rate=values),
        Series.of(KEY, ages, years, deaths=100 * values, exposure=100),
    )
    assert [
        mean_scores(paths, series, ScoredQuantity("log_rate", (60, 62)))["count"] for series in (rates, counts)
    ] == [1, 2]
    assert not score(paths, counts, [ScoredQuantity("life_expectancy", (60, 60))], 0, np.random.default_rng(0)).any()


def stationary_rates(ages, level=1.0):
    deaths, exposure = counts(ages, level)
    return of_rates(deaths / exposure, ages, key=KEY)


def quote(series):
    book = Book.of([Policy(age=65, term=series.ages.end and series.ages.end - 65)])
    survival = Survival(basis_of(series), date(2000, 1, 1), closing="open" if series.ages.is_open else None)
    return Valuation(book, survival, Curve.flat(0.03)).means()[0]


GROUPS = [
    AgeGrid(range(55, 101), None),
    AgeGrid(range(55, 90, 5), None),
    AgeGrid(range(45, 90, 10), None),
    AgeGrid.regular(45, 85, 10),
]


@pytest.mark.parametrize("ages", GROUPS, ids=["single", "fives", "tens", "closed tens"])
def test_the_annuity_is_the_quote_on_the_same_rates(ages):
    observed, forecast = stationary_rates(ages), stationary_rates(ages, level=0.5)
    scores = mean_scores(
        model(forecast.rate[None], ages, forecast.years), observed, ScoredQuantity("annuity", (65, 65)), 0.03
    )
    assert scores["bias"] == pytest.approx(quote(forecast) - quote(observed), rel=1e-9)


@pytest.mark.parametrize("ages", [*GROUPS, AgeGrid.regular(45, 65, 10)], ids=lambda ages: f"{len(ages)} groups")
def test_the_annuity_of_age_groups_is_near_that_of_the_true_hazard(ages):
    hazards = hazard(np.arange(65, ages.end or 130, 0.01) + 0.005).reshape(-1, 100).mean(axis=1)
    truth = 1 + np.cumprod(np.exp(-hazards[:-1]) / 1.03).sum()
    found = period_annuity(stationary_rates(ages).rate.T, ages, KEY, 65, 0.03)
    assert found == pytest.approx([truth], rel=0.005)


@pytest.mark.parametrize("quantity", ["annuity", "cohort_annuity"])
def test_an_annuity_that_needs_a_missing_rate_is_not_scored(quantity):
    ages = AgeGrid.regular(60, 89)
    series = of_rates(np.where(ages.values == 65, np.nan, hazard(ages.values)), ages, key=KEY)
    targets = [ScoredQuantity(quantity, (age, age)) for age in (65, 70)]
    sums = score(flat(0.02, ages, series.years, 3), series, targets, 0.03, np.random.default_rng(0))
    assert sums[:, 0, 0].tolist() == [0, 1]
