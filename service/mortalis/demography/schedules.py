"""One year's rates of a basis, named in a request as a standard to compare with."""

from mortalis.core.basis import Basis
from mortalis.core.keys import Sex
from mortalis.core.observations import Series
from mortalis_schemas.adjustments import Schedule


def named_schedule(basis: Basis, named: Schedule, sex: Sex) -> Series:
    """A series of one year, with the mean of the draws. `sex` is the one that it is set against."""
    own_sex = sex if any(key.sex == sex for key in basis.keys) else None
    key = basis.one(named.population, named.sex or own_sex)
    surface = basis.surface(key)
    year = named.year or surface.last_observed or surface.years.last
    position = int(surface.years.locate(year))
    years = slice(position, position + 1)
    if isinstance(surface, Series):
        return surface.cut(slice(None), years)
    rates = surface.block(slice(0, len(surface.ages)), years).mean(axis=0)
    return Series.of(key, surface.ages, surface.years.cut(years), rate=rates)
