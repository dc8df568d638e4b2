"""The Laplace approximation that chooses the knots and whitens the sampler.

Gauss-Newton steps on the latent values alternate with steps toward the hyperparameters' marginal mode. The joint mode
would not do: it sets the variance of a weakly observed walk to nothing.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.linalg import cho_factor, cho_solve

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.inference.padding import pad
from mortalis.inference.whitening import Laplace
from mortalis.models.gapc.likelihood import DISPERSION_PRIOR_SD, ERROR_DEGREES, ERROR_SD, Cells, Counts, noise_variance
from mortalis.models.gapc.model import CORRELATION_SD, Design, Hyper
from mortalis.models.gapc.structure import Structure
from mortalis.models.walks import INNOVATION_DEGREES

_MOST_ROUNDS = 60
_CORRELATIONS = np.linspace(-3, 3.5, 131)


class Mode(NamedTuple):
    """`dic` is the deviance at the mode plus twice the effective parameters (Spiegelhalter and others 2002)."""

    laplace: Laplace
    dic: float


class _Slopes(NamedTuple):
    """The log likelihood, its first and negated second derivatives by each log rate, and its slope by each variance."""

    value: Any
    score: Any
    curvature: Any
    by_variance: Any


def find_mode(structure: Structure, smooth: FloatArray | None = None, near: Laplace | None = None) -> Mode:
    """`smooth` is as in `Structure.age_bases`; `near` is the mode of a similar model, to start from."""
    search = _Search(structure, smooth, near)
    for _ in range(_MOST_ROUNDS):
        gain = search.move_latent()
        # Far from the mode the residuals say nothing of the variances.
        if gain < 50 + search.basis.shape[1] and search.move_hyper() < 0.3 and gain < 0.1:
            break
    return search.result()


class _Search:
    jacobian: tuple[IntArray, FloatArray]
    innovations: dict[int, tuple[FloatArray, FloatArray]]
    factor: tuple[FloatArray, bool]

    def __init__(self, structure: Structure, smooth: FloatArray | None, near: Laplace | None) -> None:
        self.structure, self.design = structure, structure.design
        self.cells = jax.device_put(structure.data.cells)
        self.ages, self.years = np.nonzero(structure.data.used)
        offset, self.basis = structure.space(smooth)
        self.latent = offset + self.basis @ (((structure.start if near is None else near.latent) - offset) @ self.basis)
        self.hyper = _first_hyper(structure) if near is None else near.hyper.copy()
        self.hyper_scale = np.zeros_like(self.hyper)
        self.along = self.design.effects(self.basis.T)
        self.weak_slopes = self._standardised(self.basis.T) - self._standardised(np.zeros_like(offset))
        self.weak_precision = self.weak_slopes @ self.weak_slopes.T

    def move_latent(self) -> float:
        """Take a damped step, and give the gain in log posterior that a whole one promised."""
        value, slopes = self._log_posterior(self.latent)
        self._linearise(slopes)
        positions, derivatives = self.jacobian
        by_latent = np.bincount(positions.ravel(), (derivatives * self._used(slopes.score)).ravel(), len(self.latent))
        gradient = by_latent @ self.basis - self.weak_slopes @ self._standardised(self.latent)
        gradient -= sum(along @ values for along, values in self.innovations.values())
        step = cho_solve(self.factor, gradient)
        for length in 0.5 ** np.arange(30):
            trial = self.latent + self.basis @ (length * step)
            trial_value, trial_slopes = self._log_posterior(trial)
            if trial_value >= value:
                self.latent, self.slopes = trial, trial_slopes
                return float(gradient @ step / 2)
        return 0.0

    def move_hyper(self) -> float:
        """Update the hyperparameters and their scales, and give the largest move in units of those."""
        before = self.hyper.copy()
        covariance = cho_solve(self.factor, np.eye(len(self.precision)))
        now, scale = self.design.hyper(self.hyper), self.design.hyper(self.hyper_scale)
        if self.design.cohort is not None:
            now.correlation[:], scale.correlation[:] = self._correlation(covariance, now)
        for at, (along, values) in self._innovations(self.latent).items():
            # MacKay's (1992) update, in which each innovation counts as far as the data determine it.
            determined = max(self.counts[at] - np.vdot(along, covariance @ along), 0)
            slopes = self.innovations[at][0]
            shares = slopes.T @ covariance @ slopes
            squares = (
                values @ values * np.exp(2 * now.log_sd[at]) + INNOVATION_DEGREES * self.design.typical_sd[at] ** 2
            )
            now.log_sd[at] = np.log(squares / (determined + INNOVATION_DEGREES)) / 2
            information = max(self.counts[at] - 2 * np.trace(shares) + np.vdot(shares, shares), 0)
            scale.log_sd[at] = (2 * (information + INNOVATION_DEGREES)) ** -0.5
        if self.structure.data.likelihood != "poisson":
            count = len(self.structure.data.noises)
            now.noise[:count], scale.noise[:count] = self._noise(covariance, now.noise[:count])
        moving = self.hyper_scale > 0
        return float(np.max(np.abs(self.hyper - before)[moving] / self.hyper_scale[moving]))

    def result(self) -> Mode:
        if not self.hyper_scale.any():
            self.move_hyper()
        self._linearise(self._log_posterior(self.latent)[1])
        parameters = np.trace(cho_solve(self.factor, self.data_precision))
        laplace = Laplace(self.latent, self.basis, self.precision, self.hyper, self.hyper_scale, self.innovations)
        return Mode(laplace, float(2 * (parameters - self.slopes.value)))

    def _linearise(self, slopes: _Slopes) -> None:
        self.slopes, size = slopes, len(self.latent)
        self.jacobian = positions, derivatives = _jacobian(self.design, self.latent, self.ages, self.years)
        self.pairs = (positions[:, None] * size + positions).ravel()
        self.products = derivatives[:, None] * derivatives
        by_latent = np.bincount(self.pairs, (self.products * self._used(slopes.curvature)).ravel(), size**2)
        self.data_precision = self.basis.T @ by_latent.reshape(size, size) @ self.basis
        self.innovations = self._innovations(self.latent)
        walks = sum(along @ along.T for along, _ in self.innovations.values())
        self.precision = self.data_precision + self.weak_precision + walks
        self.factor = cho_factor(self.precision)

    def _log_posterior(self, latent: FloatArray) -> tuple[float, _Slopes]:
        """Up to terms in the hyperparameters alone."""
        variance = noise_variance(self.cells, self.design.hyper(self.hyper).noise)
        slopes = jax.device_get(_slopes(self.cells, self.design.log_rates(self.design.effects(latent)), variance))
        priors = [self._standardised(latent), *(values for _, values in self._innovations(latent).values())]
        return float(slopes.value - sum(values @ values for values in priors) / 2), slopes

    def _standardised(self, latent: FloatArray) -> FloatArray:
        return np.concatenate(list(self.design.standardised(self.design.effects(latent)).values()), axis=-1)

    def _innovations(self, latent: FloatArray) -> dict[int, tuple[FloatArray, FloatArray]]:
        """As in `Laplace`."""
        log_sd, correlation, _ = self.design.hyper(self.hyper)
        along, here = (
            self.design.innovations(at, np.tanh(correlation)) for at in (self.along, self.design.effects(latent))
        )
        self.counts = [count for _, count in here]
        sd = np.exp(log_sd)
        return {at: (along[at][0] / sd[at], here[at][0] / sd[at]) for at, count in enumerate(self.counts) if count}

    def _used(self, cells: FloatArray) -> FloatArray:
        return cells[..., self.ages, self.years]

    def _correlation(self, covariance: FloatArray, now: Hyper) -> tuple[float, float]:
        """The mean and sd of its expected conditional density. The shocks' sum of squares is quadratic in it."""
        assert self.design.cohort is not None
        trials, squares = (-0.5, 0.0, 0.5), []
        for trial in trials:
            along, values = (
                self.design.innovations(at, trial)[-1][0] for at in (self.along, self.design.effects(self.latent))
            )
            squares.append(values @ values + np.vdot(along, covariance @ along))
        expected = np.polyval(np.polyfit(trials, squares, 2), np.tanh(_CORRELATIONS)) * np.exp(-2 * now.log_sd[-1])
        prior = ((_CORRELATIONS - self.design.cohort.correlation_mean) / CORRELATION_SD) ** 2
        log_density = -(expected + prior) / 2 - np.log(np.cosh(_CORRELATIONS))
        weights = np.exp(log_density - log_density.max())
        mean = np.average(_CORRELATIONS, weights=weights)
        return mean, max(np.sqrt(np.average((_CORRELATIONS - mean) ** 2, weights=weights)), 0.05)

    def _noise(self, covariance: FloatArray, noise: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A Fisher-scoring step on each source's variance, allowing for the residuals that the fit has used up."""
        cells, count = self.structure.data.cells, len(noise)
        of_latent = (self.basis @ covariance @ self.basis.T).ravel()[self.pairs].reshape(self.products.shape)
        of_log_rate = (of_latent * self.products).sum(axis=(0, 1))
        weight, membership = self._used(cells.weight), self._used(cells.membership[:count])
        squared = self._used(self.slopes.curvature) ** 2 / np.where(weight > 0, weight, 1)
        score = self.slopes.by_variance[:count] + membership @ (squared * of_log_rate) / 2
        information = membership @ (squared / np.where(weight > 0, weight, 1)) / 2
        variance = noise_variance(cells, noise)
        if isinstance(cells, Counts):
            # The 1 / variance is the Jacobian to the log scale, on which the mode is typical and never at 0.
            score += (1 / variance - DISPERSION_PRIOR_SD**-2) / 2
            information += 1 / (2 * variance**2)
        else:
            score += ERROR_DEGREES * (ERROR_SD**2 / variance - 1) / (2 * variance)
            information += ERROR_DEGREES / (2 * variance**2)
        relative_sd = 1 / (2 * variance * np.sqrt(information))
        sd = np.sqrt(np.clip(variance + score / information, variance / 10, variance * 10))
        return (sd, sd * relative_sd) if isinstance(cells, Counts) else (np.log(sd), relative_sd)


def _first_hyper(structure: Structure) -> FloatArray:
    data = structure.data
    noise = {"poisson": 0.0, "negative_binomial": 0.05, "gaussian": np.log(0.1)}[data.likelihood]
    noises = pad(np.full(len(data.noises), noise), (len(data.cells.membership),))
    return np.concatenate([np.log(2 * structure.design.typical_sd), [0.0], noises])


def _jacobian(design: Design, latent: FloatArray, ages: IntArray, years: IntArray) -> tuple[IntArray, FloatArray]:
    """The few latent values on which each cell's log rate depends, and its derivatives by them: both [value, cell]."""
    effects, place, ones = design.effects(latent), design.effects(np.arange(len(latent))), np.ones(len(ages))
    loadings = [effects.loading, *design.other_loadings]
    pairs = [(place.level[ages], ones), (place.loading[ages], effects.index[0, years])]
    pairs += [(index[years], loading[ages]) for index, loading in zip(place.index, loadings, strict=True)]
    if design.cohort is not None:
        pairs.append((place.cohort[design.cohort.of_cell[ages, years]], ones))
    return np.array([position for position, _ in pairs]), np.array([derivative for _, derivative in pairs])


@jax.jit
def _slopes(cells: Cells, log_rates: Array, variance: Array) -> _Slopes:
    first = jax.value_and_grad(cells.log_likelihood, argnums=(0, 1))
    # Cells are independent, so the Hessian is diagonal and its product with ones is that diagonal.
    found, tangents = jax.jvp(lambda at: first(at, variance), (log_rates,), (jnp.ones_like(log_rates),))
    value, (score, by_variance) = found
    return _Slopes(value, score, jnp.maximum(-tangents[1][0], 0), by_variance)
