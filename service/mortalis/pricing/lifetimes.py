"""The risk that is left when the rates are known: each life still dies at a random time."""

from functools import reduce
from typing import TypeAlias

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.pricing.batch import Batch
from mortalis.pricing.book import Book
from mortalis.pricing.uniform_deaths import Lives, runs

LARGEST_POLICIES = 5000
RUNS_OF_ONE_DRAW = 2000
_SAMPLED_DRAWS = 4
_NEVER = 1e6
"""The lifetime of one who outlives all that is known of a cohort, and so outlives the contract."""

Surprises: TypeAlias = tuple[FloatArray, float, float]
"""Of a batch: the sum [draw] over its large policies, its variance, and that of the others' sum."""


class LifetimeRisk:
    """Gathers, for each draw, what the book would really pay less what it is expected to pay in that draw.

    The `largest` policies by amount get a simulated lifetime in every draw. The rest are many and each is smaller, so
    their sum is taken as normal, with a variance from simulating each of them in a few draws.

    If `paired`, a life that is long in one draw of an antithetic pair is short in the other.
    """

    def __init__(
        self, book: Book, draws: int, seed: int, largest: int = LARGEST_POLICIES, paired: bool = False
    ) -> None:
        self._seed = seed
        self._paired = paired
        self._is_large = np.zeros(len(book), bool)
        self._is_large[np.argsort(-book.terms["amount"], kind="stable")[:largest]] = True
        self._draws = np.arange(draws) if draws > 1 else np.zeros(RUNS_OF_ONE_DRAW, int)
        self._surprise = np.zeros(len(self._draws))
        self._normal = np.random.default_rng([seed, 3]).standard_normal(len(self._draws))
        if paired:
            self._normal[1::2] = -self._normal[:-1:2]
        self._large_variance = self._small_variance = 0.0

    @property
    def sd(self) -> float:
        """Summed policy by policy, which is far more exact than the spread of the simulated totals."""
        return float(np.sqrt(self._large_variance + self._small_variance))

    def added_to(self, total: FloatArray) -> FloatArray:
        """What is paid in each draw, once every batch has been added. A basis of one draw is run many times."""
        return np.maximum(total + self._surprise + np.sqrt(self._small_variance) * self._normal, 0)

    def surprises(self, positions: IntArray, batch: Batch) -> Surprises:
        """It changes nothing and has its own random stream, so batches may be simulated on any thread in any order."""
        random = np.random.default_rng([self._seed, 2, positions[0]])
        large = self._is_large[positions]

        def of(rows: IntArray, draws: IntArray, paired: bool = False) -> FloatArray:
            if not len(rows):
                return np.zeros((0, len(draws)))
            return simulate(batch, rows, draws, random, paired) - batch.values[rows[:, None], draws]

        in_full = of(np.flatnonzero(large), self._draws, self._paired)
        sampled = of(np.flatnonzero(~large), random.choice(self._draws, _SAMPLED_DRAWS))
        return in_full.sum(axis=0), float((in_full**2).mean(axis=1).sum()), float((sampled**2).mean(axis=1).sum())

    def add(self, surprises: Surprises) -> None:
        self._surprise += surprises[0]
        self._large_variance += surprises[1]
        self._small_variance += surprises[2]


def simulate(
    batch: Batch, rows: IntArray, draws: IntArray, random: np.random.Generator, paired: bool = False
) -> FloatArray:
    """The present value that is paid [row, draw] when each life dies at a time drawn from its survivors."""
    schedule = batch.schedule
    flows = batch.contingent[rows].reshape(len(rows), -1)
    certain = batch.certain
    # Column s holds what is paid if the status fails once s slots have passed.
    paid = np.zeros((len(rows), flows.shape[1] + 1))
    if schedule.is_cover:
        paid[:, :-1] = flows
    else:
        np.cumsum(flows, axis=1, out=paid[:, 1:])
    lifetimes = [_lifetimes(lives, rows, draws, random, paired) for lives in batch.lives]
    values = np.zeros((len(rows), len(draws)))
    for coefficient, numbers in batch.statuses:
        failure = reduce(np.minimum, (lifetimes[number] for number in numbers))
        passed = np.ceil((failure - schedule.dates.phase[rows, None]) * schedule.frequency)
        value = np.take_along_axis(paid, np.clip(passed, 0, flows.shape[1]).astype(int), axis=1)
        if certain is not None:
            value += certain[rows].sum(axis=(1, 2))[:, None] * (failure >= schedule.dates.start[rows, None])
        values += value if coefficient is None else coefficient[rows, None] * value
    return values


def _lifetimes(lives: Lives, rows: IntArray, draws: IntArray, random: np.random.Generator, paired: bool) -> FloatArray:
    """Years to death [row, draw], by inverting survivors that are linear between whole ages."""
    lives = Lives(lives.survivors, lives.track[rows], lives.fraction[rows])
    level = 1 - random.random((len(rows), len(draws)))
    if paired:
        level[:, 1::2] = 1 - level[:, :-1:2]
    fraction = lives.fraction[:, None]
    years, before, after = np.empty((3, *level.shape))
    is_every_draw = np.array_equal(draws, np.arange(lives.draws))
    for run, (lx,) in runs([lives]):
        level[run] *= 1 + fraction[run] * (lx[1, draws] - 1)
        # The longer of the two axes goes last, where NumPy's loops are fast.
        if len(draws) > _SAMPLED_DRAWS:
            outlived = (lx if is_every_draw else lx[:, draws])[1:, None, :] >= level[run]
        else:
            outlived = (lx[1:, draws, None] >= level[run].T.copy()).transpose(0, 2, 1)
        years[run] = year = outlived.view(np.uint8).sum(axis=0, dtype=np.uint8)
        before[run] = lx[year, draws]
        after[run] = lx[np.minimum(year + 1, len(lx) - 1), draws]
    part = np.divide(before - level, before - after, out=np.full_like(level, _NEVER), where=before > after)
    return years + part - fraction
