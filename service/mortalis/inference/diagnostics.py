"""R-hat and effective sample size of many quantities at once.

These are NumPyro's `split_gelman_rubin` and `effective_sample_size`, arranged for thousands of quantities: in blocks
that stay in the cache, in single precision once centred, and with the chains' spectra pooled before they are inverted.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from mortalis.core.arrays import FloatArray

LARGEST_RHAT = 1000.0
"""Stands for the infinite R-hat of chains that are stuck apart, which JSON could not hold."""

_BLOCK_NUMBERS = 2**17


class Mixing(NamedTuple):
    """Both are [quantity]. A quantity that never varies has an R-hat of 1, and every draw of it is effective."""

    rhat: FloatArray
    ess: FloatArray


def mixing(draws: FloatArray) -> Mixing:
    """Of [chain, draw, ...], with at least 4 draws; further axes are flattened in C order."""
    chains, length = draws.shape[:2]
    flat = draws.reshape(chains, length, -1)
    width = max(_BLOCK_NUMBERS // (chains * length), 8)
    blocks = [_block_mixing(flat[:, :, start : start + width]) for start in range(0, flat.shape[2], width)]
    return Mixing(*(np.concatenate(parts).astype(float) for parts in zip(*blocks, strict=True)))


def _block_mixing(draws: FloatArray) -> Mixing:
    if not np.isfinite(draws).all():
        raise FloatingPointError("The sampler gave draws that are not finite.")
    centre = draws[0, 0]
    shifted = draws - centre
    spread = np.abs(shifted).max(axis=(0, 1))
    varies = spread > 1e-12 * np.abs(centre)
    scaled = np.ascontiguousarray((shifted / np.where(varies, spread, 1)).transpose(2, 0, 1), dtype=np.float32)
    with np.errstate(divide="ignore", invalid="ignore"):
        rhat, ess = _split_rhat(scaled), _effective_size(scaled)
    return Mixing(np.where(varies, np.fmin(rhat, LARGEST_RHAT), 1.0), np.where(varies, ess, scaled[0].size))


def _split_rhat(draws: FloatArray) -> FloatArray:
    """Gelman and others (2013), Bayesian Data Analysis, equation 11.4, of [quantity, chain, draw]."""
    half = draws.shape[2] // 2
    halves = np.concatenate([draws[:, :, :half], draws[:, :, -half:]], axis=1)
    within = halves.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt((half - 1) / half + halves.mean(axis=2).var(axis=1, ddof=1) / within)


def _effective_size(draws: FloatArray) -> FloatArray:
    """Geyer's (1992) initial monotone sequence over the pooled autocorrelations of [quantity, chain, draw]."""
    _, chains, length = draws.shape
    means = draws.mean(axis=2, keepdims=True)
    size = fft.next_fast_len(2 * length, real=True)
    spectra = fft.rfft(draws - means, size)
    covariance = fft.irfft((spectra.real**2 + spectra.imag**2).mean(axis=1), size)[:, :length] / length
    within = covariance[:, :1] * (length / (length - 1) if chains > 1 else 1)
    total = covariance[:, :1] + (means.var(axis=1, ddof=1) if chains > 1 else 0)
    correlation = 1 - (within - covariance) / total
    correlation[:, 0] = 1
    pairs = correlation[:, :-1:2] + correlation[:, 1::2]
    time = 2 * (pairs[:, 0] + np.minimum.accumulate(np.maximum(pairs[:, 1:], 0), axis=1).sum(axis=1)) - 1
    # Antithetic chains can drive the estimate to zero or below; this floor is Stan's.
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))
