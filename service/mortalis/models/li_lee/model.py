"""Li and Lee's (2005) model in plain NumPyro, in the Bayesian form of Lu, Hanewald and Wang (2021), section 4.

    deaths ~ Poisson(exposure * m)                                                                   (1)
    log m[series, age, year] = a[series, age] + B[age] K[year] + b[series, age] k[series, year] + error

K is a random walk with drift, and each k one without. Lu, Hanewald and Wang number no equations of this model, so the
numbers are those of the same parts of their own. The square of each `sigma` is IG(1, 0.01), unless
`area_prior: "pooled"` scales that to the data. `sampler: "nuts"` runs this, and the fast sampler is tested against it.
"""

import numpy as np
from numpyro.distributions import Normal

import mortalis.inference  # noqa: F401  (switches JAX to float64)
from mortalis.models.areas.design import WalkPriors, mean_step
from mortalis.models.areas.distributions import factors, normal, observe, sigma
from mortalis.models.areas.panel import Panel
from mortalis.models.li_lee.estimates import ClassicalEstimates
from mortalis_schemas.models.subnational import LiLee


def li_lee(panel: Panel, spec: LiLee) -> None:
    """The series that share one trend, which `across` chooses. The priors are centred on the classical estimates."""
    first = ClassicalEstimates.of(panel)
    walks = WalkPriors.of(panel, spec)
    series, ages = first.own_loading.shape

    # Every series' level is centred on that of all together, so that small ones borrow from the others.
    level = normal("level_loading", Normal(first.level, sigma("a", series)), (series, ages))
    common = factors(
        "common",
        1,
        panel.gaps,
        loading=Normal(first.common_loading, sigma("B")),  # 8
        start=Normal(first.common_index[0, 0], sigma("K_start")),  # 10
        step_sd=sigma("K_step", 1, *walks.step),  # 13
        drift=Normal(mean_step(first.common_index, panel.gaps), sigma("K_drift", 1, *walks.drift)),  # 15
    )
    own = factors(
        "area",
        series,
        panel.gaps,
        loading=Normal(first.own_loading, np.sqrt(first.own_loading_variance)[:, None]),  # 6
        start=Normal(0, sigma("k_start")),  # 9
        step_sd=sigma("k_step", 1, *walks.step),  # 11
        drift=None,
    )
    observe("error", panel.counts, level[:, :, None] + common + own, panel.noiseless)  # 1 and 16
