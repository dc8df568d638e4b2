"""Quantities side by side, each with its interval: areas, the parts of a change, and a model's parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Parameter
from mortalis.core.summaries import summarise
from mortalis.pictures.canvas import (
    BLUE,
    COLOURS,
    FAINT,
    GREY,
    INK,
    NO_CAPTION,
    RED,
    Caption,
    Picture,
    add_legend,
    name_axes,
    new_picture,
    plain,
    whole_ticks,
)
from mortalis.pictures.fans import LEVELS, Fan, draw_fan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED = 120
"""With more rows than this, only every so many is named."""
_ROW_HEIGHT = 0.16
_MOST_CURVES = 24


def ranked_intervals(
    names: Sequence[str],
    quantiles: ArrayLike,
    caption: Caption = NO_CAPTION,
    *,
    x: str = "",
    marks: Mapping[str, float] | None = None,
) -> Picture:
    """Medians with 80% and 95% intervals, highest first, from [name, level] at `LEVELS`. A mark is an upright line."""
    values = np.asarray(quantiles, dtype=float)
    order = np.argsort(-values[:, LEVELS.index(0.5)], kind="stable")
    picture, (axes,) = new_picture(caption, height=_height_of(len(names)))
    entries = _draw_intervals(axes, [names[at] for at in order], values[order])
    for colour, (name, value) in zip(COLOURS[1:], (marks or {}).items(), strict=False):
        entries.append((axes.axvline(value, color=colour, linewidth=1), name))
    name_axes(axes, x)
    if entries:
        add_legend(picture, entries)
    return picture


def contribution_bars(
    names: Sequence[str],
    parts: Mapping[str, ArrayLike],
    caption: Caption = NO_CAPTION,
    *,
    x: str = "",
    total: ArrayLike | None = None,
    most_named: int = MOST_NAMED,
) -> Picture:
    """A bar for each name, stacked from `parts` [name]. `total` is [name, 3]: the sum's lower bound, mean and upper."""
    picture, (axes,) = new_picture(caption, height=_height_of(min(len(names), most_named)))
    rows = np.arange(len(names))
    right = np.zeros(len(names))
    left = np.zeros(len(names))
    entries: list[tuple[Any, str]] = []
    for colour, (part, given) in zip(COLOURS, parts.items(), strict=False):
        values = np.nan_to_num(np.asarray(given, dtype=float))
        entries.append((axes.barh(rows, values, 0.72, np.where(values >= 0, right, left), color=colour), part))
        right = right + np.maximum(values, 0)
        left = left + np.minimum(values, 0)
    if total is not None:
        low, middle, high = np.asarray(total, dtype=float).T
        axes.hlines(rows, low, high, color=INK, linewidth=0.7)
        label = "total, with its 95% interval" if (high > low).any() else "total"
        entries.append(
            (axes.plot(middle, rows, "o", color=INK, markersize=3 if len(rows) <= most_named else 1.5)[0], label)
        )
    axes.use_sticky_edges = False
    axes.axvline(0, color=GREY, linewidth=0.8)
    _name_rows(axes, names, most_named)
    name_axes(axes, x)
    add_legend(picture, entries)
    return picture


def parameter_panels(parameters: Sequence[Parameter], caption: Caption = NO_CAPTION) -> Picture:
    """A panel for each: a histogram of a single number, a fan along ages or years, or intervals by name."""
    columns = 2 if len(parameters) in (2, 4) else 3
    picture, panels = new_picture(caption, len(parameters), columns, 1.9 if len(parameters) > 3 else 3.2)
    for axes, parameter in zip(panels, parameters, strict=True):
        draws = np.asarray(parameter.draws, dtype=float)
        along = _numeric_axis(parameter)
        if draws[0].size == 1:
            _draw_histogram(axes, draws.ravel())
            axes.locator_params(axis="x", nbins=4)
        elif along is not None:
            curves = np.moveaxis(draws, 1 + list(parameter.axes).index(along), -1)
            curves = curves.reshape(len(draws), -1, curves.shape[-1])
            for number in range(min(curves.shape[1], _MOST_CURVES)):
                draw_fan(axes, Fan(parameter.axes[along], curves[:, number]), COLOURS[number % len(COLOURS)])
            whole_ticks(axes.xaxis, 4)
        else:
            axes_labels = list(parameter.axes.values())
            labels = [
                ", ".join(str(labels[at]) for labels, at in zip(axes_labels, cell, strict=True))
                for cell in np.ndindex(draws.shape[1:])
            ]
            _draw_intervals(axes, labels, summarise(draws, LEVELS).quantiles, most_named=10, longest=14)
            axes.locator_params(axis="x", nbins=3)
        name_axes(axes, (along or "").replace("_", " ") if draws[0].size > 1 else "", title=parameter.name)
    return picture


