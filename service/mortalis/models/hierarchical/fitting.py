"""The country-region-province model of Lu, Hanewald and Wang (2021), Risks 9, 203. Equation numbers are the paper's.

    log m[area, age, year] = b1[area, year] Y1[area, age] + b2[region, year] Y2[region, age] + b3[year] Y3[age] + error

The national equation (4) has the same form, so the nation is one more area, alone in a region of its own. The
priors are centred on smoothed log rates, and but for `area_prior="paper"` are scaled to them.
"""

from collections.abc import Sequence

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Fit, Progress
from mortalis.core.observations import Series
from mortalis.inference.bilinear.model import Factors, Term
from mortalis.models.areas.design import (
    PRIOR_SCALE,
    Component,
    Design,
    Pools,
    WalkPriors,
    assemble,
    leading_vectors,
    mean_step,
)
from mortalis.models.areas.fitting import fit_areas
from mortalis.models.areas.panel import Panel
from mortalis.models.areas.plan import region_of
from mortalis.models.areas.smoothing import smooth
from mortalis.models.plan import Plan
from mortalis_schemas.models.subnational import Hierarchical


def fit(plan: Plan[Hierarchical], progress: Progress) -> Fit:
    return fit_areas(plan, design, progress)


def design(group: Sequence[Series], model: Hierarchical) -> Design:
    """Equations 1 to 16, or with two components 24 and 25."""
    homes = region_of(model)
    panel = Panel.of(sorted(group, key=lambda series: homes.get(series.key.population, "")), model)
    names = [homes.get(series.key.population, "") for series in panel.series]
    _, starts, region = np.unique(names, return_index=True, return_inverse=True)

    # The components come from the nation's smoothed log rates, and an area's coefficients from projecting its own.
    surfaces = smooth(panel)
    vectors = leading_vectors(surfaces.nation, model.components)
    own: FloatArray = (vectors @ surfaces.areas).swapaxes(0, 1)
    size = panel.size.sum(axis=1)
    national = np.average(own, axis=1, weights=np.broadcast_to(size, own.shape))
    regional: FloatArray = np.add.reduceat(own * size, starts, axis=1) / np.add.reduceat(size, starts)
    if nation := model.national_equation:
        own, regional = (np.concatenate([part, national[:, None]], axis=1) for part in (own, regional))
        starts, region = np.append(starts, len(region)), np.append(region, len(starts))
    units, regions, pools = len(region), len(starts), Pools()

    # The first coefficient is about 20, so the paper's prior lets an area's log rates stray by 1 or more at each age.
    area_scale = PRIOR_SCALE / (max(np.mean(national[0] ** 2), 1) if model.area_prior == "pooled" else 1)
    walks = WalkPriors.of(panel, model)
    provincial = Factors(
        loading=np.tile(vectors[0], (units, 1)),  # 5, 6
        loading_pool=np.append(pools.each(units - nation, area_scale), pools.each(nation)),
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
    # The nation's deaths are the areas' over again, so a factor that they shared would take their noise for a signal.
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
