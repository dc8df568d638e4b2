"""Recipes. Only the steps are stored, with the draws of any experience multiplier; rates are worked out when read."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.basis import Basis
from mortalis.core.bundle import Bundle
from mortalis.core.errors import InvalidInput
from mortalis.core.grids import ALL_YEARS
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import OF_SUMS, Notice, among, notice_fields, notices_in
from mortalis.core.standard_tables import BUNDLED
from mortalis.demography.closing import Closing
from mortalis.demography.cohorts import cohorts
from mortalis.formats.tables.bundled import fault_of
from mortalis.pricing import adjustments as steps
from mortalis.pricing.pairing import Ingredient, Pair, pair_up
from mortalis.pricing.rates import YearlyQ
from mortalis.resources import tables
from mortalis.resources.bases import open_basis
from mortalis.resources.experience import ExperienceStudy
from mortalis.resources.series import describe_series, stored_keys, stored_regions
from mortalis.store.records import Draft, Kind, Part, Resource, digest
from mortalis.store.workspace import Workspace
from mortalis_schemas.recipes import RecipeRequest

RECIPE = Kind("bas", "recipe", "bases")
_MULTIPLIERS = "multipliers"
_LONG_TERM_CELLS = 20_000
_MOST_READS = 64
"""Of underlying series, for one rate. Each level of nesting may read the one below six times."""
_CONVENTIONS = {
    "from": "Rates are one-year q at single ages. A fit or a dataset is first closed at age 120.",
    "improvement": (
        "A scale gives q(x, y) = q(x, y - 1) (1 - f(x, y)), unrounded; its last year and its end ages repeat. "
        "Any other basis gives its own q(x, y) / q(x, base year), draw by draw, from its youngest age up."
    ),
    "long_term": "At every age, the mean yearly fall in log q moves linearly to the rate; the spread is kept.",
    "age_rating": "The rates of an older or younger life in the same calendar year.",
    "multiplier": "No q passes 1, and a q of 1 stays 1.",
    "experience": "A multiplier on the force of mortality, drawn from Gamma(a + actual, a + expected).",
    "blend": "Fixed weights on q at every age.",
}


def create(workspace: Workspace, request: RecipeRequest) -> tuple[Resource, bool]:
    workspace.require_writable()
    if request.improvement is not None and request.base_year is None:
        raise InvalidInput(
            "An improvement needs the base_year of the rates; no table file holds it.", field="base_year"
        )
    ids = [*_ids(request.source), *_ids(request.improvement)]
    pairs = pair_up(request, cache(lambda id: _keys(workspace, id)))
    nesting = _nesting(workspace, ids, next(iter(pairs.values())))
    request = _resolved(workspace, request, ids)
    builder, every = _Builder(workspace, request), [pair for blend in pairs.values() for pair in blend]
    work = len(every) * (_LONG_TERM_CELLS * builder.draws(every[0]) if request.long_term else 0) + len(every) * 100_000
    workspace.limits.require("work_numbers", work, "draws times cells", "Name one `population`.", "population")
    multipliers, study = {}, request.experience and ExperienceStudy(workspace, request.experience, list(pairs))
    if study:
        draws = steps.common_draws([builder.draws(pair) for pair in every], "from")
        multipliers = {pair.key: study.multipliers(pair.key, builder.adjusted(pair), draws) for pair in every}
        study.require_some()
    surfaces = {
        key: builder.surface(blend, [multipliers.get(pair.key) for pair in blend]) for key, blend in pairs.items()
    }
    bases = [open_basis(workspace, id) for id in ids if not tables.is_table(id)]
    resolved = request.model_dump(mode="json")
    document = {
        **{name: value for name, value in resolved.items() if name != "name"},
        "request": resolved,
        **describe_series(list(pairs), {name: region for basis in bases for name, region in basis.regions.items()}),
        "totals": sorted({name for basis in bases for name in basis.totals} & {key.population for key in pairs}),
        "draws": steps.common_draws([surface.draws for surface in surfaces.values()], "from"),
        **nesting,
        "credibility": study.reports if study else [],
        "conventions": {name: rule for name, rule in _CONVENTIONS.items() if resolved[name]},
        **notice_fields(_inherited(workspace, request, pairs, study.warnings if study else ())),
    }
    for series, blend, surface in zip(document["series"], pairs.values(), surfaces.values(), strict=True):
        years = None if surface.years == ALL_YEARS else [surface.years.first, surface.years.last]
        series.update(
            ages=[surface.ages.first, surface.ages.last], years=years, made_of=list(map(_pair_document, blend))
        )
    parts = [Part(_MULTIPLIERS, Bundle({}, {"draws": draws}), key) for key, draws in multipliers.items()]
    datasets = (request.experience.dataset, request.experience.amounts) if request.experience else ()
    rests_on = sorted({id for id in (*ids, *datasets) if id and not id.startswith(BUNDLED)})
    # A recipe that was stored before its tables were corrected keeps its figures, so the same request is a new one.
    identity = resolved | {"name": None} | ({"tables": "audited"} if any(map(fault_of, ids)) else {})
    return workspace.add(Draft(RECIPE, identity, document, parts, rests_on, request.name))


def as_basis(workspace: Workspace, id: str) -> Basis:
    recipe = workspace.get(id, RECIPE, "basis")
    document, keys = recipe.document, stored_keys(recipe)

    def surface(key: SeriesKey) -> YearlyQ:
        request = RecipeRequest.model_validate(document["request"])
        blend = [_stored_pair(key.population, one) for one in document["series"][keys.index(key)]["made_of"]]
        multipliers = [
            workspace.part(recipe, _MULTIPLIERS, pair.key).arrays["draws"] if request.experience else None
            for pair in blend
        ]
        built = _Builder(workspace, request, document.get("tables_as_printed", False)).surface(blend, multipliers)
        return built if built.draws == document["draws"] else steps.Multiplied(built, np.ones(document["draws"]))

    totals = frozenset(document["totals"])
    return Basis(id, keys, surface, notices_in(document), stored_regions(recipe), totals, recipe.created_at)


def underlying(workspace: Workspace, ids: Sequence[str]) -> list[Resource]:
    """The stored bases that these are, or that their rates come from through any depth of recipes."""
    found: dict[str, Resource] = {}
    for resource in (workspace.get(id) for id in ids if not id.startswith(BUNDLED)):
        if RECIPE.owns(resource.id):
            named = [*_ids(resource.document["from"]), *_ids(resource.document["improvement"])]
            found |= {one.id: one for one in underlying(workspace, list(dict.fromkeys(named)))}
        else:
            found[resource.id] = resource
    return list(found.values())


class _Builder:
    """`as_printed` is for a recipe that was stored before the bundled tables were corrected."""

    def __init__(self, workspace: Workspace, request: RecipeRequest, as_printed: bool = False) -> None:
        self.workspace, self.request, self.as_printed = workspace, request, as_printed

    def surface(self, blend: Sequence[Pair], multipliers: Sequence[FloatArray | None]) -> YearlyQ:
        parts = [
            self.adjusted(pair) if draws is None else steps.Multiplied(self.adjusted(pair), draws, on_force=True)
            for pair, draws in zip(blend, multipliers, strict=True)
        ]
        weights = self.request.blend
        return steps.Blended(parts, [weights[sex] for sex in sorted(weights)]) if weights else parts[0]

    def draws(self, pair: Pair) -> int:
        reach = pair.improvement and self._improvement(pair.improvement).reach(self.request.base_year or 0)
        return max(self._rates(pair.source).draws, reach[2] if reach else 1)

    def adjusted(self, pair: Pair) -> YearlyQ:
        """Every step before the experience."""
        request, surface = self.request, self._rates(pair.source)
        if request.base_year is not None:
            surface = steps.Projected(
                surface, request.base_year, pair.improvement and self._improvement(pair.improvement)
            )
        if request.long_term is not None:
            surface = self._converging(surface, pair)
        if request.age_rating:
            surface = steps.Rated(surface, request.age_rating)
        factor = request.multiplier.get(pair.key.sex) if isinstance(request.multiplier, dict) else request.multiplier
        if factor is None:
            raise InvalidInput(f"There is no multiplier for the sex {pair.key.sex!r}.", field="multiplier")
        return (
            surface if factor == 1 else steps.Multiplied(surface, np.array([factor]), request.multiplier_on == "force")
        )

    def _rates(self, ingredient: Ingredient) -> YearlyQ:
        id = ingredient.id
        basis = (
            tables.as_basis(self.workspace, id, self.as_printed)
            if tables.is_table(id)
            else open_basis(self.workspace, id)
        )
        return steps.yearly_q(basis, ingredient.key, _closing(basis, ingredient.key, self.request))

    def _improvement(self, ingredient: Ingredient) -> steps.Improvement:
        if tables.is_table(ingredient.id):
            table = tables.open_table(self.workspace, ingredient.id, as_printed=self.as_printed)
            if table.content == "improvement":
                return steps.Scale(table.rates(ingredient.key))
        return steps.Trend(self._rates(ingredient))

    def _converging(self, surface: YearlyQ, pair: Pair) -> YearlyQ:
        long_term = self.request.long_term
        assert long_term is not None
        assert long_term.from_year is not None
        settings = long_term.rate, long_term.from_year, long_term.convergence_years
        stored = (one.id for one in (pair.source, pair.improvement) if one and not tables.is_table(one.id))
        made = [self.workspace.get(id).created_at for id in stored]
        name = (
            "convergence",
            digest(pair, made, settings, self.request.base_year, self.request.closing),
            self.as_printed,
        )
        factors = self.workspace.cache.fetch(
            name, lambda: steps.convergence(surface, *settings), lambda one: one.nbytes
        )
        return steps.Converging(surface, long_term.from_year, surface.ages.first, factors)


def _closing(basis: Basis, key: SeriesKey, request: RecipeRequest) -> Closing:
    """A recipe's default is `kannisto`, and a fit with an anchor has its own form of that law."""
    if request.closing == "kannisto" and basis.surface(key).anchor is not None:
        return "kannisto_calibrated"
    return request.closing


