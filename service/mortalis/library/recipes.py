"""A recipe's document, which with the draws of any experience multiplier is all that its rates need."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache

import numpy as np

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.basis import TREND_RULE, Basis
from mortalis.core.grids import ALL_YEARS
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import notice_fields
from mortalis.formats.tables.bundled import fault_of
from mortalis.library.series import describe_series, described_basis, keys_in
from mortalis.pricing import adjustments as steps
from mortalis.pricing.pairing import Ingredient, Pair
from mortalis.pricing.rates import YearlyQ
from mortalis.pricing.recipes import MadeRecipe, OpenIngredient, RecipePlan, RecipeSteps, ingredient_ids
from mortalis.pricing.survival import Remember
from mortalis_schemas.recipes import RecipeRequest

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
    "component": f"With `trend`, a fit that has a trend gives only that. {TREND_RULE}",
}


def describe_recipe(plan: RecipePlan, made: MadeRecipe, open: OpenIngredient) -> Document:
    request, pairs = plan
    bases = [opened for id in ingredient_ids(request) if isinstance(opened := open(id), Basis)]
    resolved = request.model_dump(mode="json")
    document = {
        **{name: value for name, value in resolved.items() if name != "name"},
        "request": resolved,
        **describe_series(list(pairs), {name: region for basis in bases for name, region in basis.regions.items()}),
        "totals": sorted({name for basis in bases for name in basis.totals} & {key.population for key in pairs}),
        "draws": steps.common_draws([surface.draws for surface in made.surfaces.values()], "from"),
        "credibility": made.credibility,
        "conventions": {name: rule for name, rule in _CONVENTIONS.items() if resolved[name]},
        **notice_fields(made.notices),
    }
    for series, blend, surface in zip(document["series"], pairs.values(), made.surfaces.values(), strict=True):
        years = None if surface.years == ALL_YEARS else [surface.years.first, surface.years.last]
        series.update(
            ages=[surface.ages.first, surface.ages.last], years=years, made_of=list(map(_pair_document, blend))
        )
    return document


def recipe_identity(request: RecipeRequest) -> Document:
    """What the id of a resolved request is a hash of."""
    # A recipe that was stored before its tables were corrected keeps its figures, so the same request is a new one.
    audited = {"tables": "audited"} if any(map(fault_of, ingredient_ids(request))) else {}
    # Where there is no trend to choose, a request keeps the id that it had before there was the field.
    unused = {"component"} if request.component is None else None
    return request.model_dump(mode="json", exclude=unused) | {"name": None} | audited


def recipe_basis(
    id: str,
    document: Document,
    open: OpenIngredient,
    multipliers: Callable[[SeriesKey], FloatArray],
    remember: Remember,
    created_at: float | None = None,
) -> Basis:
    """`document` is from `describe_recipe`, and `multipliers` gives those of `MadeRecipe`."""
    keys = keys_in(document)

    def surface(key: SeriesKey) -> YearlyQ:
        request = RecipeRequest.model_validate(document["request"])
        made_of = document["series"][keys.index(key)]["made_of"]
        blend = [_stored_pair(key.population, one) for one in made_of]
        draws = [multipliers(pair.key) if request.experience else None for pair in blend]
        built = RecipeSteps(request, cache(open), remember).surface(blend, draws)
        return built if built.draws == document["draws"] else steps.Multiplied(built, np.ones(document["draws"]))

    def runs(series: Collection[SeriesKey]) -> list[FloatArray]:
        ingredients = map(open, dict.fromkeys(ingredient_ids(RecipeRequest.model_validate(document["request"]))))
        return [labels for one in ingredients if isinstance(one, Basis) for labels in one.runs(series)]

    return replace(described_basis(id, document, surface, created_at), runs=runs)


def _pair_document(pair: Pair) -> Document:
    return {
        "sex": pair.key.sex,
        "from": pair.source._asdict(),
        "improvement": pair.improvement and pair.improvement._asdict(),
    }


def _stored_pair(population: str, document: Document) -> Pair:
    improvement = document["improvement"] and Ingredient(**document["improvement"])
    return Pair(SeriesKey(population, document["sex"]), Ingredient(**document["from"]), improvement)
