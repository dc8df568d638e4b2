"""The pictures of a basis, by the names of their routes."""

from collections.abc import Mapping
from typing import Any

from mortalis.core.errors import InvalidInput, listing
from mortalis.library.door import queries
from mortalis.library.door.arguments import validated
from mortalis.library.pictures import checks, expectancy, rates
from mortalis.library.pictures.subject import Pictured
from mortalis.pictures.canvas import Picture

_OF_RATES = {
    "rates": rates.rates_by_year,
    "rates-by-age": rates.rates_by_age,
    "improvements": rates.improvement_map,
    "residuals": rates.residual_map,
}


def draw(subject: Pictured, name: str, options: Mapping[str, Any]) -> Picture:
    id = subject.basis.id
    if name in _OF_RATES:
        return _OF_RATES[name](subject, validated(queries.WindowArguments, options).window(id))
    if name == "life-expectancy":
        fan = validated(queries.FanArguments, options)
        return expectancy.expectancy_fan(subject, fan.query(id), fan.age, fan.years, fan.kind)
    if name == "areas":
        areas = validated(queries.AreaArguments, options)
        return expectancy.areas_compared(subject, areas.query(id), areas.age, areas.year, areas.kind)
    if name == "paths":
        paths = validated(queries.FutureArguments, options)
        return expectancy.single_futures(subject, paths.query(id), paths.age, paths.years, paths.futures)
    if name == "old-ages":
        old = validated(queries.OldAgeArguments, options)
        return checks.old_ages(subject, old.population, old.sex, old.year)
    names = listing(["life-expectancy", *_OF_RATES, "areas", "paths", "old-ages"])
    raise InvalidInput(f"There is no picture {name!r}; there are {names} and, of a fit, parameters.", field="name")
