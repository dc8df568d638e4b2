"""The value of a book as it will be estimated in a year's time (Richards, Currie and Ritchie's one-year view).

They simulate next year's deaths, refit and revalue, a thousand times over. But each draw of a fit is a sample of the
parameters, next year's rates and all later ones together, so the refitted mean E[value | data, next year's deaths] is
the regression of the draws' values on deaths simulated from those same draws. It carries the revision of the level, of
the drift and of every other parameter, for any model, and is exact where the model is linear and Gaussian.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.noise import with_noise
from mortalis.core.paths import RESIDUAL, Paths

_MOST_COMPONENTS = 20
_DRAWS_PER_COMPONENT = 40
_FAINTEST = 0.02
"""The least ratio of signal to noise, in variance, of a component that is worth its degree of freedom."""


class NextYearData(NamedTuple):
    """Next year's underlying rates and what is seen of them, both [draw, cell] and in units of each cell's noise."""

    signal: FloatArray
    seen: FloatArray

    @classmethod
    def of(cls, rates: FloatArray, observed: FloatArray) -> "NextYearData":
        """From underlying and observed rates [draw, age]."""
        mean = rates.mean(axis=0)
        noise = np.maximum((observed - rates).std(axis=0), 1e-4 * mean)
        return cls((rates - mean) / noise, (observed - mean) / noise).strongest(_MOST_COMPONENTS)

    def strongest(self, most: int) -> "NextYearData":
        """The principal components of the signal: no other direction holds much but noise."""
        variances, directions = np.linalg.eigh(self.signal.T @ self.signal / len(self.signal))
        kept = directions[:, ::-1][:, : np.clip((variances > _FAINTEST).sum(), 1, most)]
        return NextYearData(self.signal @ kept, self.seen @ kept)


def next_year(
    paths: Paths, exposure: FloatArray, stream: str, random: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Underlying and observed rates [draw, age] in the first forecast year.

    The observed have the model's cell noise, and Poisson noise at the ages whose `exposure` is known.
    """
    position = paths.years.starts.index(paths.last_observed) + 1
    cells = slice(None), slice(position, position + 1)
    observed = with_noise(paths, RESIDUAL if RESIDUAL in paths.noise else None, stream).block(*cells)[:, :, 0]
    counted = exposure > 0
    observed[:, counted] = (
        random.poisson(np.minimum(observed[:, counted] * exposure[counted], 1e15)) / exposure[counted]
    )
    return paths.block(*cells)[:, :, 0], observed


class Revaluation:
    """Of a book's `values` [draw], on next year's data of one or more series."""

    def __init__(self, values: FloatArray, next_years: Sequence[NextYearData]) -> None:
        together = NextYearData(*(np.hstack(parts) for parts in zip(*next_years, strict=True)))
        self.values = values
        self.seen = together.strongest(int(np.clip(len(values) // _DRAWS_PER_COMPONENT, 1, _MOST_COMPONENTS))).seen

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
