"""One set of paths from the draws of several."""

from collections.abc import Sequence

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.paths import RESIDUAL, Noise, Paths, birth_years
from mortalis.inference.padding import pad


def mix(members: Sequence[Paths], counts: Sequence[int], order: IntArray) -> Paths:
    """The first `counts` draws of the members, which share their grids, one after another and then put in `order`."""
    first = members[0]
    ages = len(first.ages)
    years = len(first.years)

    def joined(arrays: Sequence[FloatArray | float], *shape: int) -> FloatArray:
        own = (
            array[:count] if isinstance(array, np.ndarray) else array
            for array, count in zip(arrays, counts, strict=True)
        )
        whole = [np.broadcast_to(array, (count, *shape)) for array, count in zip(own, counts, strict=True)]
        return np.concatenate(whole, dtype=np.float32)[order]

    factors = max(paths.index.shape[1] for paths in members)
    if factors * (ages + years) < ages * years:
        loading = joined([pad(paths.loading, (len(paths.loading), factors)) for paths in members], factors, ages)
        index = joined([pad(paths.index, (paths.draws, factors)) for paths in members], factors, years)
    else:
        loading = np.eye(ages, dtype=np.float32)[None]
        index = joined([paths.loading.swapaxes(1, 2) @ paths.index for paths in members], ages, years)
    cohort = cohort_loading = None
    if any(paths.cohort is not None for paths in members):
        births = len(birth_years(first.ages, first.years))
        cohort = joined([0.0 if paths.cohort is None else paths.cohort for paths in members], births)
        cohort_loading = joined(
            [1.0 if paths.cohort_loading is None else paths.cohort_loading for paths in members], ages
        )
    sources = dict.fromkeys(source for paths in members for source in paths.noise)
    noise = {
        source: Noise("gamma", joined([_gamma_sd(paths, source) for paths in members], ages)) for source in sources
    }
    # A member may end sooner than the others, by giving the last years no weight.
    last_observed = max(paths.last_observed for paths in members)
    return Paths(first.ages, first.years, last_observed, loading, index, cohort, cohort_loading, noise)


def _gamma_sd(paths: Paths, source: str) -> FloatArray | float:
    """[draw, age or 1]. The mixture has one law of noise, so lognormal noise becomes gamma noise of its relative sd."""
    noise = paths.noise.get(source) or paths.noise.get(RESIDUAL)
    if noise is None:
        return 0.0
    scale = noise.scale.reshape(len(noise.scale), -1)
    return scale if noise.law == "gamma" else np.sqrt(np.expm1(np.minimum(scale, 3) ** 2))
