"""Fan charts, and single futures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mortalis.core.arrays import FloatArray
from mortalis.core.summaries import Estimates, summarise
from mortalis.pictures.canvas import (
    COLOURS,
    GREY,
    INK,
    NO_CAPTION,
    Caption,
    Picture,
    add_legend,
    log_scale,
    name_axes,
    new_picture,
    plain,
    whole_ticks,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEVELS = (0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975)
_BANDS = ("95%", "80%", "50%")
_BAND_OPACITY = 0.17


@dataclass(frozen=True, eq=False)
class Fan:
    """`draws` is [draw, x], or their Estimates at `LEVELS`. `observed` is a pair of x and y. NaN leaves a gap."""

    x: ArrayLike
    draws: ArrayLike | Estimates
    label: str = ""
    observed: tuple[ArrayLike, ArrayLike] | None = None

    @cached_property
    def quantiles(self) -> FloatArray:
        """[x, level]"""
        if not isinstance(self.draws, Estimates):
            return summarise(np.atleast_2d(self.draws), LEVELS).quantiles
        return self.draws.quantiles[:, [self.draws.levels.index(level) for level in LEVELS]]

    @property
    def is_uncertain(self) -> bool:
        return bool((self.quantiles[:, -1] > self.quantiles[:, 0]).any())


def fan_chart(
    fans: Sequence[Fan],
    caption: Caption = NO_CAPTION,
    *,
    x: str = "Year",
    y: str = "",
    log: bool = False,
    last_observed: float | None = None,
) -> Picture:
    """The median and the central 50%, 80% and 95% intervals of each fan, over its observed points."""
    picture, (axes,) = new_picture(caption, height=4.3)
    lines = [draw_fan(axes, fan, COLOURS[number % len(COLOURS)], log) for number, fan in enumerate(fans)]
    if log:
        log_scale(axes)
    _mark_forecast(axes, last_observed, named=True)
    name_axes(axes, x, y)
    entries = _key(fans)
    if all(len(fan.label) <= 12 for fan in fans):
        _name_ends(axes, lines, [fan.label for fan in fans])
    else:
        entries = [*zip(lines, (fan.label for fan in fans), strict=True), *entries]
    if entries:
        add_legend(picture, entries)
    return picture


def joint_paths(
    x: ArrayLike,
    draws: Mapping[str, ArrayLike],
    caption: Caption = NO_CAPTION,
    *,
    y: str = "",
    futures: int = 6,
    last_observed: float | None = None,
) -> Picture:
    """A panel for each of a few draws, with the path of every series [draw, x] in that one future."""
    series = {name: np.atleast_2d(np.asarray(values, dtype=float)) for name, values in draws.items()}
    count = min(len(values) for values in series.values())
    # Neighbouring draws of a chain are alike, so these are spread over all of them.
    chosen = np.unique(np.linspace(0, count - 1, futures).astype(int))
    picture, panels = new_picture(caption, len(chosen), 3, 2.3 if len(chosen) > 3 else 3.6, sharex=True, sharey=True)
    named = len(series) <= len(COLOURS)
    for axes, draw in zip(panels, chosen, strict=True):
        lines = [
            axes.plot(x, values[draw], color=COLOURS[at if named else 0], linewidth=1.3 if named else 0.5)[0]
            for at, values in enumerate(series.values())
        ]
        whole_ticks(axes.xaxis, 4)
        _mark_forecast(axes, last_observed)
        name_axes(axes, y=y if panels.index(axes) % 3 == 0 else "", title=f"Draw {draw}")
    if named:
        add_legend(picture, list(zip(lines, series, strict=True)))
    return picture


def draw_fan(axes: "Axes", fan: Fan, colour: str, log: bool = False) -> Any:
    """Returns the line of the median."""
    x = np.asarray(fan.x, dtype=float)
    quantiles = _shown(fan.quantiles, log)
    if fan.is_uncertain:
        for band in range(len(_BANDS)):
            low = quantiles[:, band]
            high = quantiles[:, -1 - band]
            if len(x) == 1:
                axes.vlines(x, low, high, color=colour, alpha=_BAND_OPACITY, linewidth=14)
            else:
                axes.fill_between(x, low, high, color=colour, alpha=_BAND_OPACITY, linewidth=0)
    median = quantiles[:, len(_BANDS)]
    # A line does not show a value whose neighbours are both missing.
    known = np.pad(np.isfinite(median), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.plot(x[alone], median[alone], "o", color=colour, markersize=4)
    (line,) = axes.plot(x, median, color=colour, linewidth=1.5)
    if fan.observed is not None:
        at, values = fan.observed
        axes.plot(at, _shown(values, log), "o", color=INK, markersize=2.3, markeredgewidth=0, alpha=0.85)
    whole_ticks(axes.xaxis)
    axes.margins(x=0.01)
    return line


def _shown(values: ArrayLike, log: bool) -> FloatArray:
    numbers = np.asarray(values, dtype=float)
    return np.where(np.isfinite(numbers) & (numbers > 0 if log else True), numbers, np.nan)


def _mark_forecast(axes: "Axes", last_observed: float | None, named: bool = False) -> None:
    first, last = axes.dataLim.intervalx
    if last_observed is not None and first <= last_observed < last:
        axes.axvline(last_observed, color=GREY, linewidth=0.8, linestyle=(0, (3, 3)))
        if named:
            place = (last_observed, 1), (4, 0), ("data", "axes fraction"), "offset points"
            axes.annotate("forecast", *place, size=8.5, color=GREY, va="bottom")


def _name_ends(axes: "Axes", lines: Sequence[Any], labels: Sequence[str]) -> None:
    """Each label stands right of its line's end, moved up as far as it must be to clear the one below."""
    axes.autoscale_view()
    to_share = axes.transScale + axes.transLimits
    ends = []
    for line, label in zip(lines, labels, strict=True):
        points = line.get_xydata()[np.isfinite(line.get_ydata())]
        if label and len(points):
            ends.append((float(to_share.transform(points[-1])[1]), label, line.get_color()))
    floor = 0.0
    for height, label, colour in sorted(ends):
        floor = max(height, floor)
        axes.text(1.008, floor, plain(label), transform=axes.transAxes, color=colour, size=9, va="center")
        floor += 0.045


def _key(fans: Sequence[Fan]) -> list[tuple[Any, str]]:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    colour = COLOURS[0] if len(fans) == 1 else GREY
    entries: list[tuple[Any, str]] = []
    if any(fan.observed is not None for fan in fans):
        entries.append((Line2D([], [], marker="o", color=INK, markersize=2.5, linestyle=""), "observed"))
    if any(fan.is_uncertain for fan in fans):
        entries.append((Line2D([], [], color=colour), "median"))
        for depth, name in reversed(list(enumerate(_BANDS, 1))):
            entries.append((Patch(facecolor=colour, alpha=1 - (1 - _BAND_OPACITY) ** depth), name))
    return entries
