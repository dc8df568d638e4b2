"""Laws of old-age mortality, fitted by maximum likelihood to many schedules at once.

With u = level + slope (x - 80), Gompertz's hazard is exp(u) and Kannisto's 1 / (1 + exp(-u)). Makeham's forms add a
constant. Parameters are held within bounds, so that rates that fall with age, or very few points, still give a law.
"""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mortalis.core.arrays import BoolArray, FloatArray

LawName: TypeAlias = Literal["gompertz", "makeham", "kannisto", "kannisto_makeham"]
Likelihood: TypeAlias = Literal["poisson", "binomial"]

PIVOT = 80.0
SLOPES = (0.04, 0.25)
"""National populations lie between about 0.08 and 0.16."""
USUAL_SLOPE = 0.11
_LEVELS = (-15.0, 3.0)
_CONSTANTS = (0.0, 1.0)


class Law(NamedTuple):
    """The parameters are [...], and NaN where there were no deaths to fit."""

    name: LawName
    level: FloatArray
    slope: FloatArray
    constant: FloatArray

    def over(self, ages: ArrayLike) -> FloatArray:
        """Hazards [..., age] at exact ages."""
        rising = _rising(self.name, self.level[..., None] + self.slope[..., None] * (np.asarray(ages) - PIVOT))
        return rising + self.constant[..., None]

    @property
    def bounded(self) -> bool:
        return bool(on_bound(self.slope).any())


def on_bound(slope: FloatArray) -> BoolArray:
    return (slope <= SLOPES[0]) | (slope >= SLOPES[1])


def loss(hazard: FloatArray, deaths: FloatArray, at_risk: FloatArray, likelihood: Likelihood) -> FloatArray:
    """Minus the log likelihood [...], without its constant, of counts [..., age].

    `at_risk` is exposure for the Poisson. For the binomial it is those alive at the start of the year of age, each of
    whom dies with q = 1 - exp(-hazard): Thatcher, Kannisto and Vaupel (1998), as in Gu and others (2016), section 2.2.
    """
    if likelihood == "poisson":
        return (at_risk * hazard - deaths * np.log(hazard)).sum(axis=-1)
    return ((at_risk - deaths) * hazard - deaths * np.log(-np.expm1(-hazard))).sum(axis=-1)


def fit_law(
    name: LawName,
    deaths: FloatArray,
    at_risk: FloatArray,
    ages: FloatArray,
    likelihood: Likelihood = "poisson",
    slope: FloatArray | None = None,
) -> Law:
    """Fisher scoring within the bounds, on counts [..., age] whose hazards hold at the exact `ages`.

    A cell that is to be left out has no deaths and nobody at risk. `slope` [...] fixes the slope.
    """
    shape = deaths.shape[:-1]
    needed = (at_risk > 0).reshape(-1, len(ages)).any(axis=0)
    dead, risk = (np.broadcast_to(part, deaths.shape).reshape(-1, len(ages))[:, needed] for part in (deaths, at_risk))
    offsets = ages[needed] - PIVOT
    lower, upper = (np.tile(bounds, (len(dead), 1)) for bounds in zip(_LEVELS, SLOPES, _CONSTANTS, strict=True))
    if slope is not None:
        lower[:, 1] = upper[:, 1] = np.nan_to_num(slope.reshape(-1), nan=USUAL_SLOPE)
    if "makeham" not in name:
        upper[:, 2] = 0
    theta = np.full((len(dead), 3), np.nan)
    active = np.flatnonzero(dead.sum(axis=1) > 0)
    crude = dead[active].sum(axis=1) / (risk[active] @ np.exp(USUAL_SLOPE * offsets))
    start = np.stack(np.broadcast_arrays(np.log(crude), USUAL_SLOPE, 0.0), axis=1)
    theta[active] = np.clip(start, lower[active], upper[active])
    for _ in range(200):
        if not len(active):
            break
        problem = _Problem(name, likelihood, offsets, dead[active], risk[active], lower[active], upper[active])
        moved = problem.improve(theta[active])
        theta[active], active = moved, active[np.abs(moved - theta[active]).max(axis=1) > 1e-9]
    level, fitted, constant = (column.reshape(shape) for column in theta.T)
    return Law(name, level, fitted, constant)


def _rising(name: LawName, u: FloatArray) -> FloatArray:
    return 1 / (1 + np.exp(-u)) if "kannisto" in name else np.exp(u)


class _Problem(NamedTuple):
    """Counts are [schedule, age]; parameters and their bounds are [schedule, (level, slope, constant)]."""

    name: LawName
    likelihood: Likelihood
    offsets: FloatArray
    deaths: FloatArray
    at_risk: FloatArray
    lower: FloatArray
    upper: FloatArray

    def improve(self, theta: FloatArray) -> FloatArray:
        """One step, halved until the loss does not rise."""
        step = self._direction(theta)
        before = self._loss(theta)
        for _ in range(30):
            moved = np.clip(theta + step, self.lower, self.upper)
            if not (worse := self._loss(moved) > before + 1e-13 * np.abs(before)).any():
                break
            step[worse] /= 2
        return moved

    def _loss(self, theta: FloatArray) -> FloatArray:
        hazard = _rising(self.name, theta[:, :1] + theta[:, 1:2] * self.offsets) + theta[:, 2:]
        return loss(hazard, self.deaths, self.at_risk, self.likelihood)

    def _direction(self, theta: FloatArray) -> FloatArray:
        rising = _rising(self.name, theta[:, :1] + theta[:, 1:2] * self.offsets)
        hazard = rising + theta[:, 2:]
        if self.likelihood == "poisson":
            score = self.deaths / hazard - self.at_risk
            weight = self.at_risk / hazard
        else:
            q = -np.expm1(-hazard)
            score = self.deaths / q - self.at_risk
            weight = self.at_risk * (1 - q) / q
        by_level = rising * (1 - rising) if "kannisto" in self.name else rising
        jacobian = np.stack([by_level, by_level * self.offsets, np.ones_like(rising)], axis=1)
        gradient = (jacobian @ score[..., None])[..., 0]
        information = (jacobian * weight[:, None]) @ jacobian.transpose(0, 2, 1)
        # The ridge keeps the system solvable where there are fewer points than parameters.
        information += np.eye(3) * (1e-9 * information + 1e-30)
        at_lower = theta <= self.lower
        at_upper = theta >= self.upper
        free = ~((at_lower & (gradient <= 0)) | (at_upper & (gradient >= 0)))
        for _ in range(3):
            system = np.where(free[:, :, None] & free[:, None, :], information, np.eye(3))
            step = np.linalg.solve(system, (gradient * free)[..., None])[..., 0]
            if not (outward := (at_lower & (step < 0)) | (at_upper & (step > 0))).any():
                break
            free &= ~outward
        return step / np.maximum(np.abs(step[:, :2] / [2.0, 0.1]).max(axis=1, keepdims=True), 1)
