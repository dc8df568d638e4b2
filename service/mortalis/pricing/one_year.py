"""The value of a book as it will be estimated in a year's time (Richards, Currie and Ritchie's one-year view).

They simulate next year's deaths, refit and revalue, a thousand times over. But each draw of a fit is a sample of the
parameters, next year's rates and all later ones together, so the refitted mean E[value | data, next year's deaths] is
the regression of the draws' values on deaths simulated from those same draws. It carries the revision of the level, of
the drift and of every other parameter, for any model, and is exact where the model is linear and Gaussian.

`IntegratedRevaluation` takes the noise of the deaths from its known variance. `Revaluation` simulates it once in each
draw, which is less exact, and serves the kinds of fit whose figures have been released.

What error is left is that of the sample covariance of the value with next year's rates. Antithetic pairs do not lessen
it, since a product of two mirrored terms is the same in both draws. It is small only if the model has made the normals
that settle next year's rates orthonormal over the draws, and all later normals orthogonal to them, as `orthonormal` and
`orthogonal_to` in `core.antithetic` do.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from mortalis.core.antithetic import paired_levels
from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.noise import with_noise
from mortalis.core.paths import RESIDUAL, Paths
from mortalis.core.summaries import monte_carlo_error

_MOST_COMPONENTS = 20
_DRAWS_PER_COMPONENT = 40
_FAINTEST = 0.02
"""The least ratio of signal to noise, in variance, of a component that is worth its degree of freedom."""
_LEAST_NOISE = 1e-4
"""As a share of the rate. It serves where there is neither an exposure nor any cell noise."""
_FEWEST_SCENARIOS = 8000
_MEDIAN_CHI_SQUARED = float(ndtri(0.75) ** 2)


class NextYearData(NamedTuple):
    """Next year's underlying rates and what is seen of them, both [draw, cell] and in units of each cell's noise."""

    signal: FloatArray
    seen: FloatArray

    @classmethod
    def of(cls, rates: FloatArray, observed: FloatArray) -> "NextYearData":
        """From underlying and observed rates [draw, age]."""
        mean = rates.mean(axis=0)
        noise = np.maximum((observed - rates).std(axis=0), _LEAST_NOISE * mean)
        return cls((rates - mean) / noise, (observed - mean) / noise).strongest(_MOST_COMPONENTS)

    def strongest(self, most: int) -> "NextYearData":
        """The principal components of the signal."""
        kept = _principal_directions(self.signal, most)
        return NextYearData(self.signal @ kept, self.seen @ kept)


def next_year(
    paths: Paths, exposure: FloatArray, stream: str, random: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Underlying and observed rates [draw, age] in the first forecast year.

    The observed have the model's cell noise, and Poisson noise at the ages whose `exposure` is known.
    """
    cells = _next_cells(paths)
    observed = with_noise(paths, RESIDUAL if RESIDUAL in paths.noise else None, stream).block(*cells)[:, :, 0]
    counted = exposure > 0
    observed[:, counted] = (
        random.poisson(np.minimum(observed[:, counted] * exposure[counted], 1e15)) / exposure[counted]
    )
    return paths.block(*cells)[:, :, 0], observed


def next_year_signal(paths: Paths, exposure: FloatArray) -> FloatArray:
    """[draw, component]: next year's underlying rates about their mean, in units of the noise that `next_year` adds."""
    rates = paths.block(*_next_cells(paths))[:, :, 0]
    mean = rates.mean(axis=0)
    variance = np.divide(mean, exposure, out=np.zeros_like(mean), where=exposure > 0)
    if (noise := paths.noise.get(RESIDUAL)) is not None:
        squared = noise.scale.astype(float).reshape(len(noise.scale), -1) ** 2
        relative = squared if noise.law == "gamma" else np.exp(squared) * np.expm1(squared)
        variance += (relative * rates**2).mean(axis=0)
    signal = (rates - mean) / np.maximum(np.sqrt(variance), _LEAST_NOISE * mean)
    return signal @ _principal_directions(signal, _MOST_COMPONENTS)


