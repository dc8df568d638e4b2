"""One set of paths from the draws of several."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.paths import Noise, Passing, Paths, birth_years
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
    eras = tuple(sorted({era for paths in members for era in paths.eras}))
    columns = [_columns(paths, eras) for paths in members]

    def by_birth(arrays: Sequence[FloatArray | None]) -> FloatArray:
        laid_out = [0.0 if array is None else array[:, own] for array, own in zip(arrays, columns, strict=True)]
        return joined(laid_out, len(columns[0]))

    cohort = cohort_loading = None
    if any(paths.cohort is not None for paths in members):
        cohort = by_birth([paths.cohort for paths in members])
        cohort_loading = joined(
            [1.0 if paths.cohort_loading is None else paths.cohort_loading for paths in members], ages
        )
    passing = None
    if parts := {at: paths.passing for at, paths in enumerate(members) if paths.passing is not None}:
        # Each member's passing part has factors of its own, which are 0 in the draws of the others.
        blocks = [
            joined([part.factors if at == own else 0.0 for at in range(len(members))], len(part.loading), years)
            for own, part in parts.items()
        ]
        cohorts = [None if one.passing is None or one.cohort is None else one.passing.cohort for one in members]
        passing = Passing(np.vstack([part.loading for part in parts.values()]), np.hstack(blocks), by_birth(cohorts))
    sources = dict.fromkeys(source for paths in members for source in paths.noise)
    # The mixture has one law of noise, so lognormal noise becomes gamma noise of its relative sd.
    noise = {source: Noise("gamma", joined([paths.noise_sd(source) for paths in members], ages)) for source in sources}
    # A member may end sooner than the others, by giving the last years no weight.
    last_observed = max(paths.last_observed for paths in members)
    # A member that fitted a total itself serves as both its sexes. Those made of sexes take the first one's shares.
    other = next((paths.other for paths in members if paths.other), None)
    if other is not None:
        other = other._replace(paths=mix([one.other.paths if one.other else one for one in members], counts, order))
    terms = loading, index, cohort, cohort_loading
    return Paths(first.ages, first.years, last_observed, *terms, noise, eras=eras, passing=passing, other=other)


def shuffled(counts: Sequence[int], generator: np.random.Generator) -> IntArray:
    """An `order` for `mix`, in which any run of draws is a sample of the mixture.

    A member's draws 2k and 2k + 1 may mirror each other, so they stay a pair. Draws that are left over come last.
    """
    starts = np.cumsum([0, *counts])
    firsts = np.concatenate([np.arange(start, stop - 1, 2) for start, stop in pairwise(starts)])
    left_over = (starts[1:] - 1)[np.array(counts) % 2 == 1]
    return np.concatenate([(generator.permutation(firsts)[:, None] + [0, 1]).ravel(), left_over])


def _columns(paths: Paths, eras: tuple[int, ...]) -> IntArray:
    """The member's column of `cohort` for each of the mixture's, whose `eras` include the member's own."""
    runs = []
    for start, stop in pairwise((0, *eras, len(paths.years))):
        births = birth_years(paths.ages, paths.years.cut(slice(start, stop)))
        runs.append(paths.cohort_columns[-1, start] + np.arange(len(births)))
    return np.concatenate(runs)
