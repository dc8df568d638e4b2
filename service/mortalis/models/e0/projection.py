"""Run a plan: countries, then their regions, then the rates of each."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from mortalis.core.arrays import Document
from mortalis.core.e0_paths import E0Paths
from mortalis.core.errors import listing
from mortalis.core.fit import Diagnostics, Progress, no_progress, part_of
from mortalis.core.keys import SeriesKey, Sex
from mortalis.core.notices import Notice
from mortalis.core.observations import E0Series
from mortalis.core.paths import Paths
from mortalis.models.e0.age_pattern import AgePattern, age_patterns
from mortalis.models.e0.gap import REGIONAL_GAP
from mortalis.models.e0.national import Nations, national_paths
from mortalis.models.e0.plan.histories import by_population
from mortalis.models.e0.plan.inputs import E0Plan, Holdout
from mortalis.models.e0.plan.regions import leading
from mortalis.models.e0.rates import Solved, rates_from_e0
from mortalis.models.e0.regional import Ar1, estimate_ar1, observed_steps, paper_constants, regional_paths
from mortalis.models.e0.validation import score_methods
from mortalis.models.e0.world import shipped_world

_WARN_OF_REPAIRS_BELOW = 85


class ProjectedSeries(NamedTuple):
    e0: E0Paths
    rates: Paths | None


@dataclass(frozen=True, eq=False)
class Projection:
    """`series` makes a population at a time, so that a large projection is stored without ever being held whole.

    `warnings` is complete once the series have been read.
    """

    series: Callable[[], Iterator[ProjectedSeries]]
    diagnostics: Diagnostics | None
    details: Document
    validation: list[Document] | None
    warnings: list[str]


def project(plan: E0Plan, progress: Progress = no_progress) -> Projection:
    """Run a plan from `plan.checks.plan_projection`."""
    fitted = 0.4 if plan.holdout else 0.7
    patterns = _patterns(plan)
    nations = national_paths(plan, part_of(progress, 0, fitted))
    ar1 = _ar1(plan, nations)
    scores, doubts = _validate(plan.holdout, part_of(progress, fitted, 0.7)) if plan.holdout else (None, [])
    wanted = plan.settings.select.sexes
    count = len(by_population((*plan.nations, *plan.regions)))

    warnings = [*nations.warnings, *plan.warnings, *_repair_warnings(plan, patterns), *doubts]

    def series() -> Iterator[ProjectedSeries]:
        outrun = {}
        for done, (population, sexes) in enumerate(_populations(plan, nations, ar1)):
            progress(0.7 + 0.3 * done / count)
            solved: Mapping[Sex, Solved] = {}
            if plan.settings.rates is not None and population in patterns:
                solved = rates_from_e0(sexes, patterns[population], plan.settings.rates)
            for sex, e0 in sexes.items():
                if wanted is None or sex in wanted:
                    outrun[e0.key] = solved[sex].outrun if sex in solved else 0.0
                    yield ProjectedSeries(e0, solved[sex].paths if sex in solved else None)
        warnings.extend(warning for warning in _outrun_warnings(outrun) if warning not in warnings)

    details = {"national": nations.details, "regions": _regional_details(plan, ar1), "rates": _rate_details(plan)}
    return Projection(series, nations.diagnostics, details, scores, warnings)


def _regions_by_country(plan: E0Plan) -> dict[str, dict[str, dict[Sex, E0Series]]]:
    grouped: dict[str, dict[str, dict[Sex, E0Series]]] = {}
    for name, sexes in by_population(plan.regions).items():
        grouped.setdefault(leading(sexes).region or "", {})[name] = sexes
    return grouped


def _populations(plan: E0Plan, nations: Nations, ar1: Ar1 | None) -> Iterator[tuple[str, dict[Sex, E0Paths]]]:
    regions = _regions_by_country(plan)
    settings = plan.settings
    for country in by_population(plan.nations):
        nation = nations.paths(country)
        yield country, {sex: paths.until(plan.to_year) for sex, paths in nation.items()}
        if settings.regions is not None and ar1 is not None:
            method = settings.regions.method
            seed = settings.sampling.seed
            for name, sexes in regions.get(country, {}).items():
                yield name, regional_paths(sexes, nation, method, ar1, plan.to_year, seed)


def _ar1(plan: E0Plan, nations: Nations) -> Ar1 | None:
    if plan.settings.regions is None:
        return None
    parameters = plan.settings.regions.parameters
    if not isinstance(parameters, str):
        return Ar1(**parameters.model_dump())
    if parameters == "paper":
        return paper_constants(plan.regions[0].years.step)
    steps = []
    for country, regions in _regions_by_country(plan).items():
        nation = nations.paths(country)
        steps += [observed_steps(one, nation[one.key.sex]) for one in map(leading, regions.values())]
    return estimate_ar1(steps)


def _patterns(plan: E0Plan) -> dict[str, dict[Sex, AgePattern]]:
    last_level = plan.settings.rates is not None and plan.settings.rates.level == "last"
    made = {source: age_patterns(source, last_level) for source in dict.fromkeys(plan.patterns.values())}
    return {population: made[source] for population, source in plan.patterns.items()}


def _validate(holdout: Holdout, progress: Progress) -> tuple[list[Document], list[str]]:
    plan = holdout.plan
    nations = national_paths(plan, part_of(progress, 0, 0.9))
    scores = score_methods(holdout, nations, _ar1(plan, nations), part_of(progress, 0.9, 1))
    doubts: list[str] = [Notice.of(warning).prefixed("In the validation") for warning in nations.warnings]
    if plan.countries and plan.settings.national.world == "shipped":
        last_year = shipped_world(plan.countries[0].years.step).last_year
        if last_year >= holdout.years.first:
            message = f"The shipped world has seen the years up to {last_year}, which flatters the validation."
            doubts.append(Notice("validation_flattered", message))
    return scores, doubts


def _regional_details(plan: E0Plan, ar1: Ar1 | None) -> Document | None:
    if plan.settings.regions is None or ar1 is None:
        return None
    step = plan.regions[0].years.step
    national_step = plan.nations[0].years.step
    latest = max(one.years.last for one in plan.regions)
    alignment = {
        (1, 5): "National e0 is interpolated linearly between the middles of its five-year periods.",
        (5, 1): "National e0 is averaged over the five years of each of the regions' periods.",
    }
    return {
        "method": plan.settings.regions.method,
        "parameters": ar1._asdict(),
        "gap": REGIONAL_GAP[step]._asdict(),
        "year_width": step,
        "alignment": alignment.get((step, national_step)),
        "carried_forward": list(dict.fromkeys(one.key.population for one in plan.regions if one.years.last < latest)),
    }


def _rate_details(plan: E0Plan) -> Document | None:
    if not plan.patterns:
        return None
    return {"age_patterns": {population: source[0].key.population for population, source in plan.patterns.items()}}


def _outrun_warnings(outrun: Mapping[SeriesKey, float]) -> list[str]:
    named = [f"{key} in {share:.1%}" for key, share in sorted(outrun.items(), key=lambda item: -item[1]) if share]
    if not named:
        return []
    message = (
        "Some paths reach an e0 that the age pattern cannot, because its oldest ages hardly improve; there, rates fall "
        f"alike at all ages. The shares of the paths are: {listing(named)}."
    )
    return [Notice("pattern_adjusted", message)]


def _repair_warnings(plan: E0Plan, patterns: Mapping[str, Mapping[Sex, AgePattern]]) -> list[str]:
    repaired = {
        f"{plan.patterns[population][0].key.population} ({sex})": None
        for population, by_sex in patterns.items()
        for sex, pattern in by_sex.items()
        if pattern.repaired and pattern.repaired[0] < _WARN_OF_REPAIRS_BELOW
    }
    if not repaired:
        return []
    message = (
        f"In the past rates of {listing(repaired)}, some ages below {_WARN_OF_REPAIRS_BELOW} moved against the rest. "
        "The projection has them improve, each at half the pace of the age below."
    )
    return [Notice("pattern_adjusted", message)]
