"""Levels that no human population has, which betray a wrong unit or swapped columns."""

from collections.abc import Sequence

import numpy as np

from mortalis.core.errors import InvalidInput
from mortalis.core.keys import SEXES
from mortalis.core.notices import Notice
from mortalis.core.observations import Series
from mortalis.formats.datasets.cells import Codebook
from mortalis_schemas.reading import ReadOptions

_CEILINGS = ((5, 60, 0.1), (60, 85, 1.0), (85, 100, 5.0))
"""From an age, up to an age, the highest median rate that is believed: several times that of any famine year."""


def check_levels(series: Sequence[Series], book: Codebook, options: ReadOptions) -> None:
    if not any(one.informed.any() for one in series):
        if options.allow_incomplete:
            book.notes.append("No cell has both deaths and an exposure, so the dataset has no rates.")
            return
        name = "deaths" if any((one.exposure > 0).any() for one in series) else "exposure"
        lacks = "deaths" if name == "deaths" else "a population or exposure above 0 beside its deaths"
        raise InvalidInput(
            f"{book.files}: no cell has a rate, since each lacks {lacks}. Send that with it, as a second file.",
            field=name,
        )
    for first, end, ceiling in _CEILINGS:
        rates = np.concatenate(
            [one.rate[(one.ages.values >= first) & (one.ages.values < end)].ravel() for one in series]
        )
        rates = rates[np.isfinite(rates)]
        if not len(rates) or (median := np.median(rates)) <= ceiling:
            continue
        finding = f"The median death rate at ages {first}-{end - 1} is {median:.3g} a year, which no population has"
        if any(one.counted.any() for one in series):
            advice = "Check that the population is not in thousands, nor swapped with the deaths."
        elif options.rates_per is None and median > 2 * ceiling:
            raise InvalidInput(
                f"{book.files}: {finding}. Set `rates_per` to 1000 or 100000, or to 1 if it is so.", field="rates_per"
            )
        else:
            advice = "Check `rates_per`."
        book.notes.append(Notice("deaths_implausible", f"{finding}. {advice}"))
        return


def note_whole_among_parts(series: Sequence[Series], book: Codebook) -> None:
    """A country among its provinces is a series in its own right, but must not be added to them."""
    for sex in SEXES:
        sizes = {one.key.population: float(np.nansum(one.exposure)) for one in series if one.key.sex == sex}
        if len(sizes) > 2 and (largest := max(sizes.values())) > 0 and abs(sum(sizes.values()) / largest - 2) < 1e-4:
            book.notes.append(
                f"{max(sizes, key=sizes.__getitem__)} is the sum of the other populations. It is kept as a series of "
                "its own; leave it out of a selection whose populations are added up."
            )
