"""The life table. Rates are [..., age], with any leading axes; NaN stays in the figures that depend on it.

q = n m / (1 + (n - a) m) passes 1 at high rates, and under Greville's a it falls again before that. So the formula is
followed up to a knee, past which the chance of surviving the group falls by exp(-n m) as under a constant hazard. Then
q is continuous, increasing and below 1, and can be turned back into m. The knee is at m = 1.84 in a single age and near
m = 0.64 in a five-year group.

Many tables are worked out in Fortran order, where each age is one run of memory: the recursions over age then move
whole rows, about twice as fast as `cumprod` along each table.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import AgeGrid
from mortalis.demography.separation import Rules, Separation, separation

__all__ = ["RADIX", "LifeTable", "Rules", "death_probabilities", "life_expectancy", "life_table", "rates_from_q"]

RADIX = 100_000.0
_DEFAULT_RULES = Rules()
_KNEE_AM = 0.92
_KNEE_NM = 3.2
_BELOW_EVERY_KNEE = 1.4
_MANY_TABLES = 200


class LifeTable(NamedTuple):
    """Each column is [..., age]. Without an open group, Tx and ex count the years up to the end of the last one."""

    mx: FloatArray
    qx: FloatArray
    ax: FloatArray
    lx: FloatArray
    dx: FloatArray
    Lx: FloatArray
    Tx: FloatArray
    ex: FloatArray


def life_table(rates: ArrayLike, ages: AgeGrid, rules: Rules = _DEFAULT_RULES, radix: float = RADIX) -> LifeTable:
    """Every column, from central death rates [..., age]. An open group has q = 1 and a = e = 1 / m."""
    mx = _laid_out(rates)
    qx, ax = _q_and_a(mx, ages, rules)
    surviving = 1 - qx
    lived = _years_lived(surviving, qx, ax, ages)
    lx = survivors(surviving, radix)
    ex = expectations(surviving, lived)
    return LifeTable(mx, qx, ax, lx, lx * qx, lx * lived, lx * ex, ex)


def life_expectancy(rates: ArrayLike, ages: AgeGrid, rules: Rules = _DEFAULT_RULES, position: int = 0) -> FloatArray:
    """e [...] at the start of the group at `position`, from rates [..., age], without the other columns."""
    surviving, lived = (column[..., position:] for column in steps(rates, ages, rules))
    return np.asarray(np.einsum("...x,...x->...", survivors(surviving), lived))[()]


def death_probabilities(rates: ArrayLike, ages: AgeGrid, rules: Rules = _DEFAULT_RULES) -> FloatArray:
    """q [..., age] over each group's width, from rates [..., age]; 1 in an open group."""
    return _q_and_a(np.asarray(rates, dtype=float), ages, rules)[0]


def steps(rates: ArrayLike, ages: AgeGrid, rules: Rules = _DEFAULT_RULES) -> tuple[FloatArray, FloatArray]:
    """For one who enters each group [..., age]: the chance of surviving it, and the years lived in it (L / l)."""
    qx, ax = _q_and_a(_laid_out(rates), ages, rules)
    surviving = 1 - qx
    return surviving, _years_lived(surviving, qx, ax, ages)


def survivors(surviving: FloatArray, radix: float = 1.0) -> FloatArray:
    """l [..., age], from the chance of surviving each group."""
    lx = np.empty(surviving.shape, order="F" if _are_many(surviving) else "C")
    lx[..., 0] = radix
    lx[..., 1:] = surviving[..., :-1]
    if not _are_many(surviving):
        return np.cumprod(lx, axis=-1, out=lx)
    for younger, older in pairwise(lx.T):
        older *= younger
    return lx


def expectations(surviving: FloatArray, gained: FloatArray) -> FloatArray:
    """e(x) = gained(x) + surviving(x) e(x + n), [..., age]. Unlike T / l it holds at ages that nobody reaches."""
    chance = np.ascontiguousarray(surviving.T)
    ex = np.array(gained.T, order="C")
    for position in range(len(ex) - 2, -1, -1):
        ex[position] += chance[position] * ex[position + 1]
    return ex.T


def table_q(rates: FloatArray) -> FloatArray:
    """One-year q from m where deaths fall at mid-year, as in a standard table."""
    return rates / (1 + rates / 2)


def table_rates(q: FloatArray) -> FloatArray:
    """The inverse of `table_q`."""
    return q / (1 - q / 2)


