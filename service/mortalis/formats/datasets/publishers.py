"""What only the files of one publisher need: the HMD, CDC WONDER, Eurostat, Statistics Canada and the UN."""

import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from mortalis.formats.datasets.layouts import Layout
from mortalis.formats.datasets.wonder import read_wonder
from mortalis.formats.sheets.containers import STANDARD_TABLE
from mortalis.formats.sheets.sheet import Column, Sheet, words
from mortalis.formats.sheets.uploads import refusal

WONDER, EUROSTAT, HMD = "CDC WONDER", "Eurostat", "HMD"
_HMD_TITLE = re.compile(
    r"(.*?),? *(Deaths|Exposure to risk|Death rates|Population size|Life tables|Life expectancy[a-z ]*)"
    r" ?\((period|cohort|abridged|1-year|5-year|Lexis)"
)
_AGE_REACHED = re.compile(r"\bages? (reached|atteint)|erreichtes alter|\bdemo (r )?mager")


def prepare(sheet: Sheet) -> Sheet:
    """Before the header is looked for."""
    corner = sheet.columns[0][0]
    if corner.startswith("Table Name:"):
        raise refusal(sheet.place, STANDARD_TABLE)
    if not re.fullmatch(r"[\w,]{1,200}\\\w+", corner):
        return sheet
    # Eurostat's TSV packs its keys into the first column, headed as `sex,age,geo\time`.
    names = corner.partition("\\")[0].split(",")
    parts = pc.split_pattern(sheet.columns[0].text, ",")
    wrong = pc.list_value_length(parts).to_numpy() != len(names)
    sheet.refuse(wrong, sheet.columns[0], "row", f"{{}} does not have the {len(names)} keys that the header names.")
    keys = [
        Column.of_text(pa.concat_arrays([pa.array([name]), pc.list_element(parts, at)[1:]]))
        for at, name in enumerate(names)
    ]
    lengths = None if sheet.lengths is None else sheet.lengths + len(names) - 1
    return replace(sheet, columns=keys + sheet.columns[1:], lengths=lengths, how={**sheet.how, "publisher": EUROSTAT})


def recognise(layout: Layout) -> None:
    """Apply what is known of the table's publisher."""
    title = layout.titles[0][:300] if layout.titles else ""
    if match := _HMD_TITLE.match(title):
        _hmd(layout, match)
    elif (layout.find("crude rate") and layout.find("deaths")) or (layout.find("notes") and layout.find("year code")):
        layout.publisher = WONDER
        read_wonder(layout)
    elif layout.body.how.get("publisher") or layout.find("obs value") or "[ESTAT]" in title:
        layout.publisher = EUROSTAT
    elif layout.find("ref date") and (unit := layout.find("uom")):
        layout.publisher = "Statistics Canada"
        if unit.levels[1] == ["Persons"]:
            layout.titles.append("Population")
    elif layout.find("locid") and layout.find("varid"):
        # The UN's long files give every count in thousands, and say so only on its site.
        layout.publisher = "UN"
        layout.titles.append("1 January, in thousands" if "1january" in layout.body.file.lower() else "in thousands")
    for names in (
        ("structure name", "dataflow", "structure id"),
        ("uom", "unit"),
        ("scalar factor",),
        ("record type",),
    ):
        if column := layout.find(*names):
            texts = column.levels[1]
            if len(texts) > 1 and names[0] == "scalar factor":
                raise refusal(
                    layout.body.place, "Its rows differ in SCALAR_FACTOR. Keep one kind with `where`.", field="where"
                )
            layout.titles += texts[:1] if len(texts) == 1 or names[0] == "record type" else []
    _require_completed_ages(layout)
    layout.is_tidy &= layout.publisher is None


def _hmd(layout: Layout, title: re.Match[str]) -> None:
    layout.publisher = HMD
    if title[3] == "cohort":
        raise refusal(layout.body.place, "Its years are years of birth. Send the period file, by calendar year.")
    if name := re.sub(r", (Total|National) Population$", "", title[1], flags=re.IGNORECASE):
        layout.given["place"] = name
    if re.search(r"Life tables \(.*\), Total", title.string):
        layout.given["sex"] = "total"
    layout.titles[0] = title.string[title.start(2) :]


def _require_completed_ages(layout: Layout) -> None:
    """Those who reach age x in a year die at x - 1 or at x, so deaths by that age make rates about 5% too low."""
    column = layout.find("agedef", "age definition")
    if column is not None:
        reached = column.matches(r"(?i)^REACH|age reached")
        if not reached.all():
            layout.keep(~reached, "{} rows by age reached during the year were left out; those by age completed stay.")
            return
    else:
        age = [layout.headings[layout.keys["age"]]] if "age" in layout.keys else []
        if not any(_AGE_REACHED.search(words(text)) for text in [layout.body.file, *layout.titles, *age]):
            return
    message = (
        "Its ages are those reached during the year (by year of birth), which are half a year above the ages at death. "
        "Send counts by age completed (age last birthday): from Eurostat, demo_magec in place of demo_mager."
    )
    raise refusal(layout.body.place, message, field="age")


def code_column(layout: Layout) -> Column | None:
    """A column of codes that tells apart two areas of one name."""
    name = words(layout.headings[layout.places[0]])
    return (
        None
        if name == "population"
        else layout.find(f"{name} code", "reg code", "locid") or layout.find("country code")
    )
