"""Li and Lee's (2005) model, in the Bayesian form of Lu, Hanewald and Wang (2021), Risks 9, 203, section 4.

    log m[series, age, year] = a[series, age] + B[age] K[year] + b[series, age] k[series, year] + error

K is a random walk with drift, and each k one without. The priors are centred on the estimates of the original method,
with those of a and b pooled over the series. Centred on a series' own estimates they would count its data twice: with
four censuses, 90% intervals then hold only three quarters of the true rates.
"""

from collections.abc import Sequence

import numpy as np

from mortalis.core.fit import Fit, Progress
from mortalis.core.observations import Series
from mortalis.inference.bilinear.model import FIXED, Factors, Term
from mortalis.models.areas.design import Component, Design, Pools, assemble, leading_vectors, mean_step
from mortalis.models.areas.fitting import fit_areas
from mortalis.models.areas.panel import Panel
from mortalis.preflight.plan import Plan
from mortalis_schemas.models.subnational import LiLee


def fit(plan: Plan[LiLee], progress: Progress) -> Fit:
    return fit_areas(plan, design, progress)


def design(group: Sequence[Series], model: LiLee) -> Design:
    panel = Panel.of(group, model)
    units, pools = len(group), Pools()
    each, fixed, zeros = np.arange(units), np.full(units, FIXED), np.zeros(units)

    centred = panel.national_log_rate - panel.national_log_rate.mean(axis=1, keepdims=True)
    common_loading = leading_vectors(centred, 1)
    common_index = common_loading @ centred
    log_rate = np.log(panel.rate)
    residual = log_rate - log_rate.mean(axis=2, keepdims=True) - common_loading.T @ common_index
    own_loading = leading_vectors(np.hstack(list(residual)), 1)
    # Rich data give the posterior local modes of no weight, which a start from each series' own estimate stays out of.
    own_vectors = leading_vectors(residual, 1)
    own_index = (np.where(own_vectors @ own_loading.T < 0, -own_vectors, own_vectors) @ residual)[:, 0]

    level = np.tile(panel.national_log_rate.mean(axis=1), (units, 1))
    levels = Factors(level, pools.each(units), zeros + 1, fixed, fixed, zeros, fixed)
    own = Factors(
        own_loading.repeat(units, axis=0),
        pools.shared(units),
        zeros,
        pools.shared(units),
        pools.shared(units),
        zeros,
        fixed,
    )
    drift = mean_step(common_index, panel.gaps)
    common = Factors(
        common_loading, pools.shared(), common_index[:, 0], pools.shared(), pools.shared(), drift, pools.shared()
    )
    components = [
        Component("level", Term(each, walks=False), levels, np.ones(own_index.shape)),
        Component("area", Term(each), own, own_index),
        Component("common", Term(np.zeros(1, dtype=int)), common, common_index),
    ]
    return assemble(panel, components, pools, nation=False)
