"""The regions of an e0 projection: each needs a country, and periods that its country's can be aligned with."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mortalis.core.arrays import BoolArray
from mortalis.core.e0_paths import covered_by, periods_after
from mortalis.core.errors import Fault, InvalidInput, listing
from mortalis.core.grids import YearGrid
from mortalis.core.keys import SEXES, Sex
from mortalis.core.notices import Notice
from mortalis.core.observations import E0Series
from mortalis.models.e0.plan.histories import beside_female, by_population
from mortalis.models.e0.plan.inputs import GivenSeries
from mortalis.models.e0.plan.nations import FITTED_GAINS
from mortalis_schemas.e0_projections import RegionSettings

FEWEST_STEPS = 30
"""From one period to the next, over all regions, to estimate the four constants of the AR(1) from."""
_MOST_FAULTS = 100

Nations = Mapping[str, Mapping[Sex, E0Series | GivenSeries]]


def with_countries(
    regions: Sequence[E0Series], settings: RegionSettings, known: Collection[str], warnings: list[str]
) -> list[E0Series]:
    """`known` are all the countries at hand, selected or not."""
    if settings.country is not None:
        if settings.country not in known:
            message = f"There is no country {settings.country!r}; the choices are {listing(known)}."
            raise InvalidInput(message, field="regions.country")
        regions = [replace(one, region=settings.country) for one in regions]
    orphans = {one.key.population: one.region for one in regions if one.region not in known}
    if whole := sorted(
        {one.region or "" for one in regions if one.region in known} & {r.key.population for r in regions}
    ):
        # A file of regions often has a line for their country too, with or without a parent.
        kept = [
            one
            for one in regions
            if one.key.population not in whole or (one.region in known and one.region != one.key.population)
        ]
        if len(kept) < len(regions):
            message = f"The regions' dataset has their own country, which was left out: {listing(whole)}."
            warnings.append(Notice("series_left_out", message))
        regions = kept
        orphans = {name: parent for name, parent in orphans.items() if name not in whole}
    if orphans:
        faults = [
            Fault(
                f"The region {name} has no country"
                + ("." if parent is None else f": its `region` is {parent!r}, which is not among the countries."),
                "regions.dataset",
                cell={"population": name},
            )
            for name, parent in list(orphans.items())[:_MOST_FAULTS]
        ]
        others = f" Nor have {listing(list(orphans)[1:])}." if len(orphans) > 1 else ""
        advice = "Give each region's country in the `region` column, or one for all in regions.country."
        raise InvalidInput(f"{faults[0].message}{others} {advice}", faults)
    return list(regions)


def projectable(regions: Sequence[E0Series], nations: Nations, warnings: list[str]) -> list[E0Series]:
    """A series follows its country's of the same sex, except that men follow their own region's women."""
    kept = []
    dropped = []
    for name, sexes in by_population(regions).items():
        country = next(iter(sexes.values())).region or ""
        national = nations.get(country, {})
        chosen: dict[Sex, E0Series | None] = {sex: sexes[sex] for sex in SEXES if sex in sexes and sex in national}
        if "female" in chosen and "male" in sexes:
            chosen["male"] = beside_female(sexes["male"], sexes["female"])
        if not chosen:
            message = f"The region {name} has e0 for {listing(sexes)}, but {country} for {listing(national) or 'none'}."
            raise InvalidInput(message, field="regions.dataset")
        kept += [one for one in chosen.values() if one is not None]
        dropped += [sexes[sex].key for sex in sexes if chosen.get(sex) is None]
    if dropped:
        message = f"With no series to follow, these were not projected: {listing(dropped)}."
        warnings.append(Notice("series_left_out", message))
    return kept


def leading(sexes: Mapping[Sex, E0Series]) -> E0Series:
    """The series that a population is scored by, and that the AR(1) is estimated from."""
    return next(sexes[sex] for sex in SEXES if sex in sexes)


def require_aligned(regions: Sequence[E0Series], nations: Nations, to_year: int) -> None:
    for region in regions:
        nation = nations[region.region or ""].get(region.key.sex)
        if nation is None:
            continue
        step = region.years.step
        last = region.years.label(len(region.years) - 1)
        if step == nation.years.step and (region.years.first - nation.years.first) % step:
            message = (
                f"The time steps cannot be aligned: {region.key} has the period {last}, but the periods of "
                f"{nation.key.population} run like {nation.years.label(len(nation.years) - 1)}."
            )
            raise InvalidInput(message, field="regions.dataset")
        if region.years.last < nation.years.first:
            message = (
                f"{region.key} ends with {last}, but the e0 of {nation.key.population} begins in {nation.years.first}. "
                "A region starts from its distance to its country: send that country's earlier e0 in `dataset`."
            )
            raise InvalidInput(message, field="regions.dataset")
        needed = periods_after(region.years, to_year)
        if isinstance(nation, GivenSeries) and needed.end > nation.years.end:
            message = f"{region.key} needs national paths through {needed.end - 1}; they cover {nation.years.extent}."
            raise InvalidInput(message, field="to_year")


def estimable_steps(region: E0Series, nation: YearGrid, last_observed: int) -> BoolArray:
    """[period - 1]: the steps in which both a region and its country were observed.

    As in the national model a crisis is left out, or one tsunami would set the variance of every region.
    """
    years = region.years
    gains = np.diff(region.e0)
    (lowest, highest) = FITTED_GAINS[region.years.step]
    together = covered_by(nation, years) & (years.values + years.widths <= last_observed + nation.step)
    return together[1:] & together[:-1] & (gains >= lowest) & (gains <= highest)


def require_estimable(regions: Sequence[E0Series], nations: Nations) -> None:
    steps = 0
    for region in map(leading, by_population(regions).values()):
        nation = nations[region.region or ""][region.key.sex]
        last = nation.last_observed if isinstance(nation, GivenSeries) else nation.years.last
        steps += int(estimable_steps(region, nation.years, last).sum())
    if steps < FEWEST_STEPS:
        message = (
            f"Estimating rho, a, b and U needs {FEWEST_STEPS} steps from one period to the next in which a region and "
            f"its country are both observed, and there are {steps}. Use the paper's constants."
        )
        raise InvalidInput(message, field="regions.parameters")
