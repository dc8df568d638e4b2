"""Recipes: bases that are made of others, by steps that are worked out as the rates are read."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.basis import Basis, Component, no_trend
from mortalis.core.errors import InvalidInput
from mortalis.core.keys import SeriesKey
from mortalis.core.limits import Limits
from mortalis.core.notices import OF_SUMS, Notice, among
from mortalis.demography.closing import Closing
from mortalis.demography.cohorts import cohorts
from mortalis.pricing import adjustments as steps
from mortalis.pricing.credibility import CredibilityStudy
from mortalis.pricing.pairing import Ingredient, Pair, pair_up
from mortalis.pricing.rates import YearlyQ
from mortalis.pricing.survival import Remember
from mortalis.pricing.tables import OpenTable
from mortalis_schemas.recipes import RecipeRequest

OpenIngredient: TypeAlias = Callable[[str], Basis | OpenTable]
"""Gives what an id in a recipe's `from` or `improvement` stands for."""

_LONG_TERM_CELLS = 20_000


class RecipePlan(NamedTuple):
    """A request with its defaults resolved, and what each series of the recipe is made of."""

    request: RecipeRequest
    pairs: dict[SeriesKey, list[Pair]]


class MadeRecipe(NamedTuple):
    """`multipliers` are the draws of the experience step, by series before any blend. `credibility` reports on it."""

    surfaces: dict[SeriesKey, YearlyQ]
    multipliers: dict[SeriesKey, FloatArray]
    credibility: list[Document]
    notices: list[Notice]


def plan_recipe(
    request: RecipeRequest, open: OpenIngredient, last_observed: Callable[[Sequence[str]], Iterable[int]]
) -> RecipePlan:
    """`last_observed` gives that year of each fit that some ingredients are, or that their rates come from."""
    if request.improvement is not None and request.base_year is None:
        raise InvalidInput(
            "An improvement needs the base_year of the rates; no table file holds it.", field="base_year"
        )
    pairs = pair_up(request, lambda id: open(id).keys)
    request = request.model_copy(update={"component": _component(request, pairs, open)})
    if request.long_term is None or request.long_term.from_year is not None:
        return RecipePlan(request, pairs)
    trends = list(ids_in(request.improvement)) if request.base_year else ingredient_ids(request)
    years = [request.base_year, *last_observed(trends)]
    if not any(years):
        raise InvalidInput("A long-term rate needs a base_year, or its own from_year.", field="long_term.from_year")
    long_term = request.long_term.model_copy(update={"from_year": min(max(1750, *filter(None, years)), 2299)})
    return RecipePlan(request.model_copy(update={"long_term": long_term}), pairs)


def _component(
    request: RecipeRequest, pairs: Mapping[SeriesKey, Sequence[Pair]], open: OpenIngredient
) -> Component | None:
    """None where no ingredient has a trend. A fit's series all have one or all lack one, so one of each is read."""
    used = (one for blend in pairs.values() for pair in blend for one in (pair.source, pair.improvement) if one)
    keys = {one.id: one.key for one in used}
    if any(isinstance(basis := open(id), Basis) and basis.has_trend(key) for id, key in keys.items()):
        return request.component or "trend"
    if request.component == "trend":
        raise no_trend("What the recipe is made of")
    return None


def make_recipe(
    plan: RecipePlan, open: OpenIngredient, study: CredibilityStudy | None, remember: Remember, limits: Limits
) -> MadeRecipe:
    """`study` is that of the request's experience, if it has any."""
    request, pairs = plan
    builder = RecipeSteps(request, open, remember)
    every = [pair for blend in pairs.values() for pair in blend]
    work = len(every) * (_LONG_TERM_CELLS * builder.draws(every[0]) if request.long_term else 0) + len(every) * 100_000
    limits.require("work_numbers", work, "draws times cells", "Name one `population`.", "population")
    multipliers = {}
    if study:
        draws = steps.common_draws([builder.draws(pair) for pair in every], "from")
        multipliers = {pair.key: study.multipliers(pair.key, builder.experienced(pair), draws) for pair in every}
        study.require_some()
    surfaces = {
        key: builder.surface(blend, [multipliers.get(pair.key) for pair in blend]) for key, blend in pairs.items()
    }
    notices = list(_inherited(open, request, pairs, study.warnings if study else ()))
    return MadeRecipe(surfaces, multipliers, study.reports if study else [], notices)


