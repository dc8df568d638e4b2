"""Rank-normalised R-hat, and bulk and tail effective sample sizes, of many quantities at once.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), and the figures are ArviZ's. The
work is arranged for thousands of quantities: in blocks that stay in the cache, in single precision once centred, and
with no more autocorrelations than each quantity needs.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtri

from mortalis.core.arrays import BoolArray, FloatArray

LARGEST_RHAT = 1000.0
"""Stands for the infinite R-hat of chains that are stuck apart, which JSON could not hold."""

_BLOCK_NUMBERS = 2**18
_TAILS = (0.05, 0.95)
_DIRECT_LAGS = (8, 20, 48)
"""Autocorrelations are summed directly to each of these lags in turn. Past the last, a Fourier transform is quicker."""


class Diagnosis(NamedTuple):
    """All are [quantity]. A quantity that never varies has an R-hat of 1, and every draw of it is effective."""

    rhat: FloatArray
    """The larger of the split R-hats of the draws' ranks, and of the ranks of their distances from the median."""
    bulk_ess: FloatArray
    tail_ess: FloatArray
    """The smaller of the effective sample sizes of the 5% and 95% quantiles."""


class Mixing(NamedTuple):
    """The R-hat and the bulk effective sample size of a `Diagnosis`."""

    rhat: FloatArray
    ess: FloatArray


