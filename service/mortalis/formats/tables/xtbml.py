"""XTbML, the Society of Actuaries' exchange format for tables."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, SubElement, indent, tostring

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.errors import TooLarge
from mortalis.core.standard_tables import StandardTable, TableRates
from mortalis.formats.sheets.sheet import words
from mortalis.formats.sheets.uploads import printable, quoted, refusal
from mortalis.formats.tables.grids import TableCells
from mortalis.formats.tables.layouts import MOST_TABLES, PROVIDER, XtbmlGrid, interpret
from mortalis_schemas.tables import TableOptions

ABOUT = {
    "TableIdentity": "identity",
    "ProviderDomain": "provider_domain",
    "ProviderName": "provider",
    "TableReference": "reference",
    "ContentType": "content_type",
    "TableName": "name",
    "TableDescription": "description",
    "Comments": "comments",
}
"""The elements of `ContentClassification`, in their order, and their names in `StandardTable.about`."""
LONGEST_TEXT = 10_000
_MOST_ELEMENTS = 500_000
_LABEL = re.compile(r"\s*-?[0-9]{1,6}\s*")


def read_xtbml(file: str, text: str, options: TableOptions) -> StandardTable:
    root = parse(file, text)
    tables = root.findall("{*}Table")[: MOST_TABLES + 1]
    places = [file if len(tables) == 1 else f"{file}, table {number}" for number in range(1, len(tables) + 1)]
    return interpret(file, classification(root), list(map(_grid, places, tables)), options)


def parse(file: str, text: str) -> Element:
    if text.count("<") > 2 * _MOST_ELEMENTS:
        raise TooLarge(f"{file} has more than {_MOST_ELEMENTS:,} elements, which no table needs.")
    try:
        root: Element = fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise refusal(file, "XML with a document type or entities is not read. Is it a web page?") from None
    except (ParseError, ValueError, LookupError) as error:
        raise refusal(file, f"This is not well-formed XML: {error}.") from None
    if root.find("{*}ContentClassification") is None:
        raise refusal(file, "This XML is not XTbML: it has no ContentClassification.")
    return root


def classification(root: Element) -> Document:
    about = {name: _text(root, f"{{*}}ContentClassification/{{*}}{tag}") for tag, name in ABOUT.items()}
    kind = root.find("{*}ContentClassification/{*}ContentType")
    about["content_code"] = "" if kind is None else printable(kind.get("tc", ""))[:10]
    return {name: text for name, text in about.items() if text}


def _text(element: Element, path: str) -> str:
    return printable(element.findtext(path) or "")[:LONGEST_TEXT]


def _grid(place: str, table: Element) -> XtbmlGrid:
    def number(text: str, labels: tuple[int, ...]) -> float:
        try:
            if np.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise refusal(place, f"The value at {list(labels)} is {quoted(text)}, which is not a number.")

    found = list(_cells(place, table))
    if len({len(labels) for labels, _ in found}) != 1:
        raise refusal(place, "Its values must all lie on one axis, or all on two.")
    labels = np.array([labels for labels, _ in found])
    values = np.array([number(text, at) if text else np.nan for at, text in found])
    axes = [_text(axis, "{*}AxisName") or axis.get("id", "") for axis in table.findall("{*}MetaData/{*}AxisDef")]
    return XtbmlGrid(
        _text(table, "{*}MetaData/{*}TableDescription"),
        tuple(map(words, axes[:3] or [""])),
        _text(table, "{*}MetaData/{*}ScalingFactor"),
        TableCells(place, labels[:, 0], labels[:, 1] if labels.shape[1] == 2 else None, values),
    )


def _cells(place: str, table: Element) -> Iterator[tuple[tuple[int, ...], str]]:
    def label(element: Element) -> int:
        if not _LABEL.fullmatch(text := element.get("t", "")):
            raise refusal(place, f"An axis has the label {quoted(text)}, which is not a whole number.")
        return int(text)

    for axis in table.findall("{*}Values/{*}Axis"):
        outer = (label(axis),) if "t" in axis.attrib else ()
        for cell in axis.findall(".//{*}Y"):
            yield (*outer, label(cell)), (cell.text or "").strip()


def write_xtbml(rates: TableRates, is_scale: bool, name: str, description: str, comments: str) -> bytes:
    """One table by age, or by age and year, after the table of any select rates. Numbers keep every digit."""
    code, kind = ("22", "Projection Scale") if is_scale else ("84", "Population Mortality")
    if not is_scale and rates.first_year is not None:
        code = "3"
        kind = "Generational Mortality"
    root = Element("XTbML")
    about = SubElement(root, "ContentClassification")
    texts = ("0", "mortalis", PROVIDER, description, kind, name, description, comments)
    _add(about, dict(zip(ABOUT, texts, strict=True)), ContentType=code)
    if rates.select is not None:
        _add_table(root, description, rates.first_select_age, rates.select, ("Duration", 1))
    years = None if rates.first_year is None else ("Year", rates.first_year)
    _add_table(root, description, rates.first_age, rates.values, years)
    indent(root)
    return tostring(root, "utf-8", xml_declaration=True)


def _add_table(
    root: Element, description: str, first_age: int, cells: FloatArray, columns: tuple[str, int] | None
) -> None:
    """`cells` are [age, column]. `columns` is the name and the first label of the second axis, if there is one."""
    table = SubElement(root, "Table")
    meta = SubElement(table, "MetaData")
    fields = {"ScalingFactor": 0, "DataType": "Floating Point", "Nation": "Unknown", "TableDescription": description}
    _add(meta, fields, DataType="2", Nation="0")
    _add_axis(meta, "Age", "Age", "3", first_age, first_age + len(cells) - 1)
    values = SubElement(table, "Values")
    if columns is None:
        _add_values(values, first_age, cells[:, 0].tolist())
        return
    name, first = columns
    _add_axis(meta, name, "Ordinal Date", "2", first, first + cells.shape[1] - 1)
    for age, row in enumerate(cells.tolist(), first_age):
        _add_values(SubElement(values, "Axis", t=str(age)), first, row)


def _add(parent: Element, texts: Document, **codes: str) -> None:
    for tag, text in texts.items():
        SubElement(parent, tag, {"tc": codes[tag]} if tag in codes else {}).text = printable(str(text))


def _add_axis(meta: Element, name: str, scale: str, code: str, first: int, last: int) -> None:
    fields = {"ScaleType": scale, "AxisName": name, "MinScaleValue": first, "MaxScaleValue": last, "Increment": 1}
    _add(SubElement(meta, "AxisDef", id=name), fields, ScaleType=code)


def _add_values(parent: Element, first: int, values: list[float]) -> None:
    axis = SubElement(parent, "Axis")
    for label, value in enumerate(values, first):
        text = "" if np.isnan(value) else np.format_float_positional(value, trim="-")
        SubElement(axis, "Y", t=str(label)).text = text
