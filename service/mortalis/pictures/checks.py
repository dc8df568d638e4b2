"""Checks of data and of forecasts: the oldest ages, and the calibration of a back-test."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mortalis.pictures.canvas import (
    BLUE,
    COLOURS,
    GREY,
    INK,
    NO_CAPTION,
    RED,
    Caption,
    Picture,
    add_legend,
    log_scale,
    name_axes,
    new_picture,
    whole_ticks,
)


class Scores(NamedTuple):
    """One model's scores, each [horizon]. Coverage is a share."""

    horizon: ArrayLike
    coverage_80: ArrayLike
    coverage_95: ArrayLike
    crps: ArrayLike


def old_age_checks(
    ages: ArrayLike,
    rates: ArrayLike,
    expected: ArrayLike,
    reference: ArrayLike,
    years: ArrayLike,
    shortfalls: Mapping[str, tuple[ArrayLike, ArrayLike]],
    caption: Caption = NO_CAPTION,
) -> Picture:
    """One year's rates [age] beside two yardsticks, and each age band's low and high shortfall [year], in %."""
    picture, (left, right) = new_picture(caption, 2)
    entries: list[tuple[Any, str]] = []
    for values, name, style in (
        (reference, "Japanese women, 2000-2007", {"color": GREY, "linestyle": ":"}),
        (expected, "implied by ages 60-84", {"color": COLOURS[2], "linestyle": "--", "marker": "."}),
        (rates, "these rates", {"color": INK, "marker": "o", "markersize": 4}),
    ):
        positive = np.where(np.asarray(values, dtype=float) > 0, values, np.nan)
        entries.insert(0, (left.plot(ages, positive, linewidth=1.4, **style)[0], name))
    log_scale(left)
    whole_ticks(left.xaxis, 5)
    name_axes(left, "Age", "Deaths per person-year (log scale)", "Rates in five-year groups")
    x = np.asarray(years, dtype=float)
    width = 0.4 * (np.diff(x).min() if len(x) > 1 else 1)
    for side, colour, (band, (low, high)) in zip((-0.5, 0.5), (BLUE, RED), shortfalls.items(), strict=False):
        floor = np.nan_to_num(np.asarray(low, dtype=float))
        top = np.asarray(high, dtype=float)
        right.bar(x + side * width, top - floor, width, floor, color=colour, alpha=0.45)
        entries.append((right.plot(x + side * width, top, "o", color=colour, markersize=3)[0], f"ages {band}"))
    right.set_ylim(0, max(right.get_ylim()[1] * 1.05, 10))
    right.set_xlim(x[0] - 3 * width, x[-1] + 3 * width)
    whole_ticks(right.xaxis, 5)
    name_axes(right, "Year", "From the low figure to the high, %", "Underestimation of mortality")
    add_legend(picture, entries)
    return picture


def calibration(models: Mapping[str, Scores], caption: Caption = NO_CAPTION) -> Picture:
    """By horizon: how often each model's 80% and 95% intervals held what happened, and its CRPS."""
    picture, panels = new_picture(caption, 3, 3, 3.3)
    entries: list[tuple[Any, str]] = []
    for number, (name, scores) in enumerate(models.items()):
        colour = COLOURS[number % len(COLOURS)]
        dashes = "-" if number < len(COLOURS) else "--"
        for axes, values, scale in zip(panels, scores[1:], (100, 100, 1), strict=True):
            (line,) = axes.plot(scores.horizon, scale * np.asarray(values), dashes, marker=".", color=colour)
        entries.append((line, name))
    for axes, level in zip(panels, (80, 95), strict=False):
        aim = axes.axhline(level, color=INK, linewidth=1, linestyle=":")
        axes.set_ylim(0, 102)
        name_axes(axes, "Steps ahead", "% of outcomes", f"Inside the {level}% interval")
    panels[2].set_ylim(0, panels[2].get_ylim()[1] * 1.05)
    name_axes(panels[2], "Steps ahead", title="CRPS: lower is better")
    for axes in panels:
        whole_ticks(axes.xaxis, 5)
    add_legend(picture, [*entries, (aim, "aim")])
    return picture
