"""What a table's numbers are, of whom and in which unit, from its options, headings, titles and name, in that order."""

import re
from dataclasses import replace
from pathlib import PurePosixPath

from mortalis.core.errors import listing
from mortalis.core.notices import Notice
from mortalis.formats.datasets.layouts import Layout, each_row, no_table
from mortalis.formats.datasets.publishers import WONDER
from mortalis.formats.datasets.roles import Numbers
from mortalis.formats.sheets.frames import pairs
from mortalis.formats.sheets.labels import parse_period, parse_sex, sexes_named
from mortalis.formats.sheets.sheet import words
from mortalis.formats.sheets.uploads import quoted, refusal
from mortalis.formats.sheets.vocabulary import COUNTS, NOUNS, counted_in, measures_named, population_day, rates_per
from mortalis_schemas.reading import ReadOptions


def choose_rows(layout: Layout, options: ReadOptions) -> None:
    """Apply the option `where`, for the columns that this table has."""
    wanted: dict[str, list[str]] = {}
    for heading, value in pairs(options.where):
        wanted.setdefault(words(heading), []).append(value.casefold())
    for heading in wanted:
        if (column := layout.find(heading)) is None:
            continue
        chosen = each_row(column, [text.casefold() in wanted[heading] for text in column.levels[1]])
        if not chosen.any():
            choices = listing(map(quoted, column.levels[1]))
            message = f"No row has {listing(map(quoted, wanted[heading]))} for {heading}; the choices are {choices}."
            raise refusal(layout.body.place, message, field="where")
        layout.keep(chosen, f"{{}} rows with another {heading} were left out.")


def interpret(layout: Layout, measure: str | None, options: ReadOptions) -> list[Layout]:
    """Name every measure. A table with a row for each measure becomes a table for each."""
    parts = _split_by_indicator(layout) if layout.measures == ["value"] and not measure else [layout]
    for part in parts:
        unnamed = part.measures == ["value"]
        _name_measures(part, measure)
        _fill_keys(part, options, unnamed)
        part.numbers = [_with_unit(one, part, options, unnamed) for one in part.numbers]
    return parts


def _split_by_indicator(layout: Layout) -> list[Layout]:
    if "indicator" not in layout.keys:
        return [layout]
    column = layout.key("indicator")
    known = [text for text in column.levels[1][:200] if len(measures_named(text)) == 1]
    if not known:
        return [layout]
    if others := [quoted(text) for text in column.levels[1] if text not in known]:
        layout.notes.append(f"Rows of {listing(others)} were left out.")
    bodies = [layout.body.keep(each_row(column, [text == one for text in column.levels[1]])) for one in known]
    return [
        replace(
            layout,
            body=body,
            numbers=[replace(one, facets={**one.facets, "indicator": text}) for one in layout.numbers],
            keys=dict(layout.keys),
            given=dict(layout.given),
            notes=list(layout.notes),
        )
        for text, body in zip(known, bodies, strict=True)
    ]


def _stem(layout: Layout) -> str:
    return PurePosixPath(layout.body.file.replace("\\", "/")).name


def _name_measures(layout: Layout, chosen: str | None) -> None:
    unnamed = layout.measures == ["value"]
    titled = {measure for title in layout.titles for measure in measures_named(title)}
    if {"deaths", "rate"} == titled and any(map(rates_per, layout.titles)):
        titled = {"rate"}
    clues = (measures_named(layout.body.name or ""), list(titled), measures_named(_stem(layout)))
    stated = next((found[0] for found in clues if len(found) == 1), None)
    numbers = []
    by_file_name = False
    for one in layout.numbers:
        own = measures_named(one.facets.get("indicator", "")) or measures_named(one.heading)
        by_file_name |= all(len(found) != 1 for found in (own, *clues[:2]))
        measure = one.measure if not unnamed else chosen or (own[0] if len(own) == 1 else stated)
        if measure is None:
            raise no_table(
                layout.body,
                "It does not say what its numbers are. Set `measure` to deaths, exposure, population, rate, qx or e0; "
                "deaths need a population or exposures to be sent with them",
                layout.headings,
                "deaths:HEADING",
            )
        if measure == "population" and chosen and chosen in COUNTS[1:]:
            measure = chosen
        elif measure == "population":
            texts = [
                one.heading,
                one.facets.get("indicator", ""),
                *layout.titles,
                *([_stem(layout)] if unnamed else []),
            ]
            layout.population_day = day = next(filter(None, map(population_day, texts)), None)
            measure = measure if day is None else "census_population" if day == "census" else "january_population"
        numbers.append(replace(one, facets={**one.facets, "measure": measure}))
    layout.numbers = numbers
    if unnamed and not chosen and not layout.publisher:
        held = " and ".join(NOUNS[measure] for measure in layout.measures)
        note = f"Its numbers were taken to be {held}, by its title or name; `measure` says otherwise."
        layout.notes.append(Notice("reading_assumed", note) if by_file_name else note)


