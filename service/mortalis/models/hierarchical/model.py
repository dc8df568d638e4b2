"""The country-region-province model in plain NumPyro. Equation numbers are those of Lu, Hanewald and Wang (2021).

    deaths ~ Poisson(exposure * m)                                                                   (1)
    log m[area] = b1[area] Y1[area] + b2[region] Y2[region] + b3 Y3 + error                          (3)
    log m[nation] = b1[nation] Y1[nation] + b2[nation] Y2[nation] + b3 Y3 + error                    (4)

Each Y is a loading by age, and each b an index that is a random walk with drift. Two components leave out the second
term (24 and 25). Each `sigma` has the paper's subscript, and its square is IG(1, 0.01) unless `area_prior: "pooled"`
scales that to the data. `sampler: "nuts"` runs this, and the fast sampler is tested against it.
"""

from functools import partial

from jax import Array
from numpyro.distributions import Normal

import mortalis.inference  # noqa: F401  (switches JAX to float64)
from mortalis.models.areas.design import WalkPriors, mean_step
from mortalis.models.areas.distributions import factors, observe, sigma
from mortalis.models.areas.panel import Panel
from mortalis.models.hierarchical.estimates import PrincipalComponents
from mortalis_schemas.models.subnational import Hierarchical


def hierarchical(panel: Panel, spec: Hierarchical) -> None:
    """The areas of one sex. The priors are centred on the principal components of their smoothed log rates."""
    first = PrincipalComponents.of(panel, spec)
    walks = WalkPriors.of(panel, spec)
    region = first.region
    areas = len(region)
    regions = first.regional.shape[1]
    national_drift = mean_step(first.national, panel.gaps)
    term = partial(factors, gaps=panel.gaps)

    sigma_d1 = sigma("d1", 1, *walks.drift)
    log_rate = term(
        "area",
        areas,
        loading=Normal(first.vectors[0], sigma("y1_area", areas, first.area_loading_scale(spec))),  # 6
        start=Normal(first.regional[0, region, :1], sigma("k1", regions)[region]),  # 9
        step_sd=sigma("e1", areas, *walks.step),  # 11
        drift=Normal(national_drift[0], sigma_d1),  # 14
    )
    if spec.components == 3:
        sigma_d2 = sigma("d2", 1, *walks.drift)
        log_rate += term(
            "region",
            regions,
            loading=Normal(first.vectors[1], sigma("y2", regions)),  # 7
            start=Normal(first.regional[1, :, :1], sigma("k2", regions)),  # 9
            step_sd=sigma("e2", regions, *walks.step),  # 12
            drift=Normal(mean_step(first.regional[1], panel.gaps)[:, None], sigma_d2),  # 14
        )[region]

    def common_term(name: str) -> Array:
        return term(
            name,
            1,
            loading=Normal(first.vectors[-1], sigma(f"y3_{name}")),  # 8
            start=Normal(first.national[-1, 0], sigma(f"3_{name}")),  # 10
            step_sd=sigma(f"e3_{name}", 1, *walks.step),  # 13
            drift=Normal(0, sigma(f"d3_{name}", 1, *walks.drift)),  # 15
        )

    common = common_term("common")
    observe("error", panel.counts, log_rate + common, panel.noiseless)  # 1, 3 and 16
    if not spec.national_equation:
        return

    sigma_y1 = sigma("y1")

    def national_term(name: str, p: int, sigma_d: Array) -> Array:
        return term(
            name,
            1,
            loading=Normal(first.vectors[p - 1], sigma_y1),  # 5
            start=Normal(first.national[p - 1, 0], sigma(f"C{p}")),  # 10
            step_sd=sigma(f"e{p}_C", 1, *walks.step),  # 11 and 12
            drift=Normal(national_drift[p - 1], sigma_d),  # 15
        )

    national = national_term("national_area", 1, sigma_d1)
    if spec.components == 3:
        national += national_term("national_region", 2, sigma_d2)
    # The nation's deaths are the areas' over again, so a factor that they shared would take their noise for a signal.
    national += common if spec.area_prior == "paper" else common_term("national_common")
    observe("national_error", panel.national_counts(), national, panel.noiseless)  # 1, 2, 4 and 16