def rates_from_q(q: ArrayLike, ages: AgeGrid, rules: Rules = _DEFAULT_RULES) -> FloatArray:
    """The rates [..., age] whose table has these q. It undoes `death_probabilities`.

    q = 1 says nothing of how long the dying live. It gives m = 2 in a single age, and NaN in a wider or open group. A
    q below 1 in the open group is read as a one-year q.
    """
    qx = np.asarray(q, dtype=float)
    widths = _closed_widths(ages)
    certain = qx >= 1
    possible = np.where(certain, np.nan, qx)
    rates = table_rates(possible) / widths
    if rules.groups != "table":
        # a depends on the rates of the group and its neighbours; damping keeps the oldest groups from oscillating.
        for _ in range(300):
            solved = _hazard_of(possible, separation(rates, ages, rules)) / widths
            if not (np.abs(solved - rates) > 1e-13 * solved).any():
                break
            rates = solved if ages.is_single else rates + 0.7 * (solved - rates)
        rates = solved
    return np.where(certain & (ages.widths == 1), 2.0, rates)


def dying(hazard: FloatArray, rule: Separation) -> tuple[FloatArray, FloatArray]:
    """q and a / n of closed groups, cell by cell, from `hazard` = n m."""
    share = np.full_like(hazard, rule.centre)
    if rule.bend.any():
        share -= rule.bend * hazard
    q = 1 - share
    q *= hazard
    q += 1
    np.divide(hazard, q, out=q)
    if (high := hazard > _BELOW_EVERY_KNEE).any():
        steep = hazard[high]
        knee, surviving = _knee(Separation(*(np.broadcast_to(part, hazard.shape)[high] for part in rule)))
        past = 1 - surviving * np.exp(np.minimum(knee - steep, 0))
        q[high] = np.where(steep > knee, past, q[high])
        share[high] = np.where(steep > knee, 1 / steep - (1 - past) / past, share[high])
    return q, share


def _q_and_a(mx: FloatArray, ages: AgeGrid, rules: Rules) -> tuple[FloatArray, FloatArray]:
    widths = _closed_widths(ages)
    hazard = mx if ages.is_single else mx * widths
    qx: FloatArray
    ax: FloatArray
    if rules.groups == "table":
        qx = np.minimum(table_q(hazard), 1)
        ax = 1 / np.maximum(hazard, 2)
    else:
        qx, ax = dying(hazard, separation(mx, ages, rules))
    if not ages.is_single:
        ax *= widths
    if ages.is_open:
        qx[..., -1] = 1
        ax[..., -1] = 1 / np.where(mx[..., -1] > 0, mx[..., -1], np.nan)
    return qx, ax


def _are_many(columns: FloatArray) -> bool:
    return bool(columns.size >= _MANY_TABLES * columns.shape[-1])


def _laid_out(rates: ArrayLike) -> FloatArray:
    mx = np.asarray(rates, dtype=float)
    return np.asfortranarray(mx) if _are_many(mx) else mx


def _years_lived(surviving: FloatArray, qx: FloatArray, ax: FloatArray, ages: AgeGrid) -> FloatArray:
    lived = qx * ax
    lived += surviving if ages.is_single else surviving * _closed_widths(ages)
    return lived


def _closed_widths(ages: AgeGrid) -> FloatArray:
    return np.where(np.isinf(ages.widths), 1.0, ages.widths)


def _knee(rule: Separation) -> tuple[FloatArray, FloatArray]:
    """The n m at which a m reaches `_KNEE_AM`, at most `_KNEE_NM`, and the chance of surviving there."""
    root = np.sqrt(np.maximum(rule.centre**2 - 4 * rule.bend * _KNEE_AM, 0))
    knee = np.minimum(2 * _KNEE_AM / (rule.centre + root), _KNEE_NM)
    return knee, 1 - knee / (1 + (1 - rule.centre + rule.bend * knee) * knee)


def _hazard_of(q: FloatArray, rule: Separation) -> FloatArray:
    """n m from q < 1: below the knee, the smaller root of a quadratic."""
    linear = 1 - (1 - rule.centre) * q
    below = 2 * q / (linear + np.sqrt(np.maximum(linear**2 - 4 * rule.bend * q**2, 0)))
    knee, surviving = _knee(rule)
    return np.where(1 - q < surviving, knee + np.log(surviving / (1 - q)), below)
