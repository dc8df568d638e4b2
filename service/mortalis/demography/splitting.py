"""Age groups split into single ages, and single ages gathered into groups. Arrays are [schedule, age]."""

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.grids import AgeGrid
from mortalis.demography.life_table import Rules, death_probabilities, rates_from_q, steps, survivors


def single_ages(ages: AgeGrid) -> AgeGrid:
    """The same span in single ages; an open group stays as it is."""
    return AgeGrid(tuple(range(ages.first, ages.end or ages.last + 1)), ages.end)


def spans(ages: AgeGrid) -> IntArray:
    """How many of `single_ages` each group holds."""
    return np.where(np.isinf(ages.widths), 1, ages.widths).astype(int)


def share_out(totals: FloatArray, shape: FloatArray, widths: IntArray) -> FloatArray:
    """Each group's total spread over its ages in proportion to `shape`, or evenly where that is zero or unknown."""
    starts = np.cumsum(widths) - widths
    usable = np.repeat(np.add.reduceat(shape, starts, axis=-1) > 0, widths, axis=-1)
    weights = np.where(usable, shape, 1.0)
    return weights * np.repeat(totals / np.add.reduceat(weights, starts, axis=-1), widths, axis=-1)


def pchip(totals: FloatArray, widths: IntArray) -> FloatArray:
    """A smooth positive curve with the given sum in each group, from totals [schedule, group].

    PCHIP (Fritsch and Carlson 1980) runs through the logarithm of each group's mean, and its nodes are moved until the
    sums hold, so that there is no jump between groups. A zero or unknown group stays so, and does not bend the others.
    """
    from scipy.interpolate import PchipInterpolator

    if len(widths) < 2:
        return share_out(totals, np.ones((len(totals), widths.sum())), widths)
    starts = np.cumsum(widths) - widths
    positive = totals > 0
    middles = starts + widths / 2
    ages = np.arange(widths.sum()) + 0.5
    wanted = np.log(np.where(positive, totals, 1))
    nodes = wanted - np.log(widths)
    for row in np.flatnonzero(positive.any(axis=1) & ~positive.all(axis=1)):
        nodes[row] = np.interp(middles, middles[positive[row]], nodes[row, positive[row]])
    for _ in range(10):
        curve = PchipInterpolator(middles, nodes, axis=1)
        inside = np.clip(ages, middles[0], middles[-1])
        shape = np.exp(curve(inside) + curve(inside, 1) * (ages - inside))
        nodes = nodes + positive * np.clip(wanted - np.log(np.add.reduceat(shape, starts, axis=1)), -0.5, 0.5)
    return share_out(totals, shape, widths)


def split_rates(rates: FloatArray, ages: AgeGrid, rules: Rules, standard: FloatArray | None = None) -> FloatArray:
    """Rates on `single_ages` that keep each group's nqx, by PCHIP (Gu and others 2016, section 2.2).

    With a `standard` hazard [..., single age], it is the relational method of Kostaki (2000) instead: within a group
    1 - q is the standard's raised to one power.
    """
    closed = np.isfinite(ages.widths)
    singles = single_ages(ages)
    widths = spans(ages)[closed]
    totals = -np.log(np.maximum(1 - death_probabilities(rates, ages, rules)[:, closed], 1e-15))
    count = int(widths.sum())
    if standard is None:
        hazard = pchip(totals, widths)
    else:
        hazard = share_out(totals, np.broadcast_to(standard[..., :count], (len(rates), count)), widths)
    split = np.repeat(rates, spans(ages), axis=1)
    wide = np.flatnonzero(np.repeat(widths > 1, widths))
    split[:, wide] = rates_from_q(-np.expm1(-hazard), singles.cut(slice(0, count)), rules)[:, wide]
    return split


def gather(counts: FloatArray, ages: AgeGrid, groups: AgeGrid) -> FloatArray:
    """Sums [..., group] of counts [..., age]. Every edge of `groups` must be one of `ages`."""
    stop = len(ages) if groups.end is None else int(np.searchsorted(ages.values, groups.end))
    return np.add.reduceat(counts[..., :stop], ages.locate(groups.values), axis=-1)


def gather_rates(rates: FloatArray, ages: AgeGrid, groups: AgeGrid, rules: Rules) -> FloatArray:
    """Rates [..., group] as the life table's deaths over its years lived, for data without exposure."""
    surviving, lived = steps(rates, ages, rules)
    edges = [*ages.locate(groups.values), np.searchsorted(ages.values, groups.end or np.inf)]
    gathered = np.empty((*rates.shape[:-1], len(groups)))
    for group in range(len(groups)):
        inside = slice(edges[group], edges[group + 1])
        years = survivors(surviving[..., inside]) * lived[..., inside]
        gathered[..., group] = (years * rates[..., inside]).sum(axis=-1) / years.sum(axis=-1)
    return gathered


def edges_of(ages: AgeGrid) -> set[int]:
    """The exact ages at which groups begin or end."""
    return {*ages.starts} if ages.end is None else {*ages.starts, ages.end}
