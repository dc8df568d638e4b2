"""The one way from draws to what is reported: mean, standard deviation and quantiles, and the mean's error."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mortalis.core.antithetic import pair_means
from mortalis.core.arrays import BoolArray, Document, FloatArray, IntArray

DEFAULT_QUANTILES = (0.025, 0.1, 0.5, 0.9, 0.975)

_SORTED_AT_ONCE = 100_000
"""Draws times quantities: few enough to stay in the processor's cache through every pass."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """Summaries of a run of quantities: `mean` and `sd` are [quantity], `quantiles` is [quantity, level]."""

    mean: FloatArray
    sd: FloatArray
    quantiles: FloatArray
    levels: tuple[float, ...]

    def __len__(self) -> int:
        return len(self.mean)

    def take(self, positions: IntArray | slice) -> "Estimates":
        return Estimates(self.mean[positions], self.sd[positions], self.quantiles[positions], self.levels)

    @property
    def known(self) -> BoolArray:
        """[quantity]: whether it is a number in every draw."""
        return np.isfinite(self.mean) & np.isfinite(self.sd)

    @property
    def level_names(self) -> list[str]:
        return [np.format_float_positional(level, trim="-") for level in self.levels]

    def as_documents(self) -> list[Document | None]:
        """An Estimate for each quantity, and None for one that is not known in every draw."""
        names = self.level_names
        columns = self.known.tolist(), self.mean.tolist(), self.sd.tolist(), self.quantiles.tolist()
        return [
            {"mean": mean, "sd": sd, "quantiles": dict(zip(names, quantiles, strict=False))} if is_known else None
            for is_known, mean, sd, quantiles in zip(*columns, strict=True)
        ]

    @classmethod
    def concatenate(cls, parts: Sequence["Estimates"]) -> "Estimates":
        mean, sd, quantiles = (
            np.concatenate([getattr(part, name) for part in parts]) for name in ("mean", "sd", "quantiles")
        )
        return cls(mean, sd, quantiles, parts[0].levels)


def summarise(draws: ArrayLike, levels: Sequence[float] = DEFAULT_QUANTILES) -> Estimates:
    """Summarise [draw, ...] over its draws; the other axes are flattened in C order.

    Quantiles interpolate linearly, as `numpy.quantile` does. One vectorised sort is several times faster than that.
    """
    values = np.asarray(draws)
    values = values.reshape(len(values), values.size // len(values))
    stride = max(_SORTED_AT_ONCE // len(values), 8)
    if values.shape[1] <= stride:
        return _summarise_columns(values, levels)
    starts = range(0, values.shape[1], stride)
    return Estimates.concatenate([_summarise_columns(values[:, at : at + stride], levels) for at in starts])


def _summarise_columns(values: FloatArray, levels: Sequence[float]) -> Estimates:
    count = len(values)
    ordered = np.array(values.T, dtype=float, order="C")
    ordered.sort(axis=1)
    positions = np.asarray(levels, dtype=float) * (count - 1)
    below = np.floor(positions).astype(int)
    lower = ordered[:, below]
    upper = ordered[:, np.minimum(below + 1, count - 1)]
    with np.errstate(invalid="ignore", over="ignore"):
        quantiles = lower + (upper - lower) * (positions - below)
        # Centring on a draw keeps a quantity that never varies exact, with an sd of 0.
        centre = ordered[:, count // 2].copy()
        ordered -= centre[:, None]
        offset = ordered.mean(axis=1)
        squares = np.einsum("qd,qd->q", ordered, ordered) - count * offset**2
        sd = np.sqrt(np.maximum(squares, 0) / max(count - 1, 1))
    quantiles[np.isnan(offset)] = np.nan
    return Estimates(centre + offset, sd, quantiles, tuple(levels))


def estimate(draws: ArrayLike, levels: Sequence[float] = DEFAULT_QUANTILES) -> Document | None:
    """The Estimate of a single quantity, from its [draw]."""
    (document,) = summarise(draws, levels).as_documents()
    return document


def monte_carlo_error(draws: FloatArray, runs: Sequence[IntArray] = ()) -> float | None:
    """The standard error of the mean of [draw], and None for a single draw.

    It is worked out from the means of adjacent pairs and from their autocorrelation. So it holds for independent draws,
    for Markov chains laid end to end, and for antithetic pairs, and need not be told which it has.

    Shuffling a chain hides its autocorrelation. Each of `runs` then numbers the state [draw] of one such chain, and the
    covariance between the draws of each state is counted.
    """
    count = len(draws)
    if count == 1:
        return None
    # Centring on a draw gives a quantity that never varies an error of exactly 0.
    values = np.asarray(draws, dtype=float) - draws[0]
    means = pair_means(values)
    if len(means) == 1:
        return float(np.sqrt(values.var(ddof=1) / count))
    time = _autocorrelation_time(means)
    # The spread about the sample's own mean falls short by that mean's variance, which the divisor puts back.
    of_pairs = means.var() * time / (len(means) - time)
    # No partner cancels the last draw of an odd count, so it can outweigh all the pairs together.
    unpaired = values.var(ddof=1) * (count % 2)
    paired = 2 * len(means)
    independent = paired**2 * means.var(ddof=1) / len(means)
    in_runs = sum(_covariance_within(values[:paired] - means.mean(), states[:paired]) for states in runs)
    # Where a run is still in one piece, the autocorrelation has counted it already.
    return float(np.sqrt(max(paired**2 * of_pairs, independent + in_runs) + unpaired) / count)


def error_text(error: float) -> str:
    """To two figures, which is as well as a Monte Carlo error is known, and with no exponent."""
    return np.format_float_positional(error, precision=2, fractional=False, trim="-")


def _covariance_within(deviations: FloatArray, states: IntArray) -> float:
    """The sum of the products of any two deviations [draw] that are of the same state, but not of the same pair."""
    partners = deviations[::2] * deviations[1::2] * (states[::2] == states[1::2])
    return float((np.bincount(states, deviations) ** 2).sum() - deviations @ deviations - 2 * partners.sum())


def _autocorrelation_time(chain: FloatArray) -> float:
    """How many draws are worth one independent draw, by Geyer's (1992) initial monotone sequence.

    It is at least 1. A chain cannot show that it is worth fewer than two draws, so it is at most half the length.
    """
    length = len(chain)
    spectrum = np.fft.rfft(chain - chain.mean(), 2 * length)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[:length]
    if not covariances[0] > 0:
        return 1.0
    sums = 2 * pair_means(covariances / covariances[0])
    return float(np.clip(2 * np.minimum.accumulate(sums).clip(0).sum() - 1, 1, length / 2))
