"""How far two samplers' draws of the same quantities lie apart, in Monte Carlo standard errors."""

import numpy as np
from numpyro.diagnostics import effective_sample_size

from mortalis.inference.convergence import CHAINS


def moment_distances(first, second):
    """Of the means, and then of the variances, of two sets of draws [draw, quantity], each chain after the last."""
    (mean, error), (other_mean, other_error) = _moments(first), _moments(second)
    return (mean - other_mean) / np.sqrt(error + other_error)


def _moments(draws):
    chains = np.asarray(draws, dtype=float).reshape(CHAINS, len(draws) // CHAINS, -1)
    both = np.concatenate([chains, (chains - chains.mean(axis=(0, 1))) ** 2], axis=2)
    effective = np.minimum(np.abs(effective_sample_size(both)), len(draws))
    return both.mean(axis=(0, 1)), both.var(axis=(0, 1)) / effective


def shifts_and_ratios(draws, exact):
    """Of [draw, ...]: each mean less the exact one, in posterior sds, and each sd over the exact one."""
    return (draws.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0), draws.std(axis=0) / exact.std(axis=0)
