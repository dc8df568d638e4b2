"""How unequal lifespans are, and the commonest age at death."""

from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import AgeGrid
from mortalis.demography.life_table import LifeTable, survivors

_ADULT = 10


class Lifespan(NamedTuple):
    """Each is [...], among those who reach the first age counted."""

    life_disparity: FloatArray
    """e-dagger of Vaupel and Canudas-Romo (2003): the years of life expectancy that are lost at the average death."""
    lifespan_sd: FloatArray
    gini: FloatArray
    """Of the years that remain."""
    modal_age: FloatArray
    """Of adult deaths; NaN where the peak may lie in the open group or before the first age."""


def lifespan(table: LifeTable, ages: AgeGrid, position: int = 0) -> Lifespan:
    """From the group at `position` up. Deaths are even around a in a closed group, exponential in an open one."""
    qx, ax, ex = (column[..., position:] for column in (table.qx, table.ax, table.ex))
    grid = ages.cut(slice(position, None))
    lx = survivors(1 - qx)
    dx = lx * qx
    closed = np.isfinite(grid.widths)
    widths = np.where(closed, grid.widths, 0)
    following = np.concatenate([ex[..., 1:], np.zeros_like(ex[..., :1])], axis=-1)
    lost = ex + ax / grid.widths * (following - ex)
    spread = 2 * np.minimum(ax, widths - ax)
    within = np.where(closed, spread**2 / 12, ax**2)
    variance = (dx * ((grid.values - grid.first + ax - ex[..., :1]) ** 2 + within)).sum(axis=-1)
    # Gini = 1 - (integral of l^2) / e0 (Hanada 1983), with l = l(x + n) + d s(t) in each group.
    after = lx - dx
    squares = after**2 * widths + 2 * after * dx * ax + dx**2 * np.where(closed, ax - spread / 6, ax / 2)
    gini = 1 - squares.sum(axis=-1) / ex[..., 0]
    return Lifespan((dx * lost).sum(axis=-1), np.sqrt(variance), gini, _mode(dx, grid))


def _mode(dx: FloatArray, ages: AgeGrid) -> FloatArray:
    """The top of the parabola through the highest density of deaths and its neighbours (Kannisto 2001)."""
    adult = np.isfinite(ages.widths) & (ages.values >= _ADULT)
    if adult.sum() < 3:
        return np.full(dx.shape[:-1], np.nan)
    density = dx[..., adult] / ages.widths[adult]
    middles = ages.midpoints()[adult]
    highest = density.argmax(axis=-1)
    around = np.clip(highest, 1, len(middles) - 2)[..., None] + np.arange(-1, 2)
    x = middles[around]
    slopes = np.diff(np.take_along_axis(density, around, axis=-1)) / np.diff(x)
    turn = np.where(highest == around[..., 1], slopes[..., 0] - slopes[..., 1], np.nan)
    return (x[..., 0] + x[..., 1]) / 2 + (x[..., 2] - x[..., 0]) / 2 * slopes[..., 0] / turn
