"""How far observed deaths lie from fitted ones."""

import numpy as np

from mortalis.core.arrays import FloatArray


def scaled_deviance_residuals(deaths: FloatArray, expected: FloatArray) -> tuple[FloatArray, float]:
    """sign(D - E) sqrt(dev / phi) for each cell, and phi; dev = 2 (D log(D / E) - (D - E)) is the Poisson deviance.

    phi is the mean of dev over the cells, with no allowance for fitted parameters, since a Bayesian model has no whole
    number of them. A cell without deaths or without exposure is NaN.
    """
    expected = np.where(expected > 0, expected, np.nan)
    ratio = np.where(deaths > 0, deaths / expected, 1)
    deviance = np.maximum(2 * (deaths * np.log(ratio) - (deaths - expected)), 0)
    known = deviance[np.isfinite(deviance)]
    dispersion = float(known.mean()) if len(known) else 0.0
    return np.sign(deaths - expected) * np.sqrt(deviance / (dispersion or 1)), dispersion
