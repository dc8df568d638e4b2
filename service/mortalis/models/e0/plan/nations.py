"""The countries of an e0 projection: series that the model can be fitted to, or paths that were made elsewhere."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.e0_paths import E0Paths
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.grids import YearGrid
from mortalis.core.notices import Notice
from mortalis.core.observations import E0Series
from mortalis.models.e0.plan.histories import STEPS, before, beside_female, by_population
from mortalis.models.e0.plan.inputs import GivenSeries
from mortalis.models.planning import FEWEST_YEARS
from mortalis_schemas.e0_projections import National

FITTED_GAINS = {5: (-5.0, 10.0), 1: (-5.0, 5.0)}
"""By time step. A gain outside is a crisis or the recovery from one, and the UN's model leaves it out."""

MOST_NUTS_COUNTRIES = 50
MOST_NUTS_GAINS = 1_000
"""In a projection with `sampler: "nuts"`."""

_AUTO_COUNTRIES = 50
_FEWEST_COUNTRIES = 10
_FEWEST_GAINS = 100
_MOST_COUNTRIES = 1000
_MOST_GAINS = 100_000


def fitted_gains(series: E0Series, national: National) -> FloatArray:
    """The gain from each period to the next, [period - 1], with NaN for those that are not fitted."""
    gains = np.diff(series.e0)
    (lowest, highest) = FITTED_GAINS[series.years.step]
    fitted = (gains >= lowest) & (gains <= highest) & (series.years.values[:-1] >= national.earliest_year)
    return np.where(fitted, gains, np.nan)


def modelled_countries(
    histories: Sequence[E0Series], national: National, needed: Collection[str], warnings: list[str]
) -> list[E0Series]:
    """The female series that are long enough, each with its male one. A country that is `needed` must be among them."""
    kept = []
    refusals = {}
    unpaired = []
    for country, sexes in by_population(histories).items():
        if "female" not in sexes:
            refusals[country] = (
                f"The national model is of female e0, and {country} has only {listing(sexes)}. If the figures are "
                "women's, upload them with sex=female; or take national paths from a fit, with national.paths."
            )
        elif reason := _too_short(sexes["female"], national):
            refusals[country] = reason
        else:
            kept.append(replace(sexes["female"], region=None))
            if "male" in sexes and (male := beside_female(sexes["male"], sexes["female"])):
                kept.append(replace(male, region=None))
                if male.years.last < sexes["male"].years.last:
                    unpaired.append(country)
            elif "male" in sexes:
                unpaired.append(country)
    for country, reason in refusals.items():
        if country in needed or not kept:
            raise InvalidInput(reason, field="dataset")
    if refusals:
        message = f"Too little female e0 to project, so left out: {listing(refusals)}."
        warnings.append(Notice("series_left_out", message))
    if unpaired:
        message = f"Male e0 after the last period known for both sexes was not used: {listing(unpaired)}."
        warnings.append(Notice("cells_ignored", message))
    if any(one.key.sex == "total" for one in histories):
        message = "The model has no e0 of both sexes together, so the series of sex total were not projected."
        warnings.append(Notice("series_left_out", message))
    return kept


def _too_short(female: E0Series, national: National) -> str | None:
    count = int(np.isfinite(female.e0).sum())
    if count < FEWEST_YEARS:
        return f"{female.key} has an e0 in {count} period{'s' * (count != 1)}; a projection needs {FEWEST_YEARS}."
    if np.isfinite(fitted_gains(female, national)).any():
        return None
    if not np.isfinite(np.diff(female.e0)).any():
        advice = " If each year stands for five, give year_width=5." if female.years.step == 1 else ""
        return f"{female.key} has no two periods in a row, so no gain to fit.{advice}"
    lowest, highest = FITTED_GAINS[female.years.step]
    return f"{female.key} has no gain between {lowest:g} and {highest:g} years from {national.earliest_year} on to fit."