def distribution(draws: ArrayLike, caption: Caption = NO_CAPTION, *, x: str = "") -> Picture:
    """A histogram of [draw], with its mean, its 95% interval and its 99.5% point."""
    values = np.atleast_1d(np.asarray(draws, dtype=float))
    picture, (axes,) = new_picture(caption)
    _draw_histogram(axes, values)
    summary = summarise(values, (0.025, 0.975, 0.995))
    low, high, tail = summary.quantiles[0]
    mean = summary.mean[0]
    digits = int(np.clip(2 - np.floor(np.log10(summary.sd[0] or abs(mean) / 100 or 1)), 0, 8))
    entries: list[tuple[Any, str]] = [(axes.axvline(mean, color=INK, linewidth=1.3), f"mean {mean:,.{digits}f}")]
    if high > low:
        band = axes.axvspan(low, high, color=BLUE, alpha=0.1, linewidth=0, zorder=0)
        entries.append((band, f"95%: {low:,.{digits}f} to {high:,.{digits}f}"))
        entries.append((axes.axvline(tail, color=RED, linewidth=1.1, linestyle="--"), f"99.5%: {tail:,.{digits}f}"))
    axes.locator_params(axis="x", nbins=6)
    axes.xaxis.set_major_formatter("{x:,.12g}")
    name_axes(axes, x)
    add_legend(picture, entries)
    return picture


def _numeric_axis(parameter: Parameter) -> str | None:
    """The longest axis whose labels are numbers."""
    numeric = [name for name, labels in parameter.axes.items() if len(labels) > 1 and not isinstance(labels[0], str)]
    return max(numeric, key=lambda name: len(parameter.axes[name]), default=None)


def _draw_histogram(axes: "Axes", draws: FloatArray) -> None:
    values = draws[np.isfinite(draws)]
    if len(values) and np.ptp(values) > 1e-9 * np.abs(values).max():
        counts, edges = np.histogram(values, int(np.clip(np.sqrt(len(values)), 5, 40)))
        axes.stairs(counts, edges, fill=True, color=BLUE, alpha=0.6)
    else:
        axes.vlines(values[:1], 0, 1, color=BLUE, linewidth=2)
    axes.set_yticks([])


def _draw_intervals(
    axes: "Axes", names: Sequence[str], quantiles: FloatArray, most_named: int = MOST_NAMED, longest: int = 36
) -> list[tuple[Any, str]]:
    """`quantiles` is [name, level]. Returns the entries of a legend."""
    rows = np.arange(len(names))
    scale = 1 if len(names) <= most_named else 0.5
    at = dict(zip(LEVELS, quantiles.T, strict=True))
    wide = axes.hlines(rows, at[0.025], at[0.975], color=BLUE, alpha=0.5, linewidth=1.2 * scale)
    narrow = axes.hlines(rows, at[0.1], at[0.9], color=BLUE, linewidth=3 * scale)
    (median,) = axes.plot(at[0.5], rows, "o", color=INK, markersize=3.5 * scale)
    _name_rows(axes, names, most_named, longest)
    axes.grid(axis="y", color=FAINT, linewidth=0.4)
    return [(median, "median"), (narrow, "80%"), (wide, "95%")] if (at[0.975] > at[0.025]).any() else []


def _name_rows(axes: "Axes", names: Sequence[str], most_named: int = MOST_NAMED, longest: int = 36) -> None:
    rows = range(0, len(names), math.ceil(len(names) / most_named))
    axes.set_yticks(rows, [plain(names[row], longest) for row in rows], color=INK, size=8)
    axes.set_ylim(len(names) - 0.3, -0.7)
    axes.grid(False)
    axes.grid(axis="x", color=FAINT, linewidth=0.8)
    axes.tick_params(axis="x", labeltop=len(rows) > 40)


def _height_of(rows: int) -> float:
    return max(1.1 + _ROW_HEIGHT * min(rows, MOST_NAMED), 2.4)
