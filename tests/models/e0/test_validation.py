from dataclasses import replace

import numpy as np
import pytest

from mortalis.core.e0_paths import E0Paths
from mortalis.models.e0.plan.inputs import GivenSeries
from mortalis.models.e0.projection import project
from mortalis.models.e0.validation import crossovers
from tests.support.e0 import country, planned, regions, series


def test_the_scores_are_those_worked_out_by_hand():
    spread = np.linspace(-1, 1, 1001)[:, None]
    nation = E0Paths.continuing(series("Simuland", [78, 79, 80], 1995), np.array([81, 82, 83]) + spread)
    areas = [
        series("North", [80, 81, 82, 82], 2000, region="Simuland"),
        series("South", [79, 80, 81.5, 84], 2000, region="Simuland"),
    ]
    plan = planned({"given": [GivenSeries.of(nation)], "regions": areas}, regions={}, validation={"holdout": 2})
    rows = {row["method"]: row for row in project(plan).validation}
    assert list(rows) == ["persistence", "national", "shift", "scale", "ar1"]
    shift, persistence = rows["shift"], rows["persistence"]
    assert (shift["points"], shift["countries"], shift["coverage80"]) == (4, 1, 0.5)
    assert (shift["bias"], shift["mae"]) == pytest.approx((1.5 / 4, 3.5 / 4))
    # A uniform law on [-1, 1] scores y^2 / 2 + 1/6 inside, and |y| - 1/3 outside.
    assert shift["crps"] == pytest.approx((1 / 6 + 2 / 3 + (1 / 8 + 1 / 6) + 5 / 3) / 4, abs=2e-3)
    assert (persistence["mae"], persistence["crps"], persistence["coverage80"]) == (7.5 / 4, 7.5 / 4, None)
    assert (shift["crossovers"], shift["observed_crossovers"]) == (0, 0.5)
    assert 0 < rows["ar1"]["crossovers"] < 0.1


def test_nothing_of_the_withheld_periods_reaches_the_predictions():
    def bias(jump):
        raised = np.where(np.arange(14) >= 12, jump, 0)
        countries, areas = ([replace(one, e0=one.e0 + raised) for one in each] for each in (country(), regions()[:4]))
        settings = {"regions": {}, "validation": {}, "sampling": {"draws": 100, "max_iterations": 10}}
        projection = project(planned({"countries": countries, "regions": areas}, **settings))
        assert any("flatters the validation" in warning for warning in projection.warnings)
        return np.array([row["bias"] for row in projection.validation])

    np.testing.assert_allclose(bias(3.0) - bias(0.0), 3)


def test_many_regions_are_sampled_to_about_the_rate_of_all_their_pairs():
    paths = np.random.default_rng(0).normal(size=(300, 1, 3))
    crossed, chances = crossovers(paths, paths[:, 0])
    assert crossed / chances == pytest.approx(0.5, abs=0.05)
