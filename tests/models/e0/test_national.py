import json

import numpy as np
import pandas as pd
import pytest
from scipy import special

from mortalis.models.e0.error_scale import CONSTANT, estimate_error_scale
from mortalis.models.e0.gain import gain, prior
from mortalis.models.e0.national import gains_of, simulate_female
from mortalis.models.e0.projection import project
from mortalis.models.e0.sampler import History, sample
from mortalis.models.e0.world import shipped_world, world_parameters
from tests.support.e0 import country, planned, series
from tests.support.shared import shared_file


def truncated(generator, mean, sd):
    shares = (special.ndtr((bound - mean) / sd) for bound in (prior(5).lower, prior(5).upper))
    return mean + sd * special.ndtri(generator.uniform(*shares))


def likelihood(history, column, theta, omega, scale):
    """Of one country, for `theta` [draw, 6], with the bounds on the sum of the deltas."""
    e0, total = history.e0[:, column, None], theta[:, :4].sum(axis=1)
    sd = omega * scale(e0)
    errors = (history.gain[:, column, None] - gain(e0, theta.T)) / sd
    return np.prod(np.exp(-(errors**2) / 2) / sd, axis=0) * (total >= 30) * (total <= 86)


def assert_same_law(draws, proposals, weights, within):
    """Means and standard deviations agree to `within` standard deviations."""
    assert weights.sum() ** 2 / (weights**2).sum() > 2000
    mean = np.average(proposals, axis=0, weights=weights)
    sd = np.sqrt(np.average((proposals - mean) ** 2, axis=0, weights=weights))
    np.testing.assert_allclose((draws.mean(axis=0) - mean) / sd, 0, atol=within)
    np.testing.assert_allclose(draws.std(axis=0) / sd, 1, atol=within)


def test_the_gain_is_that_of_bayeslife():
    table = pd.read_csv(shared_file("reference/bayeslife_gain_values.csv"))
    np.testing.assert_allclose(gain(table.e0.to_numpy(), table.to_numpy()[:, :6].T), table.gain, atol=1e-10)


def test_the_gain_runs_from_nothing_through_k_to_z():
    assert gain(np.array([-200, 55, 300]), [10, 10, 70, 10, 3, 0.5]) == pytest.approx([0, 3, 0.5], abs=1e-6)


def test_the_whole_hierarchy_agrees_with_importance_sampling_from_its_prior(monkeypatch):
    # Six gains would make a wild error scale, and leave the importance sampler with few draws of any weight.
    monkeypatch.setattr("mortalis.models.e0.sampler.estimate_error_scale", lambda *_: CONSTANT)
    e0 = np.array([[30, 35, 34, 40], [70, 75, 73, 77]], float).T
    history = History(e0[:-1], np.diff(e0, axis=0), e0[-1], np.ones(2, bool), 5)
    posterior = sample(history, None, draws=4000, seed=0)
    generator, un, count = np.random.default_rng(0), prior(5), 300_000
    mean = truncated(generator, np.tile(un.mean, (count, 1)), un.sd)
    sd = un.tau / np.sqrt(generator.gamma(2, size=(count, 6)))
    omega, total = generator.uniform(0, 10, count), mean[:, :4].sum(axis=1)
    thetas = [truncated(generator, mean, sd) for _ in range(2)]
    weights = (total >= 30) * (total <= 86) * 1.0
    for column, theta in enumerate(thetas):
        weights *= likelihood(history, column, theta, omega, posterior.error_scale)
    world = np.column_stack(list(world_parameters(posterior.world, 5).values()))
    draws = np.column_stack([world[:, :6], posterior.world[:, 6:], *posterior.theta.transpose(2, 0, 1)])
    assert_same_law(draws, np.column_stack([mean, np.log(sd), np.log(omega), *thetas]), weights, 0.1)


