"""The penalised composite link model of Rizzi, Gampe and Eilers (2015), set up as in the R package ungroup."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray

PENALTIES = tuple(np.geomspace(0.1, 1e5, 7) ** 0.5)
"""The weights that BIC chooses between. The package's lambda is the square of such a weight."""
_ANCHOR_COUNT, _ANCHOR_OFFSET = 1.0, 1.01
"""One more cell past the last age, which draws counts towards 0 and rates towards 1."""


class Ungrouped(NamedTuple):
    """`fitted` is [schedule, age]: counts, or rates if there was an offset. The others are [schedule]."""

    fitted: FloatArray
    penalty: FloatArray
    bic: FloatArray


def pclm(
    counts: FloatArray,
    widths: IntArray,
    offset: FloatArray | None = None,
    penalty: float | None = None,
    *,
    anchor: bool = True,
) -> Ungrouped:
    """Smooth single ages from counts [schedule, group], where NaN is a group to leave out.

    `offset` is exposure [schedule, age]. `penalty` weighs the squared second differences of the spline's coefficients,
    and is chosen for each schedule by BIC if None. `anchor=False` suits ages that stop short of the end of life.
    """
    schedules = len(counts)
    ages = int(widths.sum())
    observed = np.c_[counts, np.full(schedules, _ANCHOR_COUNT if anchor else np.nan)]
    exposure = np.ones((schedules, ages + 1))
    if offset is not None:
        exposure = np.c_[np.nan_to_num(offset), np.full(schedules, _ANCHOR_OFFSET)]
    model = _Model(observed, exposure, np.append(widths, 1))
    theta = model.start()
    best = Ungrouped(np.zeros((schedules, ages)), np.zeros(schedules), np.full(schedules, np.inf))
    for weight in PENALTIES if penalty is None else (penalty,):
        theta, bic = model.fit(theta, weight)
        better = ~(bic >= best.bic)
        best.fitted[better] = np.exp(theta[better] @ model.basis[:-1].T)
        best.penalty[better], best.bic[better] = weight, bic[better]
    return best


@lru_cache(maxsize=16)
def _splines(cells: int) -> FloatArray:
    """Cubic B-splines [cell, coefficient] on equal segments, one to every two ages."""
    from scipy.interpolate import BSpline

    segments = max(cells // 2, 1)
    margin = 0.01 * (cells - 1)
    knots = -margin + (cells - 1 + 2 * margin) / segments * np.arange(-3, segments + 4)
    return np.asarray(BSpline.design_matrix(np.arange(cells), knots, 3).toarray())


class _Model:
    """Counts [schedule, group] are Poisson around the sums of exposure * exp(basis @ theta) over each group's ages."""

    def __init__(self, counts: FloatArray, exposure: FloatArray, widths: IntArray) -> None:
        self.groups = np.repeat(np.eye(len(widths)), widths, axis=1)
        self.exposure = exposure
        self.basis = _splines(exposure.shape[1])
        self.used = np.isfinite(counts) & (exposure @ self.groups.T > 0)
        self.counts = np.where(self.used, counts, 0)
        self.differences = np.diff(np.eye(self.basis.shape[1]), 2, axis=0)
        self.roughness = self.differences.T @ self.differences

    def start(self) -> FloatArray:
        """A smooth curve near each group's crude level."""
        crude = np.log((self.counts + 0.5) / np.where(self.used, self.exposure @ self.groups.T, 1))
        weight = self.used @ self.groups
        normal = (self.basis.T * weight[:, None]) @ self.basis + self.roughness + 1e-8 * np.eye(len(self.roughness))
        return np.linalg.solve(normal, ((crude @ self.groups * weight) @ self.basis)[..., None])[..., 0]

    def fit(self, start: FloatArray, penalty: float) -> tuple[FloatArray, FloatArray]:
        """Penalised scoring, with steps halved where they overshoot. Returns the coefficients and BIC."""
        theta = start.copy()
        active = np.arange(len(start))
        for _ in range(200):
            now = theta[active]
            gradient, information = self._scoring(now, active)
            gradient -= penalty * now @ self.roughness
            step = np.linalg.solve(self._penalised(information, penalty), gradient[..., None])[..., 0]
            step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / 3, 1)
            before = self._objective(now, active, penalty)
            for _ in range(20):
                gain = before - self._objective(now + step, active, penalty)
                if not (worse := gain < -1e-7).any():
                    break
                step[worse] /= 2
            theta[active] += step
            active = active[(np.abs(step).max(axis=1) > 1e-5) & (gain > 1e-9)]
            if not len(active):
                break
        everyone = np.arange(len(theta))
        information = self._scoring(theta, everyone)[1]
        freedom = np.trace(np.linalg.solve(self._penalised(information, penalty), information), axis1=1, axis2=2)
        return theta, self._objective(theta, everyone, 0) + np.log(np.maximum(self.used.sum(axis=1), 1)) * freedom

    def _penalised(self, information: FloatArray, penalty: float) -> FloatArray:
        ridge = 1e-9 + 1e-13 * information.max(axis=(1, 2), keepdims=True)
        return information + penalty * self.roughness + ridge * np.eye(len(self.roughness))

    def _expected(self, theta: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        by_age = np.exp(np.clip(theta @ self.basis.T, -100, 100)) * self.exposure[rows]
        return by_age, np.where(self.used[rows], by_age @ self.groups.T, 1)

    def _scoring(self, theta: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        by_age, expected = self._expected(theta, rows)
        jacobian = (self.groups * by_age[:, None]) @ self.basis * self.used[rows, :, None]
        gradient = ((self.counts[rows] / expected - 1)[:, None] @ jacobian)[:, 0]
        return gradient, (jacobian / expected[..., None]).transpose(0, 2, 1) @ jacobian

    def _objective(self, theta: FloatArray, rows: IntArray, penalty: float) -> FloatArray:
        """The deviance and the penalty."""
        counts = self.counts[rows]
        expected = self._expected(theta, rows)[1]
        deviance = counts * np.log(np.where(counts > 0, counts / expected, 1)) - (counts - expected) * self.used[rows]
        return 2 * deviance.sum(axis=1) + penalty * ((theta @ self.differences.T) ** 2).sum(axis=1)
