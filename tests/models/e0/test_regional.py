import numpy as np
import pandas as pd
import pytest

from mortalis.models.e0.projection import project
from mortalis.models.e0.regional import Ar1, estimate_ar1, follow, paper_constants
from tests.support.e0 import given, planned, regions, series
from tests.support.shared import shared_file


def projected(areas=None, **settings):
    inputs = {"given": (given(), given(sex="male")), "regions": areas or regions()}
    projection = project(planned(inputs, regions=settings))
    return {tuple(one.e0.key): one.e0 for one in projection.series()}, projection.details["regions"]


@pytest.mark.parametrize("method", ["shift", "scale", "ar1"])
def test_each_method_is_that_of_bayeslife(method):
    for _, region in pd.read_csv(shared_file("reference/bayeslife_subnational.csv")).groupby("region"):
        wide = region.pivot(index="trajectory", columns="year")
        national, errors, theirs = (wide[name].to_numpy(float) for name in ("national", "ar1_std_normal", method))
        ours = follow(method, theirs[0, 0], national, paper_constants(5), errors[:, 1:])
        np.testing.assert_allclose(ours, theirs[:, 1:], atol=1e-8)


def test_the_annual_constants_are_those_of_bayeslife():
    assert paper_constants(1) == pytest.approx((0.989794, 0.010040, -0.003208, 82.5), abs=1e-6)


def test_the_ar1_has_the_mean_and_variance_of_its_closed_form():
    paths, _ = projected(parameters={"rho": 0.8, "a": 0.25, "b": 0, "U": 80})
    alpha = {name: paths[name, "female"].block() - paths["Simuland", "female"].block() for name in ("North", "South")}
    north = alpha["North"]
    assert north[:, 13 + 3].mean() == pytest.approx(north[0, 13] * 0.8**3, abs=0.12)
    assert north[:, 13 + 3].var() == pytest.approx(0.25 * (1 - 0.8**6) / (1 - 0.8**2), rel=0.2)
    assert abs(np.corrcoef(north[:, -1], alpha["South"][:, -1])[0, 1]) < 0.15


def test_a_region_that_ends_early_is_carried_forward_with_growing_doubt():
    paths, details = projected()
    isles = paths["Isles", "female"]
    assert details["carried_forward"] == ["Isles"]
    assert (isles.last_observed, isles.years.last) == (2005, 2100)
    assert 0 < isles.paths[:, 0].std() < isles.paths[:, 1].std() < isles.paths[:, 2].std()
    shifted = projected(method="shift")[0]
    distance = shifted["Isles", "female"].block() - shifted["Simuland", "female"].block()
    np.testing.assert_allclose(distance[:, 11:], distance[0, 11])


def test_the_baselines_hold_for_both_sexes():
    national, persistent = projected(method="national")[0], projected(method="persistence")[0]
    for sex in ("female", "male"):
        np.testing.assert_allclose(national["North", sex].paths, national["Simuland", sex].paths)
        assert (persistent["North", sex].paths == persistent["North", sex].history[-1]).all()


def test_men_follow_the_women_of_their_own_region():
    paths, _ = projected()
    women, men, nation = (paths[key].paths for key in (("North", "female"), ("North", "male"), ("Simuland", "male")))
    assert ((women - men >= 0) & (women - men <= 18)).all()
    assert np.corrcoef(women[:, -1], men[:, -1])[0, 1] > 0.5 > np.corrcoef(nation[:, -1], men[:, -1])[0, 1]


def test_annual_regions_follow_a_five_year_country_between_the_middles_of_its_periods():
    paths, details = projected([series("North", [83, 83.5, 84], 2015, 1, region="Simuland")], method="shift")
    north, nation = paths["North", "female"], paths["Simuland", "female"]
    assert "interpolated" in details["alignment"]
    in_2022, in_2023 = (north.block(north.years.within((year, year)))[:, 0] for year in (2022, 2023))
    np.testing.assert_allclose(in_2022, 84 + nation.paths[:, 0] - nation.history[-1])
    np.testing.assert_allclose(in_2023 - in_2022, (nation.paths[:, 1] - nation.paths[:, 0]) / 5, atol=1e-9)


def test_the_constants_are_recovered_from_simulated_regions():
    truth, generator = Ar1(0.9, 0.05, -0.02, 78.0), np.random.default_rng(0)
    before, national = generator.normal(0, 1.5, 8000), generator.uniform(60, 86, 8000)
    after = truth.rho * before + generator.normal(0, np.sqrt(truth.variance(national)))
    found = estimate_ar1([np.column_stack([before, after, national])])
    assert found.rho == pytest.approx(0.9, abs=0.01)
    assert (found.a, found.b) == pytest.approx((0.05, -0.02), rel=0.15)
    assert abs(found.U - 78) < 1.5


def test_regions_that_never_move_from_their_country_are_estimated_without_noise():
    alpha, national = np.ones(40), np.linspace(70, 80, 40)
    found = estimate_ar1([np.column_stack([alpha, alpha, national])])
    assert found.rho == pytest.approx(1)
    assert 0 < found.variance(national).max() < 1e-4
