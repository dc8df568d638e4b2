"""The one-year view of fits with antithetic draws, on a walk with unknown drift, whose refit is a Kalman step."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gamma, norm, t

from mortalis.core.antithetic import orthogonal_to, orthonormal
from mortalis.core.basis import Basis
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.observations import Series
from mortalis.core.paths import RESIDUAL, Noise, Passing, Paths
from mortalis.pricing.capital import FitWithData, capital_report, tail
from mortalis.pricing.one_year import IntegratedRevaluation, next_year, next_year_signal
from mortalis_schemas.capital import CapitalRequest
from tests.support.pricing import ANYONE, valuation

DRAWS = 1000
LEVEL = 0.995
AGES = AgeGrid.regular(80, 104)
YEARS = YearGrid.regular(2020, 2060)
RATES = np.exp(-3 + 0.1 * (AGES.values - 80))
STEP_SD = 0.02
DRIFT_SD = 0.004
WOBBLE_SD = 0.02
"""Of each age's own departure in the next year, which says nothing of later years."""
AHEAD = 15
LEADING = 2 + len(AGES)
"""The normals that settle next year's rates: the drift, the wobbles and the first step."""
COLUMNS = LEADING + len(YEARS) - 2


def independent(random, draws):
    return random.standard_normal((draws, COLUMNS))


