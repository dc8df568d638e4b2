"""How far one sampler's draws lie from another's quantiles, for posteriors whose tails are too heavy for moments."""

import numpy as np

from mortalis.inference.convergence import CHAINS
from mortalis.inference.diagnostics import mixing

LEVELS = np.array([0.1, 0.5, 0.9])[:, None]


def quantiles_of(draws):
    """Of [draw, quantity], each chain after the last: [level, quantity], and the effective draws behind each."""
    quantiles = np.quantile(draws, LEVELS[:, 0], axis=0)
    return {"quantiles": quantiles.round(5).tolist(), "ess": _shares_below(draws, quantiles)[1].astype(int).tolist()}


def quantile_distances(draws, reference):
    """[level, quantity]: the share of `draws` below the reference's quantile, less its level, in standard errors."""
    shares, ess = _shares_below(draws, np.array(reference["quantiles"]))
    return (shares - LEVELS) / np.sqrt(LEVELS * (1 - LEVELS) * (1 / ess + 1 / np.array(reference["ess"])))


def log_rates_and_error_sds(fit):
    """[draw, quantity]: every fitted and forecast log rate of a fit of areas, but for its totals, and each error sd."""
    paths = [paths for paths in fit.paths.values() if paths.noise]
    log_rates = [each.log_block(slice(None), slice(None)).reshape(each.draws, -1) for each in paths]
    return np.hstack([*log_rates, *(each.noise["residual"].scale[:, None] for each in paths)])


def _shares_below(draws, quantiles):
    below = (draws[:, None] < quantiles).astype(float)
    ess = mixing(below.reshape(CHAINS, len(draws) // CHAINS, -1)).ess
    return below.mean(axis=0), ess.reshape(quantiles.shape)
