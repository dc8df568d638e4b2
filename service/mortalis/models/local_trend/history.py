"""One population's fit over all its years, as the fits of its eras."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mortalis.core.arrays import IntArray
from mortalis.core.fit import Diagnostics
from mortalis.core.observations import Series
from mortalis.core.paths import Paths
from mortalis.models.local_trend.eras import Era, joined
from mortalis.models.local_trend.forecast import Population, forecast
from mortalis.models.plan import Plan
from mortalis_schemas.models.local_trend import LocalTrend


@dataclass(frozen=True, eq=False)
class PopulationFit:
    """`fits` are those of `eras`, oldest first."""

    group: Sequence[Series]
    eras: Sequence[Era]
    fits: Sequence[Population]

    @property
    def present(self) -> Population:
        return self.fits[-1]

    @property
    def diagnostics(self) -> Diagnostics:
        """The last era has the only chains. In the others, the search for the mode must have settled."""
        converged = all(fit.sample.diagnostics.converged for fit in self.fits)
        return replace(self.present.sample.diagnostics, converged=converged)

    def used_years(self) -> Iterator[tuple[Population, IntArray]]:
        """Each era's fit, with the positions among its own years of those that it gives the rates of."""
        ends = [era.seam for era in self.eras[1:]] + [len(self.group[0].years)]
        for era, end, fit in zip(self.eras, ends, self.fits, strict=True):
            yield fit, np.arange(era.seam, end) - era.fitted.start

    def paths(self, plan: Plan[LocalTrend]) -> list[Paths]:
        """Of each series."""
        by_era = [forecast(fit, plan, None if fit is self.present else 0) for fit in self.fits]
        return [joined(self.eras, parts) for parts in zip(*by_era, strict=True)]
