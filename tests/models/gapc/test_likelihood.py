import jax
import numpy as np
import pytest
from scipy import stats
from scipy.linalg import orth
from scipy.special import gammaln, xlogy

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.observations import Series
from mortalis.inference.padding import pad
from mortalis.models.gapc.cells import prepare
from mortalis.models.gapc.likelihood import POISSON_VARIANCE
from mortalis.models.gapc.splines import knot_ages, spline_basis
from tests.support.lee_carter import KEY

DEATHS = np.array([[0, 3.47, 25], [np.nan, 140.5, 61_000], [np.nan, 1, 2.2e6]])
MEANS = np.array([[0.8, 5, 19], [12, 150, 60_000], [0.02, 3, 2.21e6]])
SERIES = Series.of(
    KEY, AgeGrid.regular(60, 62), YearGrid.regular(2000, 2002), deaths=DEATHS, exposure=1e7, censored_below=10
)
CELLS = prepare(SERIES, "negative_binomial", np.ones(3)).cells
LOG_RATES = pad(np.log(MEANS / 1e7), CELLS.weight.shape)
value_and_slopes = jax.jit(jax.value_and_grad(jax.device_put(CELLS).log_likelihood, argnums=(0, 1)))


def textbook(means, variance):
    """Less the saturated Poisson log likelihood."""
    deaths, mean, size = DEATHS[SERIES.counted], means[SERIES.counted], 1 / variance
    exact = gammaln(deaths + size) - gammaln(size) - size * np.log1p(mean / size) + xlogy(deaths, mean / (mean + size))
    censored = stats.nbinom.logcdf(9, size, size / (size + means[SERIES.censored]))
    return (exact - xlogy(deaths, deaths) + deaths).sum() + censored.sum()


@pytest.mark.parametrize("variance", [1e-6, 0.0023, 0.3])
def test_the_tabulated_negative_binomial_and_its_slopes_are_the_textbooks(variance):
    value, (by_cell, by_variance) = value_and_slopes(LOG_RATES, np.array([variance]))
    assert value == pytest.approx(textbook(MEANS, variance), abs=1e-4)
    step = 1e-3
    rise = textbook(MEANS, variance * (1 + step)) - textbook(MEANS, variance * (1 - step))
    assert by_variance[0] * variance == pytest.approx(rise / (2 * step), rel=2e-3)
    for cell, unit in enumerate(np.eye(9).reshape(9, 3, 3)):
        rise = textbook(MEANS * np.exp(1e-4 * unit), variance) - textbook(MEANS * np.exp(-1e-4 * unit), variance)
        assert by_cell[divmod(cell, 3)] == pytest.approx(rise / 2e-4, rel=1e-3, abs=1e-3)


def test_at_no_dispersion_it_is_poisson():
    deaths, mean = DEATHS[SERIES.counted], MEANS[SERIES.counted]
    poisson = (xlogy(deaths, mean / np.maximum(deaths, 1e-9)) + deaths - mean).sum()
    poisson += stats.poisson.logcdf(9, MEANS[SERIES.censored]).sum()
    assert value_and_slopes(LOG_RATES, np.array([POISSON_VARIANCE]))[0] == pytest.approx(poisson, abs=1e-3)


def test_the_b_splines_span_the_papers_truncated_powers_with_knots_up_to_age_70():
    ages = AgeGrid.regular(0, 99)
    np.testing.assert_allclose(knot_ages(ages, 5), [14, 28, 42, 56, 70])
    x = np.log1p(ages.values)[:, None]
    powers = orth(np.hstack([x ** np.arange(4), np.maximum(x - np.log1p([14, 28, 42, 56, 70]), 0) ** 3]))
    basis = spline_basis(ages, 5)
    np.testing.assert_allclose(basis @ basis.T, powers @ powers.T, atol=1e-8)


def test_a_censored_count_that_cannot_be_zero_has_the_chance_of_one_to_nine():
    arrays = {"deaths": DEATHS, "exposure": 1e7, "censored_below": 10, "censored_from": 1}
    cells = prepare(Series.of(KEY, SERIES.ages, SERIES.years, **arrays), "negative_binomial", np.ones(3)).cells
    law = stats.nbinom(4, 4 / (4 + MEANS[SERIES.censored]))
    value = jax.device_put(cells.censored).log_likelihood(LOG_RATES, np.array([0.25]))
    assert value == pytest.approx(np.log(law.cdf(9) - law.pmf(0)).sum())
