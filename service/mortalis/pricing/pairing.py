"""Which series of its ingredients each series of a recipe is made of."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from mortalis.core.errors import InvalidInput, listing
from mortalis.core.keys import SeriesKey, Sex, select_keys
from mortalis.core.standard_tables import ANY_POPULATION
from mortalis_schemas.recipes import RecipeRequest

KeysOf = Callable[[str], Sequence[SeriesKey]]


class Ingredient(NamedTuple):
    id: str
    population: str
    sex: Sex

    @property
    def key(self) -> SeriesKey:
        return SeriesKey(self.population, self.sex)


class Pair(NamedTuple):
    """One series before any blend."""

    key: SeriesKey
    source: Ingredient
    improvement: Ingredient | None


def pair_up(recipe: RecipeRequest, keys_of: KeysOf) -> dict[SeriesKey, list[Pair]]:
    """Each series of the recipe, with its one pair, or with the pairs of the two sexes that it blends."""
    sources = _offered(recipe.source, keys_of, "from")
    if recipe.population in {key.population for key in sources}:
        sources = {key: source for key, source in sources.items() if key.population == recipe.population}
    if recipe.sex in {key.sex for key in sources}:
        sources = {key: source for key, source in sources.items() if key.sex == recipe.sex}
    pairs = [Pair(key, source, None) for key, source in sources.items()]
    if recipe.improvement is not None:
        pairs = _improved(sources, _offered(recipe.improvement, keys_of, "improvement"))
    population, sex = ([name] if name else None for name in (recipe.population, recipe.sex))
    kept = set(select_keys([pair.key for pair in pairs], population, sex))
    by_key = {pair.key: pair for pair in pairs if pair.key in kept}
    if recipe.blend is None:
        return {key: [pair] for key, pair in by_key.items()}
    if abs(sum(recipe.blend.values()) - 1) > 1e-9:
        raise InvalidInput("The weights of a blend must add up to 1.", field="blend")
    blends = {}
    for name in dict.fromkeys(key.population for key in by_key):
        keys = [SeriesKey(name, one) for one in sorted(recipe.blend)]
        if lacking := [key for key in keys if key not in by_key]:
            raise InvalidInput(f"A blend needs both sexes, and there is no {lacking[0]}.", field="blend")
        blends[SeriesKey(name, "total")] = [by_key[key] for key in keys]
    return blends


def _offered(named: str | Mapping[Sex, str], keys_of: KeysOf, field: str) -> dict[SeriesKey, Ingredient]:
    """A basis that is named for a sex serves for that sex, whichever its own is."""
    if isinstance(named, str):
        return {key: Ingredient(named, *key) for key in keys_of(named)}
    offered: dict[SeriesKey, Ingredient] = {}
    for sex, id in sorted(named.items()):
        keys = keys_of(id)
        if len(sexes := {key.sex for key in keys}) > 1 and sex not in sexes:
            raise InvalidInput(f"{id} has no sex {sex!r}; it has {listing(sorted(sexes))}.", field=f"{field}.{sex}")
        offered |= {
            SeriesKey(key.population, sex): Ingredient(id, *key) for key in keys if len(sexes) == 1 or key.sex == sex
        }
    if len(offered) == len(named) and len({key.population for key in offered}) > 1:
        return {SeriesKey(ANY_POPULATION, key.sex): one for key, one in offered.items()}
    return offered


def _improved(sources: Mapping[SeriesKey, Ingredient], improvements: Mapping[SeriesKey, Ingredient]) -> list[Pair]:
    """Names are matched where they can be. A source with one population, or for both sexes, takes the improvement's."""
    sexes_of: dict[str, list[Sex]] = {}
    for key in improvements:
        sexes_of.setdefault(key.population, []).append(key.sex)
    is_one_population = len({key.population for key in sources}) == 1
    pairs = []
    for key, source in sources.items():
        populations = [key.population] if key.population in sexes_of else list(sexes_of)
        if len(populations) > 1 and not is_one_population:
            message = f"The improvement has no population {key.population!r}; it has {listing(sexes_of)}."
            raise InvalidInput(message, field="improvement")
        for population in populations:
            renamed = len(populations) > 1 or (is_one_population and key.population == ANY_POPULATION)
            for sex, its_sex in _sexes(key, sexes_of[population], sources):
                improvement = improvements[SeriesKey(population, its_sex)]
                pairs.append(Pair(SeriesKey(population if renamed else key.population, sex), source, improvement))
    return pairs


def _sexes(key: SeriesKey, offered: list[Sex], sources: Mapping[SeriesKey, Ingredient]) -> list[tuple[Sex, Sex]]:
    """The sexes that a source gives rise to, each with the sex of its improvement."""
    if key.sex == "total":
        return [(sex, sex) for sex in offered if sex == "total" or SeriesKey(key.population, sex) not in sources]
    if key.sex in offered or "total" in offered:
        return [(key.sex, key.sex if key.sex in offered else "total")]
    message = (
        f"The improvement is for {listing(offered)} alone, and not for {key}. Set `sex`, or name one for each sex."
    )
    raise InvalidInput(message, field="improvement")
