"""The model of `model.py`, put in the fast sampler's terms. Equation numbers are those of Lu, Hanewald and Wang (2021).

The national equation (4) has the form of an area's (3), so here the nation is one more area, alone in its own region.
"""

from collections.abc import Sequence

import numpy as np

from mortalis.core.fit import Fit, Progress
from mortalis.core.observations import Series
from mortalis.inference.bilinear.model import Factors, Term
from mortalis.models.areas.design import Component, Design, Pools, WalkPriors, assemble, mean_step
from mortalis.models.areas.fitting import fit_areas
from mortalis.models.areas.panel import Panel
from mortalis.models.hierarchical.estimates import PrincipalComponents, by_region
from mortalis.models.hierarchical.model import hierarchical
from mortalis.models.plan import Plan
from mortalis_schemas.models.subnational import Hierarchical


def fit(plan: Plan[Hierarchical], progress: Progress) -> Fit:
    return fit_areas(plan, design, progress, hierarchical)


def design(group: Sequence[Series], model: Hierarchical) -> Design:
    """Equations 1 to 16, or with two components 24 and 25."""
    panel = Panel.of(by_region(group, model), model)
    first = PrincipalComponents.of(panel, model)
    region, vectors, own, regional, national = first
    _, starts = np.unique(region, return_index=True)
    if nation := model.national_equation:
        own, regional = (np.concatenate([part, national[:, None]], axis=1) for part in (own, regional))
        starts, region = np.append(starts, len(region)), np.append(region, len(starts))
    units = len(region)
    regions = len(starts)
    pools = Pools()

    walks = WalkPriors.of(panel, model)
    provincial = Factors(
        loading=np.tile(vectors[0], (units, 1)),  # 5, 6
        loading_pool=np.append(pools.each(units - nation, first.area_loading_scale(model)), pools.each(nation)),
        start=regional[0, region, 0],  # 9, 10
        start_pool=pools.each(regions)[region],
        step_pool=pools.each(units, *walks.step),  # 11
        drift=np.full(units, mean_step(national[0], panel.gaps)),  # 14, 15
        drift_pool=pools.shared(units, *walks.drift),
    )
    components = [Component("area", Term(np.arange(units)), provincial, own[0])]
    if model.components == 3:
        loading_pool = pools.each(regions - nation)
        shared = Factors(
            loading=np.tile(vectors[1], (regions, 1)),  # 7; in 5 the nation's two loadings have one variance
            loading_pool=np.append(loading_pool, provincial.loading_pool[-1]) if nation else loading_pool,
            start=regional[1, :, 0],  # 9, 10
            start_pool=pools.each(regions),
            step_pool=pools.each(regions, *walks.step),  # 12
            drift=mean_step(regional[1], panel.gaps),  # 14, 15
            drift_pool=pools.shared(regions, *walks.drift),
        )
        components.append(Component("region", Term(starts), shared, regional[1]))
    # Under the pooled prior the nation has its own copy of the common factor.
    common_starts = np.array([0, units - 1] if nation and model.area_prior == "pooled" else [0])
    copies = len(common_starts)
    common = Factors(
        loading=np.tile(vectors[-1], (copies, 1)),  # 8
        loading_pool=pools.each(copies),
        start=np.full(copies, national[-1, 0]),  # 10
        start_pool=pools.each(copies),
        step_pool=pools.each(copies, *walks.step),  # 13
        drift=np.zeros(copies),  # 15
        drift_pool=pools.each(copies, *walks.drift),
    )
    components.append(Component("common", Term(common_starts), common, np.tile(national[-1], (copies, 1))))
    return assemble(panel, components, pools, nation)