def _inherited(
    workspace: Workspace, request: RecipeRequest, pairs: Mapping[SeriesKey, Sequence[Pair]], own: Sequence[str]
) -> Iterator[Notice]:
    """The notices of the ingredients, each about the recipe's series that are made of those it names.

    `own` are those of the recipe's steps, which name its series before any blend.
    """

    @cache
    def notices_of(one: Ingredient) -> tuple[Notice, ...]:
        if tables.is_table(one.id):
            return tables.open_table(workspace, one.id).notices
        basis = open_basis(workspace, one.id)
        return (*basis.notices(), *among(cohorts(basis, one.key, _closing(basis, one.key, request)).closed.notes))

    def passed_on(notices: Iterable[Notice], key: SeriesKey, is_trend: bool = False) -> Iterator[Notice]:
        """The base year's cells reach every year. Of the other years, only a trend's later ones are read."""
        base_year = request.base_year
        for notice in notices:
            if notice.bears_on([key]):
                if base_year is not None and notice.bears_on(years=[base_year]):
                    yield notice.about(())
                elif base_year is None or (is_trend and max(notice.years) > base_year):
                    yield notice

    for key, blend in pairs.items():
        for pair in blend:
            found = [*passed_on(map(Notice.of, own), pair.key), *passed_on(notices_of(pair.source), pair.source.key)]
            if pair.improvement:
                found += passed_on(notices_of(pair.improvement), pair.improvement.key, is_trend=True)
            for notice in found:
                # A blend is itself a sum of two series.
                series = [] if notice.code == OF_SUMS and len(blend) > 1 else [key]
                yield Notice(notice.code, notice, series, notice.years)


