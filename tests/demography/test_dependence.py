import numpy as np
import pytest

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.paths import Paths
from mortalis.demography.fit_checks.dependence import independence_notices, trend_scores

KEYS = [SeriesKey(population, sex) for population in ("North", "South") for sex in ("female", "male")]


def flagged(trend_of):
    """The series of each notice, where series with the same `trend_of` share two thirds of their variance."""
    scores = {}
    for at, key in enumerate(KEYS):
        shared, own = (np.random.default_rng(seed).standard_normal((1000, 1, 21)) for seed in (trend_of[at], 10 + at))
        log_rates = -4 + 0.01 * np.cumsum(2**0.5 * shared + own, axis=2)
        scores[key] = trend_scores(
            Paths.from_log_rates(AgeGrid((70,), 71), YearGrid.regular(2019, 2039), 2019, log_rates)
        )
    return [set(notice.series) for notice in independence_notices(scores)]


@pytest.mark.parametrize(
    ("trend_of", "expected"),
    [
        ((0, 0, 0, 0), []),
        ((0, 1, 0, 1), [set(KEYS)]),
        ((0, 0, 1, 1), [set(KEYS)]),
        ((0, 0, 0, 1), [set(KEYS[2:]), {KEYS[1], KEYS[3]}]),
    ],
)
def test_the_series_whose_futures_are_independent_are_named(trend_of, expected):
    assert flagged(trend_of) == expected
