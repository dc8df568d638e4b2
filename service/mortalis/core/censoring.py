"""The likelihood of a Poisson count that is known only to lie in a range."""

import numpy as np
from scipy import special

from mortalis.core.arrays import FloatArray

_LONGEST_SERIES = 40
_LEAST_CHANCE = 1e-280


class CountRanges:
    """Counts from `fewest` to `most`, both included. Every array is [count]."""

    def __init__(self, fewest: FloatArray, most: FloatArray) -> None:
        self.fewest = fewest
        self.most = most
        powers = np.arange(min(most.max(initial=0), _LONGEST_SERIES), -1, -1)[:, None]
        self._series = ((fewest <= powers) & (powers <= most)) / special.factorial(powers)
        self._long = np.flatnonzero(most > _LONGEST_SERIES)

    def log_series(self, mean: FloatArray) -> FloatArray:
        """log P(range) + mean. Horner's rule takes a twentieth of the time of the incomplete gamma function."""
        total = self._series[0].copy()
        for coefficient in self._series[1:]:
            total *= mean
            total += coefficient
        logs = np.log(np.maximum(total, _LEAST_CHANCE))
        if len(long := self._long):
            logs[long] = _long_series(self.fewest[long], self.most[long], mean[long])
        return logs

    def derivatives(self, mean: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The slope of log P(range) in log(mean), and minus its second derivative.

        With p the Poisson law, the slope is (fewest p(fewest) - (most + 1) p(most + 1)) / P(range): what enters the
        range as the mean grows, less what leaves it. The count's expectation is mean + slope.
        """
        log_mean = np.log(mean)
        log_series = self.log_series(mean)
        beyond = self.most + 1
        entering = self.fewest * np.exp(_log_term(self.fewest, log_mean) - log_series)
        leaving = beyond * np.exp(_log_term(beyond, log_mean) - log_series)
        slope = entering - leaving
        return slope, np.maximum(slope**2 - entering * (self.fewest - mean) + leaving * (beyond - mean), 0)


def _log_term(count: FloatArray, log_mean: FloatArray) -> FloatArray:
    return count * log_mean - special.gammaln(count + 1)


def _long_series(fewest: FloatArray, most: FloatArray, mean: FloatArray) -> FloatArray:
    """From the tails that lie away from the mean, whose difference does not cancel."""
    before = np.maximum(fewest - 1, 0)
    chance = np.where(
        mean < fewest,
        special.pdtrc(before, mean) - special.pdtrc(most, mean),
        special.pdtr(most, mean) - (fewest > 0) * special.pdtr(before, mean),
    )
    logs = np.log(np.maximum(chance, _LEAST_CHANCE)) + mean
    # Far from the range the chance underflows, so there the terms are added up as logarithms.
    if len(far := np.flatnonzero(chance < _LEAST_CHANCE)):
        counts = np.arange(most[far].max() + 1)[:, None]
        within = (fewest[far] <= counts) & (counts <= most[far])
        logs[far] = special.logsumexp(np.where(within, _log_term(counts, np.log(mean[far])), -np.inf), axis=0)
    return logs
