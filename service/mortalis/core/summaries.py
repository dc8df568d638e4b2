"""The one way from draws to what is reported: mean, standard deviation and quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mortalis.core.arrays import Document, FloatArray

DEFAULT_QUANTILES = (0.025, 0.1, 0.5, 0.9, 0.975)


@dataclass(frozen=True, eq=False)
class Estimates:
    """Summaries of a run of quantities: `mean` and `sd` are [quantity], `quantiles` is [quantity, level]."""

    mean: FloatArray
    sd: FloatArray
    quantiles: FloatArray
    levels: tuple[float, ...]

    def __len__(self) -> int:
        return len(self.mean)

    @property
    def level_names(self) -> list[str]:
        return [np.format_float_positional(level, trim="-") for level in self.levels]

    def as_documents(self) -> list[Document | None]:
        """An Estimate for each quantity, and None for one that is not known in every draw."""
        names = self.level_names
        known = np.isfinite(self.mean) & np.isfinite(self.sd)
        columns = known.tolist(), self.mean.tolist(), self.sd.tolist(), self.quantiles.tolist()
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
    values = np.asarray(draws, dtype=float)
    count = len(values)
    ordered = np.array(values.reshape(count, values.size // count).T, order="C")
    ordered.sort(axis=1)
    positions = np.asarray(levels, dtype=float) * (count - 1)
    below = np.floor(positions).astype(int)
    lower, upper = ordered[:, below], ordered[:, np.minimum(below + 1, count - 1)]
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