def diagnose(draws: FloatArray) -> Diagnosis:
    """Of [chain, draw, ...], with at least 4 draws; further axes are flattened in C order."""
    chains, length = draws.shape[:2]
    flat = draws.reshape(chains, length, -1)
    width = max(_BLOCK_NUMBERS // (chains * length), 1)
    blocks = [_diagnose_block(flat[:, :, start : start + width]) for start in range(0, flat.shape[2], width)]
    return Diagnosis(*(np.concatenate(parts).astype(float) for parts in zip(*blocks, strict=True)))


def mixing(draws: FloatArray) -> Mixing:
    """`diagnose`, without the tails."""
    return Mixing(*diagnose(draws)[:2])


def _diagnose_block(draws: FloatArray) -> Diagnosis:
    if not np.isfinite(draws).all():
        raise FloatingPointError("The sampler gave draws that are not finite.")
    centre = draws[0, 0]
    half_chains = _split(draws - centre)
    count = half_chains[0].size
    scores, ordered = _normal_scores(half_chains)
    median = (ordered[:, count // 2 - 1] + ordered[:, count // 2]) / 2
    folded_scores, _ = _normal_scores(np.abs(half_chains - median[:, None, None]))
    in_tails = (half_chains <= ordered[:, int(tail * (count - 1)), None, None] for tail in _TAILS)
    with np.errstate(divide="ignore", invalid="ignore"):
        bulk = _Moments.of(scores)
        rhat = np.fmax(bulk.rhat(), _Moments.of(folded_scores).rhat())
        bulk_ess = bulk.effective_size()
        tail_ess = np.minimum(*(_Moments.of(below.astype(np.float32)).effective_size() for below in in_tails))
    varies = ordered[:, -1] - ordered[:, 0] > 1e-12 * np.abs(centre)
    return Diagnosis(
        np.where(varies, np.fmin(rhat, LARGEST_RHAT), 1.0),
        np.where(varies, bulk_ess, count),
        np.where(varies, tail_ess, count),
    )


def _split(draws: FloatArray) -> FloatArray:
    """From [chain, draw, quantity] to [quantity, half chain, draw]. An odd number of draws loses its middle one."""
    chains, length, quantities = draws.shape
    half = length // 2
    half_chains = np.empty((quantities, 2 * chains, half), np.float32)
    half_chains[:, :chains] = draws[:, :half].transpose(2, 0, 1)
    half_chains[:, chains:] = draws[:, -half:].transpose(2, 0, 1)
    return half_chains


def _normal_scores(draws: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The normal scores of the pooled ranks of [quantity, chain, draw], and the sorted draws [quantity, draw]."""
    count = draws[0].size
    # Sorting each draw's bits and its position as one integer is over twice as quick as `argsort`.
    bits = draws.reshape(len(draws), count).view(np.int32)
    keys = (bits ^ ((bits >> 31) & 0x7FFFFFFF)).astype(np.int64)
    keys <<= 32
    keys |= np.arange(draws.size).reshape(keys.shape)
    keys.sort()
    keys &= 0xFFFFFFFF
    ordered = draws.take(keys)

    by_half_rank = _scores_by_half_rank(count)
    scores = np.empty(draws.size, np.float32)
    scores[keys] = by_half_rank[::2]
    # Equal draws, which every rejected proposal makes, share their mean rank.
    repeats = np.zeros(ordered.shape, bool)
    repeats[:, 1:] = ordered[:, 1:] == ordered[:, :-1]
    if len(tied := np.flatnonzero(repeats)):
        starts = np.flatnonzero(np.diff(tied, prepend=-1) > 1)
        lengths = np.diff(starts, append=len(tied))
        firsts = tied[starts] - 1
        shared = by_half_rank[2 * (firsts % count) + lengths]
        scores[keys.take(firsts)] = shared
        scores[keys.take(tied)] = np.repeat(shared, lengths)
    return scores.reshape(draws.shape), ordered


@lru_cache(maxsize=2)
def _scores_by_half_rank(count: int) -> FloatArray:
    """Blom's normal scores of the ranks 1, 1.5, 2, ... `count`."""
    ranks = 1 + np.arange(2 * count - 1) / 2
    return ndtri((ranks - 3 / 8) / (count + 1 / 4)).astype(np.float32)


class _Moments(NamedTuple):
    """`centred` is [quantity, chain, draw], about each chain's mean. The variances are [quantity]."""

    centred: FloatArray
    within: FloatArray
    total: FloatArray

    @classmethod
    def of(cls, draws: FloatArray) -> "_Moments":
        length = draws.shape[2]
        means = np.vecdot(draws, np.ones(length, np.float32)) / length
        centred = draws - means[:, :, None]
        variance = np.vecdot(centred, centred).mean(axis=1) / length
        return cls(centred, variance * length / (length - 1), variance + means.var(axis=1, ddof=1))

    def rhat(self) -> FloatArray:
        return np.sqrt(self.total / self.within)

    def effective_size(self) -> FloatArray:
        """By Geyer's (1992) initial monotone sequence, over the autocorrelations of all the chains together."""
        _, chains, length = self.centred.shape
        most_lags = 2 * max((length - 1) // 2, 1)
        time = np.ones(len(self.total))
        pending = np.flatnonzero(self.total > 0)
        covariance = np.empty((len(pending), 0), np.float32)
        for lags in (*(lags for lags in _DIRECT_LAGS if lags < most_lags), most_lags):
            if not len(pending):
                break
            further = _autocovariance(self.centred[pending], covariance.shape[1], lags)
            covariance = np.concatenate([covariance, further], axis=1)
            correlation = 1 - (self.within[pending, None] - covariance) / self.total[pending, None]
            correlation[:, 0] = 1
            time[pending], has_ended = _autocorrelation_time(correlation)
            pending = pending[~has_ended]
            covariance = covariance[~has_ended]
        # Antithetic chains can drive the estimate to zero or below; this floor is Stan's.
        return chains * length / np.maximum(time, 1 / np.log10(chains * length))


def _autocovariance(centred: FloatArray, first: int, stop: int) -> FloatArray:
    """[quantity, lag] at the lags from `first` up to `stop`, averaged over the chains of [quantity, chain, draw]."""
    _, chains, length = centred.shape
    if stop <= _DIRECT_LAGS[-1]:
        padded = np.zeros((len(centred), chains, length + stop), np.float32)
        padded[:, :, :length] = centred
        # The zeros between the chains let one product run through them all.
        joined = padded.reshape(len(padded), -1)
        lagged = np.lib.stride_tricks.sliding_window_view(joined, joined.shape[1] - stop, axis=1)
        return np.vecdot(lagged[:, :1], lagged[:, first:stop]) / (chains * length)
    size = fft.next_fast_len(2 * length, real=True)
    spectra = fft.rfft(centred, size)
    return fft.irfft((spectra.real**2 + spectra.imag**2).mean(axis=1), size)[:, first:stop] / length


def _autocorrelation_time(correlation: FloatArray) -> tuple[FloatArray, BoolArray]:
    """From [quantity, lag]: the time, and whether a pair of lags that is not positive has ended its sum."""
    pairs = correlation[:, ::2] + correlation[:, 1::2]
    has_ended = pairs.min(axis=1) <= 0
    end = np.where(has_ended, (pairs <= 0).argmax(axis=1), pairs.shape[1] - 1)
    counted = np.minimum.accumulate(pairs, axis=1) * (np.arange(pairs.shape[1]) < end[:, None])
    last_even = correlation[np.arange(len(end)), 2 * end]
    return 2 * counted.sum(axis=1) - 1 + np.where(has_ended, np.maximum(last_even, 0), last_even), has_ended