def _ids(named: str | dict[Any, str] | None) -> Iterator[str]:
    yield from [named] if isinstance(named, str) else (named or {}).values()


def _keys(workspace: Workspace, id: str) -> Sequence[SeriesKey]:
    return tables.open_table(workspace, id).keys if tables.is_table(id) else open_basis(workspace, id).keys


def _nesting(workspace: Workspace, ids: Sequence[str], blend: Sequence[Pair]) -> Document:
    inner = {id: workspace.get(id, RECIPE).document for id in ids if RECIPE.owns(id)}
    depth = 1 + max((document["depth"] for document in inner.values()), default=0)
    workspace.limits.require("recipe_depth", depth, "levels of recipes", "Take several steps in one recipe.", "from")
    most = max((document["reads"] for document in inner.values()), default=1)
    used = [one for pair in blend for one in (pair.source, pair.improvement, pair.improvement) if one]
    if (reads := sum(most if one.id in inner else 1 for one in used)) > _MOST_READS:
        raise InvalidInput(
            f"Each rate would take {reads} reads of others, and the limit is {_MOST_READS}.", field="from"
        )
    return {"depth": depth, "reads": reads}


def _resolved(workspace: Workspace, request: RecipeRequest, ids: Sequence[str]) -> RecipeRequest:
    if request.long_term is None or request.long_term.from_year is not None:
        return request
    trends = list(_ids(request.improvement)) if request.base_year else ids
    years = [request.base_year, *(one.document.get("last_observed") for one in underlying(workspace, trends))]
    if not any(years):
        raise InvalidInput("A long-term rate needs a base_year, or its own from_year.", field="long_term.from_year")
    long_term = request.long_term.model_copy(update={"from_year": min(max(1750, *filter(None, years)), 2299)})
    return request.model_copy(update={"long_term": long_term})


def _pair_document(pair: Pair) -> Document:
    return {
        "sex": pair.key.sex,
        "from": pair.source._asdict(),
        "improvement": pair.improvement and pair.improvement._asdict(),
    }


def _stored_pair(population: str, document: Document) -> Pair:
    improvement = document["improvement"] and Ingredient(**document["improvement"])
    return Pair(SeriesKey(population, document["sex"]), Ingredient(**document["from"]), improvement)
