"""Li and Lee's (2005) model, in the Bayesian form of Lu, Hanewald and Wang (2021), Risks 9, 203, section 4.

    log m[series, age, year] = a[series, age] + B[age] K[year] + b[series, age] k[series, year] + error

K is a random walk with drift, and each k one without. The priors are centred on the estimates that the original method
makes of the smoothed log rates. That of a is centred on the mean of all series, so that small ones borrow from others.
"""

from collections.abc import Sequence

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Fit, Progress
from mortalis.core.observations import Series
from mortalis.inference.bilinear.model import FIXED, Factors, Term
from mortalis.models.areas.design import Component, Design, Pools, WalkPriors, assemble, leading_vectors, mean_step
from mortalis.models.areas.fitting import fit_areas
from mortalis.models.areas.panel import Panel
from mortalis.models.areas.smoothing import smooth
from mortalis.models.plan import Plan
from mortalis_schemas.models.subnational import LiLee

_TINY = 1e-6


def fit(plan: Plan[LiLee], progress: Progress) -> Fit:
    return fit_areas(plan, design, progress)


def design(group: Sequence[Series], model: LiLee) -> Design:
    panel = Panel.of(group, model)
    units, pools = len(group), Pools()
    each, fixed, zeros = np.arange(units), np.full(units, FIXED), np.zeros(units)

    surfaces = smooth(panel)
    centred = surfaces.nation - surfaces.nation.mean(axis=1, keepdims=True)
    common_loading = leading_vectors(centred, 1)
    common_index = common_loading @ centred
    residual = surfaces.areas - surfaces.areas.mean(axis=2, keepdims=True) - common_loading.T @ common_index
    own_loading = leading_vectors(residual, 1)[:, 0]
    own_index = np.vecmat(own_loading, residual)

    level = np.tile(surfaces.nation.mean(axis=1), (units, 1))
    levels = Factors(level, pools.each(units), zeros + 1, fixed, fixed, zeros, fixed)
    loading_pool = pools.known(_loading_variance(surfaces.noise, own_index, len(centred)))
    walks = WalkPriors.of(panel, model)
    own = Factors(own_loading, loading_pool, zeros, pools.shared(units), pools.shared(units, *walks.step), zeros, fixed)
    common = Factors(
        loading=common_loading,
        loading_pool=pools.shared(),
        start=common_index[:, 0],
        start_pool=pools.shared(),
        step_pool=pools.each(1, *walks.step),
        drift=mean_step(common_index, panel.gaps),
        drift_pool=pools.each(1, *walks.drift),
    )
    components = [
        Component("level", Term(each, walks=False), levels, np.ones(own_index.shape)),
        Component("area", Term(each), own, own_index),
        Component("common", Term(np.zeros(1, dtype=int)), common, common_index),
    ]
    return assemble(panel, components, pools, nation=False)


def _loading_variance(noise: FloatArray, index: FloatArray, ages: int) -> FloatArray:
    """[series]: ten times the sampling variance of an estimated b, but no more than the mean square of b itself.

    Were this variance learned, it would shrink until b was fixed at its estimate, noise and all: with four censuses,
    90% intervals then hold three quarters of the true rates. Were b free, the series' own factors could take over the
    common trend, and the forecast, in which they do not drift, would lose it.
    """
    signal = np.square(index).sum(axis=1) + _TINY
    return np.clip(10 * noise / signal, _TINY, 1 / ages)
