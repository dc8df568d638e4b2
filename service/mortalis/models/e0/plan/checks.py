"""From datasets and settings to a plan that can run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from mortalis.core.errors import InvalidInput, listing
from mortalis.core.grids import YearGrid
from mortalis.core.keys import SeriesKey, select_keys
from mortalis.core.notices import Notice
from mortalis.core.observations import E0Series
from mortalis.models.e0.plan import nations, regions
from mortalis.models.e0.plan.histories import before, by_population, of_populations, regular_histories
from mortalis.models.e0.plan.inputs import E0Inputs, E0Plan, GivenSeries, Holdout
from mortalis.models.e0.plan.patterns import match_patterns
from mortalis_schemas.e0_projections import E0Settings, RateSettings

DEFAULT_TO_YEAR = 2100
_FIRST_YEAR = 1000
_LONGEST_HORIZON = 400

Nation = TypeVar("Nation", E0Series, GivenSeries)


def plan_projection(inputs: E0Inputs, settings: E0Settings) -> E0Plan:
    """Check that the projection can work, and resolve its defaults. Planning with those again changes nothing."""
    plan = _plan_e0(inputs, settings)
    if settings.validation is not None:
        plan = replace(plan, holdout=_plan_holdout(inputs, plan, settings.validation.holdout))
    return plan if settings.rates is None else _with_patterns(inputs, plan, settings.rates)


def _plan_e0(inputs: E0Inputs, settings: E0Settings) -> E0Plan:
    select = settings.select
    national = settings.national
    warnings = list(inputs.warnings)
    at_hand: Sequence[E0Series | GivenSeries] = inputs.given or inputs.countries
    if not at_hand:
        raise InvalidInput("Give the countries' e0 in `dataset`, or their paths in national.paths.", field="dataset")
    known = list(by_population(at_hand))
    chosen = by_population(of_populations(at_hand, select.populations, "select"))
    of_populations(at_hand, national.exclude, "national.exclude")
    areas = _regions(inputs, settings, known, list(chosen), warnings)
    observed = [one for one in inputs.countries if one.key.population in chosen]
    countries: list[E0Series] = []
    given = [one for one in inputs.given if one.key.population in chosen]
    if given:
        histories = regular_histories(observed, select.years, "dataset", warnings) if observed else inputs.countries
        given = nations.given_countries(given, histories)
    else:
        needed = {*(select.populations or ()), *(one.region or "" for one in areas)}
        histories = regular_histories(observed, select.years, "dataset", warnings)
        countries = nations.modelled_countries(histories, national, needed, warnings)
        national = national.model_copy(update={"world": nations.resolve_world(countries, national)})
    if settings.sampling.sampler == "nuts":
        nations.require_fit_for_nuts(countries, national)
    renamed = _renamed(known, list(chosen), areas, warnings)
    countries = _rename(countries, renamed)
    given = _rename(given, renamed)
    areas = [replace(one, region=renamed.get(one.region or "", one.region)) for one in areas]
    every: list[E0Series | GivenSeries] = [*countries, *given]
    by_country = by_population(every)
    areas = regions.projectable(areas, by_country, warnings)
    to_year = _to_year(settings.to_year, countries, given, areas)
    regions.require_aligned(areas, by_country, to_year)
    if settings.regions is not None and settings.regions.parameters == "estimate":
        regions.require_estimable(areas, by_country)
    select_keys([one.key for one in (*every, *areas)], None, select.sexes, "select.sexes")
    draws = settings.sampling.draws if not given or given[0].draws == 1 else given[0].draws
    if given and given[0].draws == 1:
        message = "There is one national path, so the intervals leave out all national uncertainty."
        warnings.append(Notice("national_risk_absent", message))
    resolved = settings.model_copy(update={"to_year": to_year, "national": national})
    excluded = frozenset(renamed.get(name, name) for name in national.exclude)
    return E0Plan(
        resolved, to_year, draws, tuple(countries), tuple(given), excluded, tuple(areas), renamed, {}, tuple(warnings)
    )


def _regions(
    inputs: E0Inputs, settings: E0Settings, known: Sequence[str], chosen: Sequence[str], warnings: list[str]
) -> list[E0Series]:
    if settings.regions is None:
        return []
    select = settings.regions.select
    areas = of_populations(inputs.regions, select.populations, "regions.select")
    areas = regions.with_countries(areas, settings.regions, known, warnings)
    if unselected := sorted({one.region or "" for one in areas} - {*chosen}):
        message = f"The regions of countries that are not selected were left out: {listing(unselected)}."
        warnings.append(Notice("series_left_out", message))
    if not (areas := [one for one in areas if one.region in chosen]):
        raise InvalidInput("None of the regions belongs to a selected country.", field="regions.dataset")
    span = select.years
    if span is None and settings.select.years is not None:
        span = (_FIRST_YEAR, _end_of_period(inputs.countries, settings.select.years[1]))
    return regular_histories(areas, span, "regions.dataset", warnings)


def _end_of_period(countries: Sequence[E0Series], year: int) -> int:
    """A five-year period that starts in the last selected year brings its other four years with it."""
    for years in (one.years for one in countries if one.years.first <= year < one.years.end):
        at = int(years.locate(year))
        return years.starts[at] + int(years.widths[at]) - 1
    return year


def _renamed(
    known: Sequence[str], chosen: Sequence[str], areas: Sequence[E0Series], warnings: list[str]
) -> dict[str, str]:
    """Georgia is a state and a country. The region keeps the name, since regions are what such a request is for."""
    taken = {one.key.population for one in areas}
    renamed = {}
    for name in sorted(taken.intersection(chosen)):
        renamed[name] = f"{name} (country)"
        while renamed[name] in taken or renamed[name] in known:
            renamed[name] += "'"
        message = f"{name} is both a region and a country; here the country is called {renamed[name]!r}."
        warnings.append(Notice("series_renamed", message))
    return renamed


def _rename(series: list[Nation], renamed: Mapping[str, str]) -> list[Nation]:
    return [
        replace(one, key=SeriesKey(renamed.get(one.key.population, one.key.population), one.key.sex)) for one in series
    ]


def _to_year(
    asked: int | None, countries: Sequence[E0Series], given: Sequence[GivenSeries], areas: Sequence[E0Series]
) -> int:
    to_year = asked or DEFAULT_TO_YEAR
    if given:
        shortest = min(given, key=lambda one: one.years.end)
        end = shortest.years.end
        if asked is None:
            to_year = min(to_year, end - 1 - ((end - areas[0].years.first) % areas[0].years.step if areas else 0))
        elif asked >= end:
            message = f"to_year is {asked}, but the paths of {shortest.key} cover only {shortest.years.extent}."
            raise InvalidInput(message, field="to_year")
        if (latest := max(one.last_observed + one.years.step for one in given)) > to_year:
            raise InvalidInput(f"to_year is {to_year}, but the paths project only from {latest}.", field="to_year")
    for one in (*countries, *areas):
        if not one.years.end <= to_year <= one.years.end + _LONGEST_HORIZON:
            message = (
                f"to_year is {to_year}, but {one.key} is observed through {one.years.end - 1}. It must be after that, "
                f"by {_LONGEST_HORIZON} years at most; select.years can end the data sooner."
            )
            raise InvalidInput(message, field="to_year")
    return to_year


def _with_patterns(inputs: E0Inputs, plan: E0Plan, rates: RateSettings) -> E0Plan:
    ends = [one.years.end for one in (*plan.countries, *plan.regions)]
    ends += [one.last_observed + one.years.step for one in plan.given]
    span = rates.select.years or (_FIRST_YEAR, max(*ends, _FIRST_YEAR + 1) - 1)
    wanted = plan.settings.select.sexes
    projected = {
        name: [sex for sex in sexes if wanted is None or sex in wanted]
        for name, sexes in by_population((*plan.nations, *plan.regions)).items()
    }
    country_of = {one.key.population: one.region or "" for one in plan.regions}
    warnings = list(plan.warnings)
    patterns = match_patterns(inputs.rates, rates, span, projected, country_of, plan.renamed, warnings)
    rates = rates.model_copy(update={"select": rates.select.model_copy(update={"years": span})})
    settings = plan.settings.model_copy(update={"rates": rates})
    return replace(plan, settings=settings, patterns=patterns, warnings=tuple(warnings))


def _plan_holdout(inputs: E0Inputs, plan: E0Plan, periods: int) -> Holdout:
    """Both the national model and the regional method lose the periods, as in Sevcikova and Raftery's section 4.2."""
    truth = [regions.leading(sexes) for sexes in by_population(plan.regions or plan.countries).values()]
    if not truth:
        raise InvalidInput("With national.paths, only regions can be validated.", field="validation")
    step = truth[0].years.step
    last = max(one.years.last for one in truth)
    years = YearGrid.regular(last - (periods - 1) * step, last, step)
    try:
        if seen := [one.key for one in plan.given if one.last_observed + one.years.step > years.first]:
            raise InvalidInput(f"the national paths of {listing(seen)} have seen those years.")
        past = replace(
            inputs,
            countries=_all_before(inputs.countries, years.first),
            regions=_all_before(inputs.regions, years.first),
            warnings=(),
        )
        if not (past.regions if plan.regions else past.countries):
            raise InvalidInput("no data are left.")
        earlier = _plan_e0(past, plan.settings.model_copy(update={"to_year": years.end - 1}))
    except InvalidInput as error:
        message = f"With {years.extent} withheld, the projection cannot be made: {error.detail}"
        raise InvalidInput(message, field="validation.holdout") from None
    projected = {one.key for one in earlier.regions or earlier.countries}
    if not (scored := [one for one in truth if one.key in projected and one.years.end > years.first]):
        message = f"No series has data both in {years.extent} and before, so there is nothing to score."
        raise InvalidInput(message, field="validation.holdout")
    return Holdout(earlier, years, tuple(scored))


def _all_before(series: Sequence[E0Series], year: int) -> tuple[E0Series, ...]:
    return tuple(past for one in series if (past := before(one, year)) is not None)
