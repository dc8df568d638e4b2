"""Whether the futures of a fit's sexes, and of its populations, move together as real ones do.

Models take that from the fitted history or from a setting. Few deaths or few years show no correlation, and a price of
several lives then diversifies away a trend risk that they share.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.errors import listing
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.core.paths import Paths

_YEARS_AHEAD = 20
_OLD_AGES = (60, 89)
_LEAST_BETWEEN_SEXES = 0.4
"""Fits to whole countries give 0.7 to 0.9. Below this, the sd of a sum over both is over a tenth too small."""
_LEAST_BETWEEN_POPULATIONS = 0.1
_FEWEST_DRAWS = 100
"""With fewer, a correlation of 0.5 could not be told from none."""
_ADVICE = (
    "Each one's own figures hold, but the interval and the capital of a couple or a book that spans them are too "
    "narrow. To price them together, use a model that gives them one trend: "
)


def trend_scores(paths: Paths) -> FloatArray | None:
    """[draw], of mean 0 and length 1: the ranks of the trend's change at old ages. None if nothing can be told."""
    last = paths.years.starts.index(paths.last_observed)
    ahead = min(last + max(_YEARS_AHEAD // paths.years.step, 1), len(paths.years) - 1)
    if ahead == last or paths.draws < _FEWEST_DRAWS:
        return None
    old = np.flatnonzero((paths.ages.values >= _OLD_AGES[0]) & (paths.ages.values <= _OLD_AGES[1]))
    ages = slice(old[0], old[-1] + 1) if len(old) else slice(None)
    trend = paths.trend()
    before, after = (trend.log_block(ages, slice(at, at + 1)).mean(axis=(1, 2)) for at in (last, ahead))
    ranks = np.argsort(np.argsort(after - before)) - (paths.draws - 1) / 2
    return (ranks / np.linalg.norm(ranks)).astype(np.float32)


def independence_notices(scores: Mapping[SeriesKey, FloatArray]) -> Iterator[Notice]:
    """From the `trend_scores` of each series that has data."""
    apart = []
    for women in (key for key in scores if key.sex == "female"):
        men = women._replace(sex="male")
        if men in scores and scores[women] @ scores[men] < _LEAST_BETWEEN_SEXES:
            apart += [women, men]
    if apart:
        populations = listing(key.population for key in apart[::2])
        message = (
            f"The forecasts of women and men are at most weakly correlated in {populations}, since the fit shows too "
            f"little of how they move together. {_ADVICE}local_trend, or li_lee with across=both."
        )
        yield Notice("sexes_independent", message, apart)

    by_sex = defaultdict(list)
    for key in scores:
        by_sex[key.sex].append(key)
    apart = [key for keys in by_sex.values() if _are_independent([scores[key] for key in keys]) for key in keys]
    if apart:
        populations = listing(dict.fromkeys(key.population for key in apart))
        message = (
            f"The forecasts of {populations} are all but independent of each other. "
            f"{_ADVICE}li_lee, or local_trend with a population_correlation."
        )
        yield Notice("sexes_independent", message, apart)


def _are_independent(scores: list[FloatArray]) -> bool:
    """By the mean correlation of all pairs, which the squared length of the scores' sum gives."""
    count = len(scores)
    total = np.sum(scores, axis=0)
    return count > 1 and bool((total @ total - count) / (count * (count - 1)) < _LEAST_BETWEEN_POPULATIONS)
