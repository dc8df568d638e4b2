"""Deaths and the population at risk, which may come in separate files that overlap only in part."""

from dataclasses import replace

import numpy as np

from mortalis.core.errors import Fault, InvalidInput, listing
from mortalis.core.keys import encode_keys, split_codes
from mortalis.formats.datasets.cells import UNNAMED, Codebook, LongCells
from mortalis.formats.datasets.layouts import Layout
from mortalis.formats.sheets.vocabulary import COUNTS, NOUNS
from mortalis_schemas.reading import ReadOptions

_AT_RISK = {*COUNTS[1:], "opening", "closing"}


def gives_rates(measures: set[str]) -> bool:
    return bool(measures & {"rate", "qx", "e0"} or ("deaths" in measures and measures & _AT_RISK))


def require_deaths_and_exposures(layouts: list[Layout], options: ReadOptions) -> None:
    measures = {measure for layout in layouts for measure in layout.measures}
    files = list(dict.fromkeys(layout.body.file for layout in layouts))
    if "e0" in measures and len(measures) > 1:
        raise InvalidInput(
            f"{listing(files)}: life expectancies make a dataset of their own; send them apart from the rest."
        )
    if not gives_rates(measures) and not options.allow_incomplete:
        raise lacking(files, measures, layouts)


def lacking(files: list[str], measures: set[str], layouts: list[Layout]) -> InvalidInput:
    held = " and ".join(NOUNS[measure] for measure in sorted(measures))
    name, wanted = ("exposure", "the exposure or population") if "deaths" in measures else ("deaths", "the deaths")
    message = (
        f"This holds only {held}, and lacks {wanted} of the same ages and years. Send that with it, as a second file."
    )
    if unused := [repr(layouts[0].headings[at][:40]) for at in layouts[0].ignored if layouts[0].is_tidy]:
        message += f" If it is among {listing(unused)}, set `columns` to `{name}:HEADING`."
    return InvalidInput(f"{listing(files)}: {message}", [Fault(message, field=name, file=file) for file in files])


def as_exposures(cells: LongCells, options: ReadOptions) -> list[LongCells]:
    """Populations become `exposure`, or `opening` and `closing` for those of the two ends of a year."""
    held = next((name for name in COUNTS[2:] if name in cells.values), None)
    if held is None or not len(cells):
        return [cells.without(cells.edge < 0)]
    notes = cells.book.notes
    layout = cells.book.layouts[cells.table[0]]
    others = {name: values for name, values in cells.values.items() if name not in COUNTS[2:]}
    people = cells.values[held]
    if len(long := np.flatnonzero(cells.year_end - cells.year > 1)):
        message = (
            f"The population of {cells.years(long[0])} may be that of one year or the person-years of the period. "
            "Give person-years, and say so with `columns=exposure:HEADING` or `measure=exposure`."
        )
        raise cells.error(long[:1], message, "exposure")
    if (
        held == "january_population"
        and options.january_populations == "average"
        and (np.diff(np.unique(cells.year)) == 1).any()
    ):
        shift = int(layout.population_day == "december")
        notes.append(
            f"The populations are of {'31 December' if shift else '1 January'}, and each year's exposure is the "
            "mean of those at its start and end, so it needs no adjustment; `january_populations=keep` loads them as "
            "they are."
        )
        # The HMD's `1925-` ends 1924 on the old territory, and `1925+` starts 1925 on the new.
        opening = _shifted(cells.holding(opening=people), shift).without(cells.edge < 0)
        closing = _shifted(cells.holding(closing=people), shift - 1).without(cells.edge > 0)
        return [opening, closing, *([cells.holding(**others).without(cells.edge < 0)] if others else [])]
    if held == "population":
        notes.append("The population was taken as that of mid-year, and so as the exposure.")
    else:
        day = "population on 31 December" if layout.population_day == "december" else NOUNS[held]
        notes.append(f"`exposure` holds the {day} as given, and not person-years; an adjustment turns it into them.")
    note = "{} populations from before a change of territory were left out; those after it were kept."
    return [cells.holding(**others, exposure=people).without(cells.edge < 0, note)]


def _shifted(cells: LongCells, years: int) -> LongCells:
    return replace(cells, year=cells.year + years, year_end=cells.year_end + years)


def share_name(holdings: list[LongCells], book: Codebook) -> list[LongCells]:
    """Where only the deaths or only the exposures name a population, and only one, the others belong to it too."""
    named = [code for code, name in enumerate(book.populations) if name != UNNAMED]
    if len(named) != 1 or UNNAMED not in book.populations:
        return holdings
    unnamed = book.populations.index(UNNAMED)
    if gives_rates(
        {name for cells in holdings if (split_codes(cells.series)[0] == unnamed).any() for name in cells.measures}
    ):
        return holdings
    return [replace(cells, series=encode_keys(named[0], split_codes(cells.series)[1])) for cells in holdings]


def common_part(parts: list[LongCells], options: ReadOptions) -> list[LongCells]:
    """Of one series: the ages and years that both deaths and exposures cover. Nothing, if either is lacking."""
    is_whole = all(gives_rates(set(part.measures)) for part in parts)
    if options.allow_incomplete or is_whole or any(set(part.measures) & {"rate", "qx"} for part in parts):
        return parts
    if not gives_rates({name for part in parts for name in part.measures}):
        return []
    sides = [
        [part for part in parts if set(part.measures) & names]
        for names in ({"deaths"}, {"exposure", "opening"}, {"exposure", "closing"})
    ]
    if not all(sides):
        return []
    bounds = {}
    for axis in ("age", "year"):
        first = max(min(getattr(part, axis).min() for part in side) for side in sides)
        end = min(max(getattr(part, f"{axis}_end").max() for part in side) for side in sides)
        bounds[axis] = first, end
    kept = []
    for part in parts:
        # An adjustment needs the population of the January after the last year.
        spare = int(options.january_populations == "keep" and "deaths" not in part.values)
        outside = (part.age_end <= bounds["age"][0]) | (part.age >= bounds["age"][1])
        outside |= (part.year_end <= bounds["year"][0]) | (part.year >= bounds["year"][1] + spare)
        note = "Deaths and population overlap only in part: {} cells of years or ages that one lacks were left out."
        kept.append(part.without(outside, None if "closing" in part.values else note))
    return kept if all(map(len, kept)) else [part for part in kept if len(part) and gives_rates(set(part.measures))]
