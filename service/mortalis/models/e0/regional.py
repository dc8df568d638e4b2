"""Regional e0 from national paths: Sevcikova and Raftery, Probabilistic Projection of Subnational Life Expectancy."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import optimize

from mortalis.core.arrays import FloatArray
from mortalis.core.e0_paths import E0Paths, periods_after
from mortalis.core.keys import Sex
from mortalis.core.observations import E0Series
from mortalis.models.e0.gap import REGIONAL_GAP
from mortalis.models.e0.national import male_paths, stream
from mortalis.models.e0.plan.regions import estimable_steps
from mortalis_schemas.e0_projections import RegionalMethod

_LEAST_VARIANCE = 1e-6
_THRESHOLDS = 17


class Ar1(NamedTuple):
    rho: float
    a: float
    b: float
    U: float

    def variance(self, national: FloatArray) -> FloatArray:
        """Equation 7."""
        return self.a + self.b * np.minimum(national - self.U, 0)


def paper_constants(step: int) -> Ar1:
    """The paper's are for five years. A shorter step gets those whose five steps add up to the same law."""
    rho = 0.95 ** (step / 5)
    share = (1 - rho**2) / (1 - 0.95**2)
    return Ar1(rho, 0.0482 * share, -0.0154 * share, 82.5)


def follow(method: RegionalMethod, start: float, national: FloatArray, ar1: Ar1, errors: FloatArray) -> FloatArray:
    """Equations 2 to 6 and the baselines of section 4.2: a region's e0 [draw, period] after its last one, `start`.

    `national` is [draw, 1 + period] and begins in the period of `start`; `errors` is standard normal, [draw, period].
    """
    then = national[:, :1]
    future = national[:, 1:]
    match method:
        case "persistence":
            return np.full_like(future, start)
        case "national":
            return future
        case "shift":
            return future + (start - then)
        case "scale":
            return future * (start / then)
    alpha = start - then[:, 0]
    innovations = np.sqrt(ar1.variance(future)) * errors
    regional = future.copy()
    for period in range(future.shape[1]):
        alpha = ar1.rho * alpha + innovations[:, period]
        regional[:, period] += alpha
    return regional


def regional_paths(
    sexes: Mapping[Sex, E0Series],
    nation: Mapping[Sex, E0Paths],
    method: RegionalMethod,
    ar1: Ar1,
    to_year: int,
    seed: int,
) -> dict[Sex, E0Paths]:
    """A region that ends early is projected from there, so each path is carried through the years since.

    Men follow their region's women by the gap model, unless the method is a baseline that can be applied to them.
    """
    paths: dict[Sex, E0Paths] = {}
    for sex, series in sexes.items():
        years = periods_after(series.years, to_year)
        is_baseline = method == "persistence" or (method == "national" and sex in nation)
        if sex == "male" and "female" in paths and not is_baseline:
            paths[sex] = male_paths(series, paths["female"], REGIONAL_GAP[years.step], seed)
        else:
            national = nation.get(sex, next(iter(nation.values()))).over(years)
            errors = stream(seed, series.key, "region").standard_normal((len(years) - 1, len(national))).T
            paths[sex] = E0Paths.continuing(series, follow(method, series.e0[-1], national, ar1, errors))
    return paths


def observed_steps(region: E0Series, nation: E0Paths) -> FloatArray:
    """[step, 3]: the region's distance from its country before and after each observed step, and national e0 after."""
    national = nation.over(region.years).mean(axis=0)
    alpha = region.e0 - national
    steps = np.column_stack([alpha[:-1], alpha[1:], national[1:]])
    return steps[estimable_steps(region, nation.years, nation.last_observed)]


def estimate_ar1(steps: Iterable[FloatArray]) -> Ar1:
    """Maximum likelihood of equations 5 and 7, given each region's first period, with 0 <= rho <= 1 and b <= 0.

    U is searched between the 10th and 90th percentiles of national e0. Past the last, no data would bear on a, which is
    the variance of nearly every projected step.
    """
    before, after, national = np.concatenate(list(steps)).T
    unit = max(float(np.mean((after - before) ** 2)), _LEAST_VARIANCE)

    def deviance(point: FloatArray, below: FloatArray) -> tuple[float, FloatArray]:
        rho, log_a, slope = point
        variance = unit * (np.exp(log_a) + slope * below)
        error = after - rho * before
        by_variance = unit * (1 - error**2 / variance) / variance
        gradient = np.mean([-2 * error * before / variance, by_variance * np.exp(log_a), by_variance * below], axis=1)
        return float(np.mean(np.log(variance) + error**2 / variance)), gradient

    bounds = [(0, 1), (np.log(_LEAST_VARIANCE / unit), None), (0, None)]
    fits = {
        float(threshold): optimize.minimize(
            deviance, [0.9, 0, 0], (np.maximum(threshold - national, 0),), jac=True, bounds=bounds
        )
        for threshold in np.quantile(national, np.linspace(0.1, 0.9, _THRESHOLDS))
    }
    threshold = min(fits, key=lambda threshold: fits[threshold].fun)
    rho, log_a, slope = fits[threshold].x.tolist()
    return Ar1(rho, unit * float(np.exp(log_a)), 0.0 - unit * slope, threshold)
