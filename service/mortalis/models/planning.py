"""The checks that every fit passes, whatever its model, and those that several models share."""

from dataclasses import replace
from typing import Any

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray
from mortalis.core.errors import Fault, InvalidInput, listing
from mortalis.core.grids import YearGrid
from mortalis.core.notices import Notice
from mortalis.core.observations import Observations, Series
from mortalis.models.plan import Plan
from mortalis.models.registry import resolver
from mortalis.models.unweighted_years import end_at_last_weighted_year, unweighted_after
from mortalis_schemas.models import ModelSpec
from mortalis_schemas.models.common import Forecast, Likelihood, Model, Sampling

FEWEST_YEARS = 3
"""Two years give a drift, but nothing to judge its uncertainty by."""
CELLS = "cells (series times ages times years)"


def plan_fit(
    observations: Observations, model: ModelSpec, forecast: Forecast | None = None, sampling: Sampling | None = None
) -> Plan[Any]:
    """Check that the fit can work, and resolve its defaults. Planning a plan's own parts again changes nothing."""
    _require_rates(observations)
    years = _common_years(observations)
    aligned = replace(observations, series=tuple(_on_years(series, years) for series in observations.series))
    known = {*years.starts, *unweighted_after(model, years)}
    if unknown := [year for year in model.year_weights if year not in known]:
        message = f"year_weights names {listing(unknown)}, but the selected years are {years.extent}."
        raise InvalidInput(message, field="model.year_weights")
    plan = end_at_last_weighted_year(Plan(aligned, model, forecast or Forecast(), sampling or Sampling()))
    _require_rates(plan.observations, " in a year of some weight")
    plan = replace(plan, warnings=_short_period_warnings(plan.observations.series[0].years))
    return resolver(model.kind)(plan)


def year_weights(model: Model, years: YearGrid) -> FloatArray:
    """[year]"""
    return np.array([model.year_weights.get(year, 1.0) for year in years.starts])


def require_years(name: object, informed: BoolArray, model: Model, years: YearGrid, fewest: int = FEWEST_YEARS) -> None:
    """Refuse data, informed at [age, year], that have too few years of some weight."""
    count = int((informed.any(axis=0) & (year_weights(model, years) > 0)).sum())
    if count < fewest:
        message = f"{name} has data in {count} year{'s' * (count != 1)}; this forecast needs at least {fewest} years."
        raise InvalidInput(message, field="select.years")


def resolve_likelihood(observations: Observations, asked: Likelihood | None, for_counts: Likelihood) -> Likelihood:
    """Counts get a count likelihood unless told otherwise; rates alone allow only the Gaussian."""
    without_counts = [series.key for series in observations.series if (series.observed & ~series.counted).any()]
    if asked is None:
        return "gaussian" if without_counts else for_counts
    if asked != "gaussian" and without_counts:
        message = f"The {asked} likelihood needs deaths and exposures, but {listing(without_counts)} has only rates."
        raise InvalidInput(f"{message} Use the gaussian likelihood.", field="model.likelihood")
    return asked


def cell_count(plan: Plan[Any]) -> int:
    """Series times ages times years."""
    return sum(series.rate.size for series in plan.observations.series)


def require_small_for_nuts(plan: Plan[Any], size: int, most: int, unit: str, advice: str) -> None:
    """Refuse a fit by NUTS that would not end within a job's time. Each kind measures the `size` in its own `unit`."""
    if plan.sampling.sampler == "nuts" and size > most:
        message = f"For this model NUTS takes at most {most:,} {unit}, and the selection has {size:,}. {advice}"
        raise InvalidInput(message, field="sampling.sampler")


def _require_rates(observations: Observations, where: str = "") -> None:
    if empty := [series.key for series in observations.series if not series.informed.any()]:
        raise InvalidInput(f"The selection has no death rate for {listing(empty)}{where}.", field="select")


def _common_years(observations: Observations) -> YearGrid:
    """From the first period in which any series has data to the last."""
    periods = sorted(
        {
            (series.years.starts[at], int(series.years.widths[at]))
            for series in observations.series
            for at in np.flatnonzero(series.informed.any(axis=0))
        }
    )
    widths = [width for _, width in periods]
    step = max(set(widths), key=lambda width: (widths.count(width), width))
    anchor = next(start for start, width in periods if width == step)
    # HMD's five-year files begin and end with a shorter period; it counts as a whole step, with a warning.
    first = periods[0][0]
    last, last_width = periods[-1]
    starts = sorted({first, *range(first + (anchor - first) % step, last + 1, step)})
    grid = YearGrid(tuple(starts), last + last_width)
    expected = set(zip(grid.starts, grid.widths.astype(int).tolist(), strict=True))
    if odd := [
        f"{start}-{start + width - 1}" for start, width in periods if width > step or (start, width) not in expected
    ]:
        message = f"A fit needs periods of one length, but {listing(odd)} do not fit the step of {step}."
        raise InvalidInput(
            message, [Fault(f"The period {period} is out of step.", field="select.years") for period in odd]
        )
    return grid


def _on_years(series: Series, years: YearGrid) -> Series:
    if series.years == years:
        return series
    periods = {period: at for at, period in enumerate(zip(series.years.starts, series.years.widths, strict=True))}
    taken = np.array([periods.get(period, -1) for period in zip(years.starts, years.widths, strict=True)])
    blanks = {"deaths": np.nan, "exposure": np.nan, "rate": np.nan, "censored_below": 0.0, "source": 0}
    if series.censored_from is not None:
        blanks["censored_from"] = 0.0
    arrays: dict[str, Any] = {
        name: np.where(taken >= 0, getattr(series, name)[:, taken], blank) for name, blank in blanks.items()
    }
    return replace(series, years=years, **arrays)


def _short_period_warnings(years: YearGrid) -> tuple[Notice, ...]:
    return tuple(
        Notice(
            "short_period",
            f"The period {years.label(at)} is shorter than the others, and is fitted as a whole step of "
            f"{years.step} years.",
        )
        for at in np.flatnonzero(years.widths < years.step).tolist()
    )
