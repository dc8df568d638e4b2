"""A list of adjustments, applied in order."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput, listing
from mortalis.core.grids import AgeGrid
from mortalis.core.keys import SeriesKey, select_keys
from mortalis.core.limits import Limits
from mortalis.core.notices import among, gathered
from mortalis.core.observations import Observations, Series
from mortalis.demography.adjustments import exposure, regional, ungrouping
from mortalis.demography.adjustments.cells import scaled
from mortalis.demography.adjustments.old_age_law import HIGHEST_RATE, replace_old_ages
from mortalis.demography.adjustments.regrouping import pool, regroup_ages
from mortalis.demography.closing import close
from mortalis.demography.closing.laws import SLOPES
from mortalis.demography.closing.old_ages import closed_end
from mortalis.demography.cohorts import Cohorts
from mortalis.demography.life_table import Rules
from mortalis.demography.quality.carried import through_step
from mortalis.demography.schedules import named_schedule
from mortalis.demography.splitting import split_rates
from mortalis.demography.standards import ABRIDGED, reference_rates
from mortalis_schemas import adjustments as spec

Outcome = tuple[Sequence[Series], list[str]]
_PCLM_COST = 200_000
"""Of one schedule, in the draws times cells that take as long."""
_STEP_COST = 2_000
_MOST_NOTES = 12
_AVERAGED = ("so it needs no adjustment", "(census_exposure)", "(january_exposure)")
"""What the notes of a dataset say once its reader, or an earlier step, has turned populations into exposure."""


def adjust(
    data: Observations,
    steps: Sequence[spec.Step],
    open_basis: Callable[[str], Basis] | None = None,
    limits: Limits | None = None,
) -> Observations:
    """`open_basis` finds the benchmarks and standards that steps name. The notes say what each step did.

    They also hold the notices of the data and of those bases, but for the faults that a step repairs.
    """
    notes: list[str] = []
    carried = list(among(data.notes))

    def opened(id: str) -> Basis:
        basis = (open_basis or _no_basis)(id)
        carried.extend(notice.prefixed(id).about(()) for notice in basis.notices())
        return basis

    averaged = any(mark in note for note in data.notes for mark in _AVERAGED)
    adjuster = _Adjuster(opened, limits or Limits())
    for number, step in enumerate(steps):
        try:
            if isinstance(step, spec.CensusExposure | spec.JanuaryExposure):
                if averaged:
                    raise InvalidInput(
                        "The exposure has been made from populations already, and would be shifted twice."
                    )
                averaged = True
            series, said = adjuster.apply(data, step)
            if not any(one.informed.any() for one in series):
                raise InvalidInput("It would leave no cell with a rate.")
        except InvalidInput as error:
            fields = [fault.field for fault in error.faults if fault.field]
            field = ".".join([f"steps.{number}", *fields[:1]])
            raise InvalidInput(f"Step {number + 1} ({step.kind}): {error.detail}", field=field) from None
        if lost := sum(int(one.censored.sum()) for one in data.series) * (
            not any(one.censored.any() for one in series)
        ):
            said.append(f"{lost} censored cells are no longer so; what rested on their deaths is missing.")
        if len(said) > _MOST_NOTES:
            said = [*said[:_MOST_NOTES], f"There were {len(said) - _MOST_NOTES} more notes like these."]
        notes += [f"Step {number + 1} ({step.kind}): {note}" for note in said]
        carried[:] = through_step(carried, step.kind, data.series, series)
        data = Observations(tuple(series))
    return replace(data, notes=(*notes, *gathered(carried)))


def _no_basis(id: str) -> Basis:
    raise InvalidInput(f"There is no way to open {id}.")


class _Adjuster:
    def __init__(self, open_basis: Callable[[str], Basis], limits: Limits) -> None:
        self.open_basis = open_basis
        self.limits = limits
        self.work = 0

    def apply(self, data: Observations, step: spec.Step) -> Outcome:
        schedules = sum(len(series.years) for series in data.series)
        self.work += schedules * (
            _PCLM_COST if isinstance(step, spec.Ungroup) and step.method == "pclm" else _STEP_COST
        )
        advice = "Select fewer populations or years, or ungroup by pchip."
        self.limits.require("work_numbers", self.work, "units of work", advice)
        if isinstance(step, spec.Ungroup | spec.OldAgeLaw | spec.LogQuadratic):
            self.limits.require("cells", schedules * 111, "cells", "Select fewer populations or years.")
        match step:
            case spec.CensusExposure():
                _require_counts(data)
                convert = exposure.from_census_by_deaths if step.method == "lu" else exposure.from_census_by_cohorts
                return [convert(series) for series in data.series], ["Census populations became mid-year exposure."]
            case spec.JanuaryExposure():
                _require_counts(data)
                note = "Exposure is the mean of two 1 January populations, so the last year was dropped."
                return [exposure.from_january_populations(series) for series in data.series], [note]
            case spec.Regroup():
                return _regroup(data, step)
            case spec.Ungroup():
                return [self._ungroup(series, step) for series in data.series], [f"Split by {step.method}."]
            case spec.Completeness():
                return _complete(data, step)
            case spec.OldAgeLaw():
                return _by_law(data, step)
            case spec.UnderFive():
                benchmark = self.open_basis(step.benchmark)
                found = [benchmark.surface(key) for key in benchmark.keys]
                if not all(isinstance(series, Series) for series in found):
                    raise InvalidInput("The benchmark must be a dataset.", field="benchmark")
                return regional.correct_under_five(data, Observations(tuple(found)))  # type: ignore[arg-type]
            case spec.Rescale():
                return regional.rescale_to_parents(data, step.ages), ["Populations now add up to their regions."]
            case spec.LogQuadratic():
                results = [regional.by_log_quadratic(series, step.match) for series in data.series]
                notes = [f"Rates are the model's, from 5q0 and {step.match}. Exposure was not extended."]
                if bounded := [result.series.key for result in results if result.bounded]:
                    notes.append(f"5q0 or k met a bound of the model in {listing(bounded)}.")
                return [result.series for result in results], notes

    def _ungroup(self, series: Series, step: spec.Ungroup) -> Series:
        closed = int(np.isfinite(series.ages.widths).sum())
        if closed < 3:
            raise InvalidInput(f"Ungrouping needs three closed age groups at least, and {series.key} has {closed}.")
        if step.method == "pclm":
            return ungrouping.by_pclm(series, step.last_age, step.penalty)
        if step.method == "pchip":
            return ungrouping.by_pchip(series)
        return ungrouping.by_kostaki(series, self._standard(series, step.standard))

    def _standard(self, series: Series, standard: spec.Schedule | None) -> FloatArray:
        """A hazard for each single age of the closed groups."""
        ages = np.arange(series.ages.first, closed_end(series.ages))
        sex = series.key.sex
        if standard is None:
            return split_rates(reference_rates(sex)[None], ABRIDGED, Rules(sex))[0, np.minimum(ages, ABRIDGED.last)]
        schedule = named_schedule(self.open_basis(standard.basis), standard, sex)
        lives = Cohorts(close(Basis.of({schedule.key: schedule}), schedule.key))
        q = lives.q(int(ages[0]), schedule.years.first, length=len(ages), held=True)[0]
        return -np.log1p(-np.minimum(q[np.minimum(np.arange(len(ages)), len(q) - 1)], 0.9))


def _require_counts(data: Observations) -> None:
    if bare := [
        series.key for series in data.series if np.isnan(series.deaths).all() or np.isnan(series.exposure).all()
    ]:
        raise InvalidInput(f"This needs deaths, and populations in the exposure column, which {listing(bare)} lack.")


def _regroup(data: Observations, step: spec.Regroup) -> Outcome:
    every = list(data.series)
    notes = []
    if step.ages is not None:
        if short := [series for series in every if step.ages[-1] > series.ages.last]:
            message = f"No age group of {short[0].key} starts at {step.ages[-1]}: it has {short[0].ages.extent}."
            raise InvalidInput(message, field="ages")
        every = [regroup_ages(series, AgeGrid(tuple(step.ages), series.ages.end)) for series in every]
        notes.append("Ages were gathered; a group with a missing cell is missing.")
    if step.areas is None:
        return every, notes
    parent = _parents(data, step.areas)
    members: dict[SeriesKey, list[Series]] = {}
    for series in every:
        if name := parent.get(series.key.population):
            members.setdefault(SeriesKey(name, series.key.sex), []).append(series)
    others = [
        replace(series, region=parent.get(series.key.population, series.region))
        for series in every
        if step.keep or series.key.population not in parent
    ]
    if taken := sorted({key.population for key in members} & {series.key.population for series in others}):
        raise InvalidInput(f"There is a population named {listing(taken)} already.", field="areas")
    totals = []
    for key, group in members.items():
        regions = {series.region for series in group} - {key.population}
        totals.append(pool(group, key.population, regions.pop() if len(regions) == 1 else None))
    return others + totals, [*notes, f"Areas were added up to {listing(dict.fromkeys(parent.values()))}."]


def _parents(data: Observations, areas: str | dict[str, list[str]]) -> dict[str, str]:
    """The new area of each population that gets one."""
    if isinstance(areas, dict):
        named = [population for group in areas.values() for population in group]
        select_keys(data.keys, named, None, "areas")
        if len(set(named)) < len(named):
            raise InvalidInput("A population is named twice, and would be counted twice.", field="areas")
        return {population: name for name, group in areas.items() for population in group}
    if areas == "total":
        # A population whose region is there too is counted in it already.
        present = {key.population for key in data.keys}
        tops = (one for one in data.series if one.region not in present - {one.key.population})
        return {series.key.population: "total" for series in tops}
    if orphans := [series.key for series in data.series if not series.region]:
        raise InvalidInput(f"There is no region for {listing(orphans)}.", field="areas")
    return {series.key.population: series.region for series in data.series if series.region}


def _complete(data: Observations, step: spec.Completeness) -> Outcome:
    factor = step.factor or 1 / (step.registered or 1)
    chosen = set(select_keys(data.keys, step.populations, step.sexes))
    changed = []
    for series in data.series:
        factors = np.ones_like(series.rate)
        if series.key in chosen:
            factors[series.ages.within(step.ages), series.years.within(step.years)] = factor
        changed.append(scaled(series, factors))
    return changed, [f"Deaths were multiplied by {factor:.4g}."]


def _by_law(data: Observations, step: spec.OldAgeLaw) -> Outcome:
    from_age = step.fit_ages[1] + 1 if step.from_age is None else step.from_age
    results = [
        replace_old_ages(one, step.law, step.fit_ages, from_age, step.to_age, step.likelihood) for one in data.series
    ]
    notes = [f"Rates from age {from_age} are those of the law. Exposure was not extended."]
    if bounded := [result.series.key for result in results if result.bounded]:
        notes.append(
            f"A slope was held within {SLOPES[0]}-{SLOPES[1]}, or a rate at {HIGHEST_RATE}, in {listing(bounded)}."
        )
    notes += [
        f"{result.series.key} has no deaths to fit in {listing(result.unfitted)}, which were left as they were."
        for result in results
        if result.unfitted
    ]
    return [result.series for result in results], notes
