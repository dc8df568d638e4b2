"""Pictures of one series' rates: fans, improvements and residuals."""

import numpy as np

from mortalis.core.basis import TREND_RULE, Surface
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.demography.improvements import improvements
from mortalis.demography.residuals import scaled_deviance_residuals
from mortalis.library.pictures.subject import (
    Pictured,
    last_observed,
    median_rates,
    middles,
    points_within,
    shown_years,
)
from mortalis.library.rates import Window
from mortalis.pictures.canvas import Caption, Picture
from mortalis.pictures.fans import Fan, fan_chart
from mortalis.pictures.heat_maps import heat_map

_MOST_AGES, _MOST_YEARS = 5, 3
_RATE = "Deaths per person-year (log scale)"


def rates_by_year(subject: Pictured, window: Window) -> Picture:
    key, surface = _one_series(subject, window)
    years = shown_years(surface, window.years)
    observed = subject.observed(key, surface)
    x = middles(surface.years)[years]
    if window.noise is not None:
        subject.require_work(_MOST_AGES * surface.draws * len(surface.ages) * len(x))
    fans = []
    for age in _spread(surface.ages.within(window.ages), _MOST_AGES):
        points = None
        if observed is not None and (row := _same_interval(observed.ages, surface.ages, age)) is not None:
            points = points_within(middles(observed.years), observed.rate[row], x)
        fans.append(Fan(x, surface.block(slice(age, age + 1), years)[:, 0], f"age {surface.ages.label(age)}", points))
    caption = _caption(subject, window, "Death rates", key, _about_noise(surface, window))
    return fan_chart(fans, caption, y=_RATE, log=True, last_observed=last_observed(surface))


def rates_by_age(subject: Pictured, window: Window) -> Picture:
    key, surface = _one_series(subject, window)
    ages = surface.ages.within(window.ages)
    observed = subject.observed(key, surface)
    span = shown_years(surface, window.years)
    last = last_observed(surface)
    years = _spread(span, _MOST_YEARS)
    if window.years is None and last is not None:
        years = sorted({span.start, int(surface.years.locate(last)), span.stop - 1})
    x = middles(surface.ages)[ages]
    fans = []
    for year in years:
        points = None
        if observed is not None and (column := _same_interval(observed.years, surface.years, year)) is not None:
            points = points_within(middles(observed.ages), observed.rate[:, column], x)
        fans.append(Fan(x, surface.block(ages, slice(year, year + 1))[:, :, 0], surface.years.label(year), points))
    caption = _caption(subject, window, "Death rates by age", key, _about_noise(surface, window))
    return fan_chart(fans, caption, x="Age", y=_RATE, log=True)


def improvement_map(subject: Pictured, window: Window) -> Picture:
    key, surface = _one_series(subject, window)
    ages = surface.ages.within(window.ages)
    span = shown_years(surface, window.years)
    years = range(max(span.start, 1), span.stop)
    if not years:
        message = f"An improvement needs the year before, and the basis starts in {surface.years.first}."
        raise InvalidInput(message, field="years")
    subject.require_work(2 * surface.draws * len(surface.ages) * len(years))
    means = np.hstack([improvements(surface, key.sex, slice(year, year + 1)).mean(axis=0) for year in years])
    about = "Blue is falling mortality." + " The mean over the draws." * (surface.draws > 1)
    return heat_map(
        100 * means[ages],
        surface.ages.cut(ages),
        surface.years.cut(slice(years.start, years.stop)),
        _caption(subject, window, "Yearly improvement", key, about),
        unit="Fall in q from the year before, %",
        last_observed=last_observed(surface),
    )


def residual_map(subject: Pictured, window: Window) -> Picture:
    key, surface = _one_series(subject, window)
    observed = subject.observed(key, surface)
    last = last_observed(surface)
    if observed is None or last is None or not window.basis.startswith("fit_"):
        raise InvalidInput(f"Residuals need a fit, and data of its own for {key}.", field="basis")
    shared = max(observed.years.first, surface.years.first), min(observed.years.last, surface.years.last)
    observed = observed.cut(slice(None), observed.years.within(shared))
    years = observed.years.within(window.years or (surface.years.first, last))
    observed = observed.cut(observed.ages.within(window.ages), years)
    subject.require_work(surface.draws * len(surface.ages) * len(observed.years))
    fitted = median_rates(surface, surface.years.locate(observed.years.values).tolist())
    fitted = fitted[surface.ages.locate(observed.ages.values)]
    if observed.has_counts:
        values, dispersion = scaled_deviance_residuals(observed.deaths, observed.exposure * fitted)
        about = f"Red is more deaths than fitted. The mean Poisson deviance of a cell is {dispersion:,.2f}."
        unit = "Deviance residual, scaled to a variance of 1"
        limit = 3.0
    else:
        values = 100 * (observed.rate / fitted - 1)
        unit = "Observed rate less fitted, % of fitted"
        limit = None
        about = "Red is a higher rate than fitted."
    caption = _caption(subject, window, "Residuals", key, about)
    options = {"unit": unit, "limit": limit, "high_is_blue": False, "last_observed": last}
    return heat_map(values, observed.ages, observed.years, caption, **options)  # type: ignore[arg-type]


def _one_series(subject: Pictured, window: Window) -> tuple[SeriesKey, Surface]:
    key = subject.basis.one(window.population, window.sex)
    return key, window.surface(subject.basis, key)


def _caption(subject: Pictured, window: Window, title: str, key: SeriesKey, about: str) -> Caption:
    if window.component == "trend":
        return subject.caption(f"{title} (trend)", [key], f"{about} {TREND_RULE}")
    return subject.caption(title, [key], about)


def _about_noise(surface: Surface, window: Window) -> str:
    if window.noise is not None:
        return f"With the cell noise {window.noise!r}, but no Poisson noise."
    return "Underlying rates, around which observed ones scatter." if surface.origin == "model" else ""


def _spread(positions: slice, most: int) -> list[int]:
    return sorted({round(at) for at in np.linspace(positions.start, positions.stop - 1, most).tolist()})


def _same_interval(grid: AgeGrid | YearGrid, other: AgeGrid | YearGrid, position: int) -> int | None:
    """Where `grid` has the interval that `other` has at `position`."""
    found = np.flatnonzero((grid.values == other.starts[position]) & (grid.widths == other.widths[position]))
    return int(found[0]) if len(found) else None
