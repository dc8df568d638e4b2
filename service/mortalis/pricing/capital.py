"""Value at risk and expected shortfall, each with its Monte Carlo error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mortalis.core.arrays import Document, FloatArray, IntArray
from mortalis.core.notices import Notice

FEWEST_TAIL_DRAWS = 10
_RESAMPLES = 200


@dataclass(frozen=True, eq=False)
class Tail:
    """`figures` and their `errors` are the value at risk and the expected shortfall, both less the mean."""

    mean: float
    sd: float
    figures: FloatArray
    errors: FloatArray

    def as_document(self) -> Document:
        figures = (
            {"capital": capital, "ratio": share(capital, self.mean), "monte_carlo_error": error}
            for capital, error in zip(self.figures.tolist(), self.errors.tolist(), strict=True)
        )
        return {"sd": self.sd, **dict(zip(("value_at_risk", "expected_shortfall"), figures, strict=True))}


def tail(values_of: Callable[[IntArray], FloatArray], draws: int, level: float) -> Tail:
    """`values_of` works the values out from a sample of the draws, so that the bootstrap repeats all its steps."""
    values, random = values_of(np.arange(draws)), np.random.default_rng(0)
    resampled = [_figures(values_of(random.integers(draws, size=draws)), level) for _ in range(_RESAMPLES)]
    return Tail(float(values.mean()), float(values.std(ddof=1)), _figures(values, level), np.std(resampled, 0, ddof=1))


def too_few_draws(draws: int, level: float) -> list[str]:
    """A warning, if the tail is too thin to trust; a bootstrap cannot see past the largest draw either."""
    if (beyond := round(draws * (1 - level), 6)) >= FEWEST_TAIL_DRAWS:
        return []
    message = (
        f"Only {beyond:.3g} of the {draws:,} draws lie beyond the level {level:g}: too few. Tail figures and "
        f"their errors tend to be low. Use {np.ceil(round(FEWEST_TAIL_DRAWS / (1 - level), 6)):,.0f} draws or more."
    )
    return [Notice("too_few_draws", message)]


def share(part: float, whole: float) -> float | None:
    return part / whole if whole > 0 else None


def _figures(values: FloatArray, level: float) -> FloatArray:
    """The quantile is the median-unbiased one (Hyndman and Fan's 8th); the usual one is too low far out in a tail.

    The shortfall is the mean of the worst 1 - level of the draws, with a part weight on the one at the edge.
    """
    worst_first, count = np.sort(values)[::-1], len(values) * (1 - level)
    shortfall = worst_first @ np.clip(count - np.arange(len(values)), 0, 1) / count
    return np.array([np.quantile(values, level, method="median_unbiased"), shortfall]) - values.mean()
