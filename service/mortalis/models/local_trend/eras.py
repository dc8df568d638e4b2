"""Cut a long history into overlapping eras, which are fitted apart, and join their paths.

The forecast rests on the last era alone, so it is the same wherever the data begin before that. Time grows in
proportion to the years, and each era has its own volatility, noise and cohort effects, as 1800 and 2000 must.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray
from mortalis.core.paths import Passing, Paths

ERA_YEARS = 40
_FEWEST_PERIODS = 8
"""With data, in every series. An era that has fewer is made longer."""
_MARGIN_YEARS = 4
"""An era is fitted this far beyond a seam, so that its rates there have data on both sides."""


class Era(NamedTuple):
    """Positions in the years. Its rates are used from `seam` to the next era's."""

    fitted: slice
    seam: int


def cut_into_eras(informed: BoolArray, is_calm: BoolArray, step: int) -> list[Era]:
    """Oldest first, from whether each [series, year] has data, and whether each [year] is free of shocks."""
    count = informed.shape[1]
    length = -(-ERA_YEARS // step)
    margin = max(_MARGIN_YEARS // step, 1)

    def is_thin(start: int, stop: int) -> bool:
        return bool(informed[:, start:stop].sum(axis=1).min() < _FEWEST_PERIODS)

    eras = []
    stop = count
    while True:
        start = max(stop - length, 0)
        while start and is_thin(start, stop):
            start -= 1
        if not start:
            break
        seen = start + np.flatnonzero(informed[:, start:].any(axis=0))
        near = seen[seen <= max(start + 2 * margin, seen[0])]
        seam = int(min(near, key=lambda at: (not is_calm[at], abs(at - start - margin))))
        eras.append(Era(slice(start, stop), seam))
        stop = seam + margin + 1
    # An oldest era of full length needs no compilation of its own.
    while stop < count and (stop < length or is_thin(0, stop)):
        stop += 1
    return [Era(slice(0, stop), 0), *reversed(eras)]


def joined(eras: Sequence[Era], parts: Sequence[Paths]) -> Paths:
    """One series' paths, from those of its eras, in the form that `forecast` gives. The last runs on to the horizon."""
    last = parts[-1]
    if len(parts) == 1:
        return last
    first_year = parts[0].years.first
    years = type(last.years).regular(first_year, last.years.last, last.years.step)
    ends = [era.seam for era in eras[1:]] + [len(years)]
    used = [slice(era.seam - era.fitted.start, end - era.fitted.start) for era, end in zip(eras, ends, strict=True)]
    # Where the loading differs between draws, its last factor is the era's own profile of rates by age.
    has_profile = len(last.loading) > 1
    curves = last.loading[0, : last.loading.shape[1] - has_profile]
    index = np.zeros((last.draws, len(curves) + has_profile * len(parts), len(years)), np.float32)
    for at, (era, end, part) in enumerate(zip(eras, ends, parts, strict=True)):
        index[:, : len(curves), era.seam : end] = part.index[:, : len(curves), used[at]]
        if has_profile:
            index[:, len(curves) + at, era.seam : end] = 1
        if at:
            fading = _fading(used[at - 1].stop - used[at - 1].start, years.step)
            gap = _gap(parts[at - 1], used[at - 1].stop, part, used[at].start) @ np.linalg.pinv(curves)
            index[:, : len(curves), era.seam - len(fading) : era.seam] += gap[..., None] * fading
    profiles = [part.loading[:, len(curves) :] for part in parts]

    def by_birth(cohorts: Sequence[FloatArray]) -> FloatArray:
        ages = last.ages.last - last.ages.first
        births = (slice(years.step * own.start, years.step * (own.stop - 1) + ages + 1) for own in used)
        return np.hstack([cohort[:, own] for cohort, own in zip(cohorts, births, strict=True)])

    passing = [part.passing for part in parts if part.passing is not None]
    shocks = np.concatenate([one.factors[..., own] for one, own in zip(passing, used, strict=True)], axis=2)
    return replace(
        last,
        years=years,
        loading=np.concatenate([last.loading[:, : len(curves)], *profiles], axis=1),
        index=index,
        cohort=by_birth([part.cohort for part in parts if part.cohort is not None]),
        noise={source: noise for part in parts for source, noise in part.noise.items()},
        eras=tuple(ends[:-1]),
        passing=Passing(passing[-1].loading, shocks, by_birth([one.cohort for one in passing])),
    )


def _gap(older: Paths, older_year: int, later: Paths, later_year: int) -> FloatArray:
    """[draw, age]: how far the older era's log rates must move, in the year of the seam, to meet the later one's.

    An age that the later era knows less well is moved less.
    """
    own, other = (
        paths.log_block(slice(None), slice(year, year + 1))[..., 0]
        for paths, year in ((older, older_year), (later, later_year))
    )
    return (other - own) * np.minimum(2 * own.var(axis=0) / (own.var(axis=0) + other.var(axis=0)), 1)


def _fading(periods: int, step: int) -> FloatArray:
    """The share of the gap that is made up in each of the last periods before a seam, of which there are so many."""
    shares = 1 - step * np.arange(periods, 0, -1) / (_MARGIN_YEARS + 1)
    return shares[shares > 0]