class IntegratedRevaluation:
    """Of a book's `values` [draw], on the `next_year_signal` of one or more series.

    What is seen is the signal s plus standard normal noise, so only two covariances need come from the draws:

        slopes = (Cov(s) + I)^-1 Cov(s, value),    variance of the revision = Cov(s, value) . slopes

    The sampling error of Cov(s, value) adds to that variance on average, and so much is taken off.
    """

    def __init__(self, values: FloatArray, signals: Sequence[FloatArray]) -> None:
        draws = len(values)
        together = np.hstack(signals)
        signal = together @ _principal_directions(together, _most_components(draws))
        self._signal = signal
        centred = values - values.mean()
        residual = centred - signal @ np.linalg.lstsq(signal, centred)[0]
        errors = np.array([monte_carlo_error(component * residual) for component in signal.T])
        chance = _share_of_chance(signal.T @ centred / draws, errors)
        # Shrinking the residual changes no covariance. It makes them vary in a bootstrap as they would between fits.
        self._values = values - (1 - np.sqrt(chance)) * residual
        self._by_chance = chance * (errors**2 / (signal.var(axis=0) + 1)).sum()
        scenarios = 2 * draws * math.ceil(_FEWEST_SCENARIOS / (2 * draws))
        self._noise = ndtri(paired_levels(scenarios, np.random.default_rng(0))).reshape(draws, -1)
        self._cubics = np.linalg.qr(np.vander(np.sort(self._noise, axis=None), 4, increasing=True))[0]

    def __call__(self, sample: IntArray) -> FloatArray:
        """Evenly spread quantiles of the revised mean value, as this sample of the draws gives them.

        Each draw meets several values of the noise. A cubic in the normal score is then fitted to the ordered results.
        It keeps their skewness and the weight of their tails, and lets every draw bear on a far quantile.
        """
        values = self._values[sample]
        signal = self._signal[sample]
        signal = signal - signal.mean(axis=0)
        covariances = signal.T @ (values - values.mean()) / len(sample)
        slopes = np.linalg.solve(signal.T @ signal / len(sample) + np.eye(len(covariances)), covariances)
        variance = covariances @ slopes - self._by_chance
        if not variance > 0:
            return np.full(self._noise.size, values.mean())
        revisions = (signal @ slopes)[:, None] + np.linalg.norm(slopes) * self._noise
        coefficients = np.sort(revisions, axis=None) @ self._cubics
        signal_share = 1 - slopes @ slopes / (covariances @ slopes)
        coefficients[3] *= _shrinkage(coefficients[3] / coefficients[1], signal_share, len(sample) // 2)
        smooth = self._cubics @ coefficients
        return np.asarray(values.mean() + smooth * np.sqrt(variance) / smooth.std())


class Revaluation:
    """Of a book's `values` [draw], on next year's data of one or more series."""

    def __init__(self, values: FloatArray, next_years: Sequence[NextYearData]) -> None:
        together = NextYearData(*(np.hstack(parts) for parts in zip(*next_years, strict=True)))
        self.values = values
        self.seen = together.strongest(_most_components(len(values))).seen

    def __call__(self, sample: IntArray) -> FloatArray:
        """The revised mean value in each of these draws.

        A regression on p components explains p / n of the variance by chance alone, which matters when one year
        resolves only a tenth of it. The fitted values are shrunk to the variance that the adjusted R^2 gives.
        """
        values = self.values[sample]
        seen = self.seen[sample]
        mean = values.mean()
        seen = seen - seen.mean(axis=0)
        fitted = seen @ np.linalg.lstsq(seen.T @ seen, seen.T @ (values - mean))[0]
        explained = fitted @ fitted
        components = seen.shape[1]
        by_chance = components * ((values - mean - fitted) ** 2).sum() / (len(sample) - components - 1)
        return np.asarray(mean + fitted * (np.sqrt(1 - by_chance / explained) if explained > by_chance else 0))


def _next_cells(paths: Paths) -> tuple[slice, slice]:
    position = paths.years.starts.index(paths.last_observed) + 1
    return slice(None), slice(position, position + 1)


def _most_components(draws: int) -> int:
    return int(np.clip(draws // _DRAWS_PER_COMPONENT, 1, _MOST_COMPONENTS))


def _principal_directions(signal: FloatArray, most: int) -> FloatArray:
    """[cell, component] of a centred signal [draw, cell]. No other direction holds much but noise."""
    variances, directions = np.linalg.eigh(signal.T @ signal / len(signal))
    return directions[:, ::-1][:, : np.clip((variances > _FAINTEST).sum(), 1, most)]


def _shrinkage(cubic: float, signal_share: float, pairs: int) -> float:
    """The James-Stein factor on the cubic term, which is given as a share of the linear one and sets the kurtosis.

    The sample kurtosis of normal draws has the variance 24 / pairs, and so the term has 1 / (4 pairs). Only the
    signal's share of the revision's variance is sampled. At 1,000 draws the factor biases a 99.5% figure by about 1%
    at most.
    """
    by_chance = signal_share**4 / (4 * pairs)
    return 1 - by_chance / cubic**2 if cubic**2 > by_chance else 0.0


def _share_of_chance(covariances: FloatArray, errors: FloatArray) -> float:
    """The sampling variance of the value's covariances [component], as a share of what ordinary draws would give.

    Ordinary draws give them these standard `errors`. Draws that were made uncorrelated within their sample give far
    less, and nothing marks such draws. But only a few components bear on a value, so the median of the squared ratios
    is one of chance alone. Those few push it up, so that ordinary draws mostly reach the limit of 1.
    """
    ratios = np.divide(covariances, errors, out=np.ones_like(errors), where=errors > 0)
    return min(float(np.median(ratios**2)) / _MEDIAN_CHI_SQUARED, 1.0)
