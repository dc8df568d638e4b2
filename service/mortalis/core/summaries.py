"""The one way from draws to what is reported: mean, standard deviation and quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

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
