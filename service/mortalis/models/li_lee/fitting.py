"""The model of `model.py`, put in the fast sampler's terms. The level is a factor whose index is always 1."""

from collections.abc import Sequence

import numpy as np

from mortalis.core.fit import Fit, Progress
from mortalis.core.observations import Series
from mortalis.inference.bilinear.model import FIXED, Factors, Term
from mortalis.models.areas.design import Component, Design, Pools, WalkPriors, assemble, mean_step
from mortalis.models.areas.fitting import fit_areas
from mortalis.models.areas.panel import Panel
from mortalis.models.li_lee.estimates import ClassicalEstimates
from mortalis.models.li_lee.model import li_lee
from mortalis.models.plan import Plan
from mortalis_schemas.models.subnational import LiLee


def fit(plan: Plan[LiLee], progress: Progress) -> Fit:
    return fit_areas(plan, design, progress, li_lee)


def design(group: Sequence[Series], model: LiLee) -> Design:
    panel = Panel.of(group, model)
    first = ClassicalEstimates.of(panel)
    walks = WalkPriors.of(panel, model)
    units = len(group)
    pools = Pools()
    fixed = np.full(units, FIXED)
    levels = Factors(
        loading=np.tile(first.level, (units, 1)),
        loading_pool=pools.each(units),
        start=np.ones(units),
        start_pool=fixed,
        step_pool=fixed,
        drift=np.zeros(units),
        drift_pool=fixed,
    )
    own = Factors(
        loading=first.own_loading,
        loading_pool=pools.known(first.own_loading_variance),
        start=np.zeros(units),
        start_pool=pools.shared(units),
        step_pool=pools.shared(units, *walks.step),
        drift=np.zeros(units),
        drift_pool=fixed,
    )
    common = Factors(
        loading=first.common_loading,
        loading_pool=pools.shared(),
        start=first.common_index[:, 0],
        start_pool=pools.shared(),
        step_pool=pools.each(1, *walks.step),
        drift=mean_step(first.common_index, panel.gaps),
        drift_pool=pools.each(1, *walks.drift),
    )
    components = [
        Component("level", Term(np.arange(units), walks=False), levels, np.ones(first.own_index.shape)),
        Component("area", Term(np.arange(units)), own, first.own_index),
        Component("common", Term(np.zeros(1, dtype=int)), common, first.common_index),
    ]
    return assemble(panel, components, pools, nation=False)
