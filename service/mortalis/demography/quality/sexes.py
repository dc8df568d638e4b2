"""Women who die faster than the men of their population, as they seem to when the sexes are swapped."""

from collections.abc import Iterator

import numpy as np

from mortalis.core.keys import SeriesKey
from mortalis.core.notices import Notice
from mortalis.demography.quality.counts import StackedCounts, falls_short
from mortalis.demography.quality.findings import Finding

THRESHOLDS = {"female_excess": 5.0}
"""In per cent of men's rates."""
_ADULT = 15


def swapped_sexes(counts: StackedCounts) -> Iterator[Finding]:
    """By Mantel and Haenszel's ratio of rates over the adult ages, which compares each age with itself."""
    at = {series.key: position for position, series in enumerate(counts.series)}
    partners = {at[key]: at.get(SeriesKey(key.population, "male")) for key in at if key.sex == "female"}
    if not (pairs := [(women, men) for women, men in partners.items() if men is not None]):
        return
    adult = counts.ages_within(_ADULT)
    women, men = np.transpose(pairs)
    deaths = counts.deaths[:, adult]
    exposure = counts.exposure[:, adult]
    share = exposure[women] / (exposure[women] + exposure[men])
    of_women = np.nansum(deaths[women] * (1 - share), axis=1)
    of_men = np.nansum(deaths[men] * share, axis=1)
    variance = np.nansum((deaths[women] + deaths[men]) * share * (1 - share), axis=1)
    found = falls_short(of_men, of_women / (1 + THRESHOLDS["female_excess"] / 100), variance)
    for pair, year in np.argwhere(found).tolist():
        below = 100 * (1 - of_men[pair, year] / of_women[pair, year])
        flag = Notice("sexes_suspect", f"Men's adult death rates are {below:.0f}% below women's.")
        yield from (Finding(series, year, flag) for series in pairs[pair])