def resolve_world(countries: Sequence[E0Series], national: National) -> Literal["estimate", "shipped"]:
    gains = {
        one.key.population: int(np.isfinite(fitted_gains(one, national)).sum())
        for one in countries
        if one.key.sex == "female"
    }
    if len(gains) > _MOST_COUNTRIES or len(gains) * max(gains.values()) > _MOST_GAINS:
        message = (
            f"The model takes up to {_MOST_COUNTRIES:,} countries and {_MOST_GAINS:,} countries times periods, "
            f"and this is {len(gains):,} by {max(gains.values()):,}. Select fewer, or send small areas as `regions`."
        )
        raise InvalidInput(message, field="select")
    informing = [count for country, count in gains.items() if country not in national.exclude]
    if national.world == "auto":
        return "estimate" if len(informing) >= _AUTO_COUNTRIES and sum(informing) >= _FEWEST_GAINS else "shipped"
    if national.world == "estimate" and (len(informing) < _FEWEST_COUNTRIES or sum(informing) < _FEWEST_GAINS):
        message = (
            f"Estimating the world needs {_FEWEST_COUNTRIES} countries and {_FEWEST_GAINS} gains, and there are "
            f"{len(informing)} and {sum(informing)}. Use the shipped world."
        )
        raise InvalidInput(message, field="national.world")
    return national.world


def require_fit_for_nuts(countries: Sequence[E0Series], national: National) -> None:
    """NUTS needs one joint posterior. A country that learns from the world, but does not inform it, is outside any.

    `national` is resolved, and there are no `countries` if their paths are given.
    """
    gains = [np.isfinite(fitted_gains(one, national)).sum() for one in countries if one.key.sex == "female"]
    advice = f"national.world=estimate and {_FEWEST_COUNTRIES} to {MOST_NUTS_COUNTRIES} countries"
    if not countries:
        message = "The national paths are given, so NUTS has nothing to sample. Leave sampling.sampler out."
    elif national.world == "shipped":
        message = (
            "NUTS cannot use the shipped world, which is a set of draws and not a density. To check the fast sampler, "
            f"run both with {advice}."
        )
    elif national.exclude:
        message = (
            "NUTS lets every country inform the world, so it cannot follow national.exclude. Leave those countries out "
            "of select.populations instead."
        )
    elif len(gains) > MOST_NUTS_COUNTRIES or sum(gains) > MOST_NUTS_GAINS:
        message = (
            f"NUTS takes at most {MOST_NUTS_COUNTRIES} countries and {MOST_NUTS_GAINS:,} gains, and there are "
            f"{len(gains):,} and {sum(gains):,}. To check the fast sampler, run both on fewer, with {advice}."
        )
    else:
        return
    raise InvalidInput(message, field="sampling.sampler")


def given_countries(given: Sequence[GivenSeries], histories: Sequence[E0Series]) -> list[GivenSeries]:
    """Each with the observations that come before its paths begin."""
    observed = {one.key: one for one in histories}
    if histories and not observed.keys() & {one.key for one in given}:
        message = (
            f"The paths are of {listing(one.key for one in given)}, and `dataset` has none of those: it has "
            f"{listing(observed)}."
        )
        raise InvalidInput(message, field="dataset")
    joined = []
    for one in given:
        step = one.years.step
        if step not in STEPS or (one.years.widths != step).any():
            message = f"The paths of {one.key} must have periods of 1 year or of 5, all alike."
            raise InvalidInput(message, field="national.paths")
        past = before(observed[one.key], one.years.first) if one.key in observed else None
        if past is None:
            joined.append(one)
        elif past.years.step != step or past.years.end != one.years.first:
            message = (
                f"The time steps cannot be aligned: the paths of {one.key} begin with {one.years.label(0)}, which does "
                f"not follow the observed period {past.years.label(len(past.years) - 1)}."
            )
            raise InvalidInput(message, field="dataset")
        else:
            years = YearGrid(past.years.starts + one.years.starts, one.years.end)
            joined.append(replace(one, years=years, read=partial(_after, past, one, years)))
    return joined


def _after(past: E0Series, given: GivenSeries, years: YearGrid) -> E0Paths:
    paths = given.read()
    return replace(paths, years=years, history=np.concatenate([past.e0, paths.history]))