def test_one_country_in_the_shipped_world_agrees_with_importance_sampling():
    history, shipped = gains_of(planned()), shipped_world(5)
    posterior = sample(history, shipped, draws=3000, seed=0)
    generator, each = np.random.default_rng(0), 1500
    world = np.repeat(np.column_stack(list(world_parameters(shipped.draws, 5).values())), each, axis=0)
    theta = truncated(generator, world[:, :6], world[:, 6:12])
    weights = likelihood(history, 0, theta, world[:, 12], shipped.error_scale).reshape(-1, each)
    # The country does not inform the world, so every world keeps an equal share.
    weights = (weights / weights.sum(axis=1, keepdims=True)).ravel()
    levels = np.array([60, 70, 80, 90.0])[:, None]
    assert_same_law(gain(levels, posterior.theta[:, :, 0].T).T, gain(levels, theta.T).T, weights, 0.08)
    future = simulate_female(posterior, 0, 84.0, np.array([np.ones(3000)]))
    expected = 84 + gain(84.0, posterior.theta[:, :, 0].T) + posterior.omega * shipped.error_scale(84.0)
    np.testing.assert_allclose(future[:, 0], expected)


def test_the_error_scale_follows_the_size_of_the_residuals_and_not_their_outliers():
    generator = np.random.default_rng(0)
    e0 = generator.uniform(40, 85, 6000)
    residuals = generator.normal(0, 3 - 0.03 * e0) + 30 * (generator.random(6000) < 0.01)
    levels = np.array([45, 60, 80.0])
    ratio = estimate_error_scale(e0, residuals)(levels) / (3 - 0.03 * levels)
    # A robust fit lies between the median and the mean of a half-normal variable, 0.67 and 0.80, give or take 0.03.
    assert ((ratio > 0.64) & (ratio < 0.83)).all()


def test_the_shipped_world_is_near_the_uns_error_scale_and_gap():
    theirs = pd.read_csv(shared_file("reference/bayeslife_error_sd.csv")).query("55 <= e0 <= 85")
    np.testing.assert_allclose(shipped_world(5).error_scale(theirs.e0), theirs.sd_factor, rtol=0.25)
    gap = json.loads(shared_file("reference/bayeslife_gap_coefficients.json").read_text())["national_wpp2019_5year"]
    np.testing.assert_allclose(shipped_world(5).gap.coefficients, list(gap["eq1"]["coefficients"].values()), atol=5e-3)


def test_japan_alone_is_projected_as_the_un_projects_it():
    def japan(name):
        return pd.read_csv(shared_file(f"data/e0/{name}.csv")).query("population == 'Japan' and year >= 1950")

    past, theirs = japan("wpp2019_5year"), japan("wpp2019_5year_projection").query("year == 2045").set_index("sex")
    plan = planned({"countries": [series("Japan", one.e0, sex=sex) for sex, one in past.groupby("sex")]}, to_year=2045)
    for e0, _ in project(plan).series():
        lower, median, upper = np.quantile(e0.paths[:, -1], [0.1, 0.5, 0.9])
        un = theirs.loc[e0.key.sex]
        assert median == pytest.approx(un.e0, abs=0.7)
        assert upper - lower == pytest.approx(un.upper80 - un.lower80, rel=0.2)


def test_annual_steps_project_about_as_far_as_five_year_steps():
    female = country()[0]
    annual = series("Simuland", np.interp(np.arange(2004, 2018), female.years.values + 2, female.e0), 2004, 1)
    ends = [next(project(planned({"countries": [one]}, to_year=2047)).series()).e0 for one in (female, annual)]
    assert [one.years.last for one in ends] == [2045, 2047]
    assert np.median(ends[1].paths[:, -1]) == pytest.approx(np.median(ends[0].paths[:, -1]), abs=0.8)


def test_the_same_plan_gives_the_same_paths_and_another_seed_does_not():
    first, again, other = (
        list(project(planned(sampling={"draws": 50, "seed": seed, "max_iterations": 10})).series())[-1].e0.paths
        for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


def test_a_run_that_stops_at_its_cap_says_so():
    projection = project(planned(sampling={"draws": 50, "max_iterations": 10}))
    assert not projection.diagnostics.converged
    assert "has not converged" in projection.warnings[0]
