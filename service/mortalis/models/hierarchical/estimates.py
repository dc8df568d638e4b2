"""What the priors take from the data: the quantities that the paper marks with a superscript I."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.observations import Series
from mortalis.models.areas.design import PRIOR_SCALE, leading_vectors
from mortalis.models.areas.panel import Panel
from mortalis.models.areas.plan import region_of
from mortalis.models.areas.smoothing import smooth
from mortalis_schemas.models.subnational import Hierarchical


class PrincipalComponents(NamedTuple):
    """The components of the nation's smoothed log rates, and the coefficients of each area's own on them."""

    region: IntArray
    """[area]: the number of its region."""
    vectors: FloatArray
    """[component, age]"""
    own: FloatArray
    """[component, area, time]"""
    regional: FloatArray
    """[component, region, time]: the mean of the areas' coefficients, weighted by exposure."""
    national: FloatArray
    """[component, time]: the same mean over all areas."""

    @classmethod
    def of(cls, panel: Panel, model: Hierarchical) -> "PrincipalComponents":
        """The panel's areas must be in the order of `by_region`."""
        homes = region_of(model)
        names = [homes.get(series.key.population, "") for series in panel.series]
        _, starts, region = np.unique(names, return_index=True, return_inverse=True)
        surfaces = smooth(panel)
        vectors = leading_vectors(surfaces.nation, model.components)
        own: FloatArray = (vectors @ surfaces.areas).swapaxes(0, 1)
        size = panel.size.sum(axis=1)
        national = np.average(own, axis=1, weights=np.broadcast_to(size, own.shape))
        regional = np.add.reduceat(own * size, starts, axis=1) / np.add.reduceat(size, starts)
        return cls(region, vectors, own, regional, national)

    def area_loading_scale(self, model: Hierarchical) -> float:
        """The scale of the prior on the variance in equation 6.

        The first coefficient is about 20, so the paper's scale lets an area's log rates stray by 1 or more at each
        age. `pooled` divides it by that coefficient's mean square.
        """
        return float(PRIOR_SCALE / (max(np.mean(self.national[0] ** 2), 1) if model.area_prior == "pooled" else 1))


def by_region(group: Sequence[Series], model: Hierarchical) -> list[Series]:
    homes = region_of(model)
    return sorted(group, key=lambda series: homes.get(series.key.population, ""))