def mirrored(random, draws):
    return np.kron(independent(random, draws // 2), [[1], [-1]])


def orthogonal(random, draws):
    """Mirrored, with orthonormal leading normals and the later ones orthogonal to them."""
    leading, later = np.split(independent(random, draws // 2), [LEADING], axis=1)
    leading = orthonormal(leading)
    return np.kron(np.hstack([leading, orthogonal_to(leading, later)]), [[1], [-1]])


def walk(normals):
    drift, wobbles, steps = np.split(normals, [1, LEADING - 1], axis=1)
    index = np.zeros((len(normals), 2 + len(AGES), len(YEARS)))
    index[:, 0] = 1
    index[:, 1, 1:] = (DRIFT_SD * drift + STEP_SD * steps).cumsum(axis=1)
    index[:, 2:, 1] = WOBBLE_SD * wobbles
    loading = np.vstack([np.log(RATES), np.ones(len(AGES)), np.eye(len(AGES))])
    passing = Passing(loading[2:], index[:, 2:], np.zeros((len(normals), 0)))
    return Paths(AGES, YEARS, 2020, loading[None], index, passing=passing)


def revaluation(paths, deaths):
    """The value is the index some years on, and each age expects that many deaths."""
    return IntegratedRevaluation(paths.index[:, 1, AHEAD], [next_year_signal(paths, deaths / RATES)])


def exact_value_at_risk(deaths):
    seen = STEP_SD**2 + DRIFT_SD**2 + (WOBBLE_SD**2 + 1 / deaths) / len(AGES)
    return norm.ppf(LEVEL) * (STEP_SD**2 + AHEAD * DRIFT_SD**2) / np.sqrt(seen)


def over_seeds(normals, deaths, seeds=30):
    """Each seed's value at risk over the exact one, and the last seed's stated error on the same scale."""
    figures = []
    for seed in range(seeds):
        revalued = revaluation(walk(normals(np.random.default_rng(seed), DRAWS)), deaths)
        values = revalued(np.arange(DRAWS))
        figures.append(np.quantile(values, LEVEL) - values.mean())
    exact = exact_value_at_risk(deaths)
    return np.array(figures) / exact, tail(revalued, DRAWS, LEVEL, paired=True).errors[0] / exact


@pytest.mark.parametrize("deaths", [100, 10_000])
def test_on_orthogonal_draws_every_seeds_value_at_risk_is_within_15_per_cent_of_the_exact_one(deaths):
    ratios, stated = over_seeds(orthogonal, deaths)
    assert ratios == pytest.approx(1, abs=0.15)
    assert ratios.mean() == pytest.approx(1, abs=0.02)
    assert ratios.std() < min(0.05, 1.2 * stated)
    assert stated < 0.08


@pytest.mark.parametrize("normals", [independent, mirrored])
def test_on_other_draws_the_value_at_risk_is_unbiased_and_states_its_spread_over_seeds(normals):
    ratios, stated = over_seeds(normals, 10_000, seeds=60)
    assert ratios.mean() == pytest.approx(1, abs=0.05)
    assert stated == pytest.approx(ratios.std(ddof=1), rel=0.3)


def test_orthogonal_normals_keep_their_variance_and_too_few_are_left_alone():
    normals = orthogonal(np.random.default_rng(0), 200)
    moments = normals.T @ normals / 200
    assert moments[:LEADING] == pytest.approx(np.eye(COLUMNS)[:LEADING])
    assert np.diag(moments)[LEADING:].mean() == pytest.approx(1, abs=0.06)
    assert (orthogonal(np.random.default_rng(0), 100) == mirrored(np.random.default_rng(0), 100)).all()


@pytest.mark.parametrize("law", [gamma(4, loc=-4), t(8)], ids=["skewed", "heavy-tailed"])
def test_a_year_that_is_not_normal_keeps_its_long_tail(law):
    values = np.random.default_rng(0).permutation(law.ppf((np.arange(DRAWS) + 0.5) / DRAWS))
    revalued = IntegratedRevaluation(values, [100 * (values - values.mean())[:, None]])(np.arange(DRAWS))
    assert np.quantile(revalued, LEVEL) == pytest.approx(law.ppf(LEVEL), rel=0.03)


@pytest.mark.parametrize("law", ["gamma", "lognormal"])
def test_the_signal_is_in_units_of_the_noise_that_simulated_deaths_have(law):
    random = np.random.default_rng(0)
    paths = replace(walk(independent(random, 2000)), noise={RESIDUAL: Noise(law, np.full(2000, 0.03))})
    exposure = np.where(AGES.values < 100, 1000 / RATES, 0)
    rates, observed = next_year(paths, exposure, "next year", random)
    simulated = np.linalg.eigvalsh(np.cov((rates / (observed - rates).std(axis=0)).T))[-1]
    assert next_year_signal(paths, exposure)[:, 0].var() == pytest.approx(simulated, rel=0.05)


def test_a_value_that_never_varies_needs_no_capital():
    signal = np.random.default_rng(0).standard_normal((10, 3))
    assert tail(IntegratedRevaluation(np.ones(10), [signal]), 10, LEVEL, paired=True).figures == pytest.approx(0)


def capital(paths, seed):
    year = YearGrid.regular(2020, 2020)
    data = Series.of(ANYONE, AGES, year, deaths=np.full((len(AGES), 1), 1e4), exposure=1e4 / RATES[:, None])
    fit = FitWithData(Basis.of({ANYONE: paths}), Basis.of({ANYONE: data}), 2020, YEARS.starts)
    request = CapitalRequest(basis="fit_0123456789abcdef01234567", interest=0.03, policies=[{"age": 80}], seed=seed)
    return capital_report(valuation(fit.basis, [{"age": 80}], 0.03, 2021), request, [fit])


def test_only_a_fit_without_a_passing_part_has_its_next_year_simulated():
    paths = walk(orthogonal(np.random.default_rng(0), DRAWS))
    first, second = (capital(paths, seed)["one_year"] for seed in (0, 1))
    simulated = [capital(replace(paths, passing=None), seed)["one_year"]["sd"] for seed in (0, 1)]
    assert first == second
    assert simulated[0] != simulated[1]
    assert simulated == pytest.approx([first["sd"]] * 2, rel=0.1)


@pytest.mark.parametrize("draws", [10, 11])
def test_the_fewest_draws_give_finite_capital(draws):
    report = capital(walk(mirrored(np.random.default_rng(0), 12)[:draws]), 0)
    for view in ("run_off", "run_off_with_lifetimes", "one_year"):
        assert np.isfinite(list(report[view]["value_at_risk"].values())).all()