def ingredient_ids(request: RecipeRequest) -> list[str]:
    return [*ids_in(request.source), *ids_in(request.improvement)]


@dataclass(frozen=True, eq=False)
class RecipeSteps:
    """Takes the steps of a resolved request, a series at a time."""

    request: RecipeRequest
    open: OpenIngredient
    remember: Remember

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
        component = self.request.component or "all"
        return self._after_projection(self._projected(pair, component, component), pair)

    def experienced(self, pair: Pair) -> YearlyQ:
        """What the experience is compared with: the same, with each year's passing part put back.

        A client's deaths in a pandemic include it. Set against the trend alone, they would raise every later year.
        """
        return self._after_projection(self._projected(pair, self.request.component or "all", "all"), pair)

    def _projected(self, pair: Pair, in_base_year: Component, in_each_year: Component) -> YearlyQ:
        base_year = self.request.base_year
        if base_year is None:
            return self._rates(pair.source, in_each_year)
        improvement = pair.improvement and self._improvement(pair.improvement, in_base_year, in_each_year)
        return steps.Projected(self._rates(pair.source, in_base_year), base_year, improvement)

    def _after_projection(self, surface: YearlyQ, pair: Pair) -> YearlyQ:
        request = self.request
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

    def _rates(self, ingredient: Ingredient, component: Component = "all") -> YearlyQ:
        """An ingredient without a trend is read whole."""
        basis = _basis(self.open, ingredient.id)
        closing = _closing(basis, ingredient.key, self.request)
        if component == "trend" and basis.has_trend(ingredient.key):
            basis = basis.component("trend")
        return steps.yearly_q(basis, ingredient.key, closing)

    def _improvement(
        self, ingredient: Ingredient, in_base_year: Component = "all", in_each_year: Component = "all"
    ) -> steps.Improvement:
        opened = self.open(ingredient.id)
        if isinstance(opened, OpenTable) and opened.content == "improvement":
            return steps.Scale(opened.rates(ingredient.key))
        origin = None if in_base_year == in_each_year else self._rates(ingredient, in_base_year)
        return steps.Trend(self._rates(ingredient, in_each_year), origin)

    def _converging(self, surface: YearlyQ, pair: Pair) -> YearlyQ:
        """The factors are those of the trend whatever the component, so that a shock still fades."""
        long_term = self.request.long_term
        assert long_term is not None
        assert long_term.from_year is not None
        settings = long_term.rate, long_term.from_year, long_term.convergence_years
        made = tuple(self.open(one.id).created_at for one in (pair.source, pair.improvement) if one)
        name = "convergence", pair, made, settings, self.request.base_year, self.request.closing

        def build() -> FloatArray:
            trend = surface if self.request.component is None else self._projected(pair, "trend", "trend")
            return steps.convergence(trend, *settings)

        factors = self.remember(name, build, lambda one: one.nbytes)
        return steps.Converging(surface, long_term.from_year, surface.ages.first, factors)


def _closing(basis: Basis, key: SeriesKey, request: RecipeRequest) -> Closing:
    """A recipe's default is `kannisto`, and a fit with an anchor has its own form of that law."""
    if request.closing == "kannisto" and basis.surface(key).anchor is not None:
        return "kannisto_calibrated"
    return request.closing


def _inherited(
    open: OpenIngredient, request: RecipeRequest, pairs: Mapping[SeriesKey, Sequence[Pair]], own: Sequence[str]
) -> Iterator[Notice]:
    """The notices of the ingredients, each about the recipe's series that are made of those it names.

    `own` are those of the recipe's steps, which name its series before any blend.
    """

    @cache
    def notices_of(one: Ingredient) -> tuple[Notice, ...]:
        basis = open(one.id)
        if isinstance(basis, OpenTable):
            return basis.notices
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


def ids_in(named: str | dict[Any, str] | None) -> Iterator[str]:
    """Of a recipe's `from` or `improvement`."""
    yield from [named] if isinstance(named, str) else (named or {}).values()


def _basis(open: OpenIngredient, id: str) -> Basis:
    opened = open(id)
    return opened.basis(id) if isinstance(opened, OpenTable) else opened