def _fill_keys(layout: Layout, options: ReadOptions, unnamed: bool) -> None:
    name = layout.body.name or ""
    named = bool(layout.places) and any(any(layout.body.columns[at].levels[1]) for at in layout.places)
    if options.population and named:
        layout.notes.append("It names its populations, so the option `population` was not used.")
    if options.population:
        layout.given["place"] = options.population
    if options.sex and ("sex" in layout.keys or any("sex" in one.facets for one in layout.numbers)):
        layout.notes.append("It gives the sex, so the option `sex` was used for empty cells at most.")
    if options.sex:
        layout.given["sex"] = options.sex
    sexless = [quoted(one.heading) for one in layout.numbers if "sex" not in one.facets]
    if 0 < len(sexless) < len(layout.numbers):
        note = f"No sex is known for {listing(sexless, 3)}, so it was read as {options.sex or 'total'}."
        layout.notes.append(note if options.sex else Notice("reading_assumed", note))
    if not layout.has("sex"):
        # The name of a tidy file plays no part, so that the same content is the same dataset.
        file = re.sub(r"(?<=e0|mx)F|(?<=pop)F", " female ", re.sub(r"(?<=e0|mx)M|(?<=pop)M", " male ", _stem(layout)))
        stated = next(filter(None, map(sexes_named, [name, *layout.titles, file if unnamed else ""])), set())
        if len(stated) == 1:
            layout.given["sex"] = sex = stated.pop()
            note = f"The sex was taken to be {sex}, by its title or name; `sex` says otherwise."
            is_titled = any(map(sexes_named, [name, *layout.titles]))
            layout.notes.append(note if is_titled else Notice("reading_assumed", note))
        elif len(name) == 1 and parse_sex(name):
            layout.given["sex"] = name
        elif layout.publisher != WONDER:
            layout.notes.append("It gives no sex, so it was read as total; `sex` says otherwise.")
    if not layout.has("year") and (parse_period(name) or options.year):
        layout.given["year"] = name if parse_period(name) else str(options.year)
    needed = ["year"] if layout.measures == ["e0"] else ["year", "age"]
    if lacking := [role for role in needed if not layout.has(role)]:
        held = " and ".join(NOUNS[measure] for measure in layout.measures)
        advice = " Or give its one year in `year`; a standard table goes to POST /v1/tables." * ("year" in lacking)
        if len(layout.measures) == 1 and layout.measures[0] in COUNTS:
            advice += (
                f" It also needs {'a population' if layout.measures == ['deaths'] else 'deaths'} by age sent with it."
            )
        complaint = f"It holds {held}, but lacks {' and '.join(lacking)}"
        raise no_table(layout.body, complaint, layout.headings, f"{lacking[0]}:HEADING", advice)


def _with_unit(numbers: Numbers, layout: Layout, options: ReadOptions, unnamed: bool) -> Numbers:
    measure = numbers.measure
    noun = NOUNS[numbers.measure]
    texts = [numbers.heading, numbers.facets.get("indicator", "")]
    for title in layout.titles:
        # A title may give the unit of one measure among several.
        clauses = [title] if unnamed else re.split(r";|, | and ", title[:300])
        kin = {"exposure", "population"} if measure in COUNTS[1:] else {measure}
        texts += [text for text in clauses if unnamed or not (found := set(measures_named(text))) or found & kin]
    if measure in COUNTS and (factor := next(filter(None, map(counted_in, texts)), None)):
        layout.notes.append(f"Its {noun} were multiplied by {factor:,}, the unit that it states.")
        return replace(numbers, factor=factor)
    if measure in ("rate", "qx"):
        divisor = options.rates_per or next(filter(None, map(rates_per, texts)), 1)
        if divisor > 1:
            layout.notes.append(f"Its {noun} were read as per {divisor:,}.")
        return replace(numbers, divisor=divisor)
    return numbers
