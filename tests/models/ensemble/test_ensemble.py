import numpy as np
import pytest

from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.paths import RESIDUAL, Noise, Passing, Paths, birth_years
from mortalis.models.ensemble.mixture import mix, shuffled
from mortalis.models.ensemble.plan import fold_origins, plan_fold
from mortalis.models.ensemble.stacking import best_mixture, mean_distances
from mortalis.models.planning import plan_fit
from mortalis_schemas.models import Ensemble, LocalTrend, RandomWalk
from tests.support.surfaces import ALL, YEARS, fitted, log_rates, simulated

OLD = AgeGrid.regular(60, 95)


def test_stacking_recovers_the_shares_of_a_true_mixture():
    generator = np.random.default_rng(0)
    draws = generator.normal(np.array([0, 3, 10])[:, None, None], 1, (3, 200, 3000))
    observed = generator.normal(3 * (np.arange(3000) < 900), 1)
    assert best_mixture(*mean_distances(draws, observed, generator)) == pytest.approx([0.7, 0.3, 0], abs=0.03)


@pytest.mark.parametrize("factors", [3, len(OLD)])
def test_each_draw_of_a_mixture_is_one_members_whole_path(factors):
    generator = np.random.default_rng(0)
    normal, births = generator.standard_normal, len(birth_years(OLD, YEARS))
    lognormal = {RESIDUAL: Noise("lognormal", np.full(10, 0.1))}
    plain = Paths(OLD, YEARS, 2010, normal((1, factors, len(OLD))), normal((10, factors, 20)), noise=lognormal)
    with_cohort = Paths(OLD, YEARS, 2010, normal((10, 2, len(OLD))), normal((10, 2, 20)), normal((10, births)))
    order = generator.permutation(10)
    mixed = mix([plain, with_cohort], [7, 3], order)
    expected = np.concatenate([plain.log_block(ALL, ALL)[:7], with_cohort.log_block(ALL, ALL)[:3]])[order]
    np.testing.assert_allclose(mixed.log_block(ALL, ALL), expected, atol=1e-5)
    np.testing.assert_allclose(mixed.noise[RESIDUAL].scale[:, 0], 0.1 * (order < 7), rtol=0.01)


def test_a_mixture_has_each_members_rates_and_trend_whatever_their_eras():
    generator = np.random.default_rng(0)
    normal = generator.standard_normal

    def member(eras, has_passing):
        births = len(birth_years(OLD, YEARS)) + len(eras) * (len(OLD) - 1)
        passing = Passing(normal((2, len(OLD))), normal((4, 2, 20)), normal((4, births))) if has_passing else None
        terms = normal((4, 2, len(OLD))), normal((4, 2, 20)), normal((4, births)), normal((1, len(OLD)))
        return Paths(OLD, YEARS, 2010, *terms, eras=eras, passing=passing)

    members = [member((3, 8), True), member((), False), member((5,), True)]
    order = generator.permutation(9)
    mixed = mix(members, [3, 3, 3], order)
    for read in (lambda paths: paths, Paths.trend):
        expected = np.concatenate([read(one).log_block(ALL, ALL)[:3] for one in members])[order]
        np.testing.assert_allclose(read(mixed).log_block(ALL, ALL), expected, atol=1e-5)


def test_shuffling_keeps_each_members_pairs_of_draws_together():
    order = shuffled([5, 0, 4, 3], np.random.default_rng(0)).tolist()
    pairs = list(zip(order[:10:2], order[1:10:2], strict=True))
    assert pairs != sorted(pairs) == [(0, 1), (2, 3), (5, 6), (7, 8), (9, 10)]
    assert order[10:] == [4, 11]


def test_weights_are_learned_inside_the_fitted_years():
    plan = plan_fit(simulated().select(years=(2000, 2014)), Ensemble(year_weights={2013: 0}))
    assert [member.kind for member in plan.model.members] == ["local_trend", "lee_carter", "plat"]
    assert plan_fit(plan.observations, plan.model).model == plan.model
    folds = [plan_fold(plan, plan.model.members[0], origin) for origin in fold_origins(plan)]
    spans = [(fit.observations.series[0].years.extent, future.series[0].years.extent) for fit, future in folds]
    assert spans == [("2000-2009", "2010-2014"), ("2000-2007", "2008-2012")]


def test_the_member_that_forecast_better_gets_more_draws_and_the_same_ones_in_each_sex():
    fit = fitted(simulated(2e3, OLD), Ensemble(members=[RandomWalk(), LocalTrend()], folds=1), draws=100)
    (fold,), members = fit.details["folds"], fit.details["members"]
    assert fold["crps"][1] < fold["crps"][0]
    assert members[1]["weight"] > 0.6
    assert fit.parameters[0].draws.sum(axis=0).tolist() == [member["draws"] for member in members]
    assert log_rates(fit).shape == log_rates(fit, "female").shape == (100, len(OLD), 30)


def test_given_weights_need_no_held_out_years():
    observations, members = simulated(ages=OLD, years=YearGrid.regular(2017, 2019)), [RandomWalk(), RandomWalk()]
    fit = fitted(observations, Ensemble(members=members, weights=[3, 97]), draws=100)
    assert [member["draws"] for member in fit.details["members"]] == [3, 97]
    assert len(np.unique(log_rates(fit)[:, 0, -1])) == 100
    for weights, message in ((None, "Give the weights"), ([1], "each of the 2 members"), ([0, 0], "above 0")):
        with pytest.raises(InvalidInput, match=message):
            plan_fit(observations, Ensemble(members=members, weights=weights))
