import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mortalis.models.e0.gap import REGIONAL_GAP, GapHistory, GapModel, fit_gap, simulate_male
from tests.support.shared import shared_file


def test_the_mean_gap_is_that_of_bayeslife():
    table = pd.read_csv(shared_file("reference/bayeslife_subnational.csv"))
    silent = REGIONAL_GAP[5]._replace(scale=1e-13, walk_sd=1e-13)
    for _, path in table.groupby(["region", "trajectory"]):
        female, first = path["shift"].to_numpy()[None, 1:], path.female_e0_first.iloc[0]
        male = simulate_male(silent, first, np.array([5.0]), female, np.random.default_rng(0))
        np.testing.assert_allclose(male[0], path.male_no_noise[1:], atol=1e-8)


def test_the_fit_to_180_countries_is_that_of_bayeslife():
    table = pd.read_csv(shared_file("reference/bayeslife_gap_input_e0.csv")).set_index(["sex", "country_code"])
    pairs = zip(table.loc["female"].sort_index().to_numpy(), table.loc["male"].sort_index().to_numpy(), strict=True)
    fitted = fit_gap([GapHistory(female, male, female[0]) for female, male in pairs], None)
    theirs = json.loads(shared_file("reference/bayeslife_gap_coefficients.json").read_text())["national_wpp2019_5year"]
    np.testing.assert_allclose(fitted.coefficients, list(theirs["eq1"]["coefficients"].values()), atol=1e-4)
    assert (fitted.scale, fitted.dof) == pytest.approx((theirs["eq1"]["sigma"], theirs["eq1"]["dof"]), rel=1e-3)
    assert fitted.walk_sd == pytest.approx(theirs["eq2"]["sigma"])


def test_too_few_gaps_leave_the_fallback_as_it_is():
    female = np.linspace(70, 80, 14)
    assert fit_gap([GapHistory(female, female - 5, 70)], REGIONAL_GAP[5]) == REGIONAL_GAP[5]
    assert fit_gap([], REGIONAL_GAP[5]) == REGIONAL_GAP[5]


@pytest.mark.parametrize(("female", "law"), [(80.0, stats.t(3, 0.2, 0.5)), (90.0, stats.norm(0.2, 0.4))])
def test_a_gap_near_zero_has_its_law_truncated_and_not_clipped(female, law):
    model, count = GapModel((0, 0, 1, 0, 0), 0.5, 3, 0.4), 20_000
    gap = female - simulate_male(model, 70, np.full(count, 0.2), np.full((count, 1), female), np.random.default_rng(0))
    assert stats.kstest(gap[:, 0], lambda x: (law.cdf(x) - law.cdf(0)) / (law.cdf(18) - law.cdf(0))).pvalue > 0.01


def test_a_gap_far_past_its_bound_comes_back_inside():
    male = simulate_male(REGIONAL_GAP[5], 70, np.full(50, 60.0), np.full((50, 1), 90.0), np.random.default_rng(0))
    np.testing.assert_allclose(male, 90 - 18)
