"""A small back-test on real countries that the prior was not estimated on. `benchmarks` has the whole."""

import numpy as np
import pytest

from mortalis.formats.datasets.reading import load
from mortalis.models.backtest.holdout import plan_holdout, seen_years
from mortalis.models.backtest.plan import ScoredQuantity
from mortalis.models.backtest.scores import SCORES
from mortalis.models.backtest.scoring import score
from mortalis.models.run import sample
from mortalis_schemas.models import LeeCarter, LocalTrend
from mortalis_schemas.models.common import Forecast, Sampling
from tests.support.shared import shared_file

CASES = [
    ("BEL", "female", 1989),
    ("BEL", "male", 2009),
    ("CHE", "male", 1989),
    ("CHE", "female", 1999),
    ("GBRTENW", "male", 1999),
    ("GBRTENW", "female", 2009),
    ("NOR", "female", 1999),
    ("NOR", "male", 2009),
]
AGES, WINDOW, HORIZON = (50, 90), 20, 10


def mean_scores(model):
    sums = 0
    for country, sex, origin in CASES:
        data = load(shared_file(f"data/national/{country}.csv")).select(sexes=[sex], ages=AGES)
        settings = Forecast(horizon=HORIZON), Sampling(draws=300)
        plan, later = plan_holdout(data, model, seen_years(origin, WINDOW), *settings)
        paths, generator = sample(plan).paths[data.keys[0]], np.random.default_rng(0)
        sums += score(paths, later.series[0], [ScoredQuantity("log_rate", AGES)], 0, generator).sum(axis=(0, 1))
    return dict(zip(SCORES, sums[1:] / sums[0], strict=True))


def test_ten_years_ahead_the_intervals_hold_where_textbook_lee_carters_do_not():
    ours = mean_scores(LocalTrend())
    textbook = mean_scores(LeeCarter(likelihood="poisson", knots=None, parameter_uncertainty=False))
    assert ours["coverage_80"] == pytest.approx(0.8, abs=0.08)
    assert 0.9 < ours["coverage_95"] < 0.99
    assert textbook["coverage_95"] < 0.9
    assert ours["crps"] < 0.85 * textbook["crps"]
