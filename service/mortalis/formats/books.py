"""A book from a file with a row for each policy. Its columns are a policy's fields, and `spouse_age` and so on."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.core.errors import listing
from mortalis.core.limits import Limits
from mortalis.core.notices import Notice
from mortalis.formats.sheets.frames import Frame, pairs, read_frame
from mortalis.formats.sheets.labels import parse_sex
from mortalis.formats.sheets.sheet import words
from mortalis.formats.sheets.uploads import Upload, quoted, refusal
from mortalis.pricing.book import EPOCH, PRODUCTS, REVERSION, SINGLE_LIFE, STATUSES, TERMS, ULTIMATE, Book, Group, Terms
from mortalis_schemas.annuities import Policy, Spouse
from mortalis_schemas.portfolios import BookOptions

_SYNONYMS = {
    "id": ("policy", "policy id", "policy number", "policy no", "member id"),
    "date_of_birth": ("dob", "birth date", "birthdate"),
    "sex": ("gender",),
    "amount": ("annual amount", "pension", "annual pension"),
    "frequency": ("payments per year",),
    "deferral": ("deferment", "deferred"),
    "guarantee": ("guarantee period",),
    "escalation": ("escalation rate",),
    "spouse_date_of_birth": ("spouse dob",),
    "spouse_sex": ("spouse gender",),
}
_COLUMNS = [
    *(name for name in Policy.model_fields if name != "spouse"),
    *(f"spouse_{name}" for name in Spouse.model_fields),
]
_READERS: dict[str, Callable[[Frame, str, float], FloatArray]] = {
    "amount": Frame.money,
    "escalation_step": Frame.money,
    "escalation": Frame.proportions,
    "spouse_share": Frame.proportions,
}
_FREQUENCIES = {
    **{text: count for count in (1, 2, 4, 12) for text in (f"{count}", f"{count} 0", f"{count} 00")},
    "yearly": 1,
    "annual": 1,
    "annually": 1,
    "half yearly": 2,
    "semiannual": 2,
    "quarterly": 4,
    "monthly": 12,
}
_TIMINGS = {"advance": 0, "in advance": 0, "due": 0, "arrears": 1, "in arrears": 1}
_ISO_DATE = re.compile(r"([0-9]{4})[-/.]?([0-9]{2})[-/.]?([0-9]{2})([ T]00:00(:00(\.0+)?)?Z?)?")
_LOCAL_DATE = re.compile(r"([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4})( 0?0:00(:00)?)?")
_NAMED_DATE = re.compile(r"(?:([0-9]{1,2})[- ])?([A-Za-z]{3})[A-Za-z]{0,6}\.?[- ](?:([0-9]{1,2}),? )?([0-9]{4})")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MOST_GROUPS = 30_000


class PolicyFile(NamedTuple):
    book: Book
    headings: dict[str, str]
    notes: list[str]


def read_policies(upload: Upload, options: BookOptions, limits: Limits) -> PolicyFile:
    frame = read_frame(upload, {name: _SYNONYMS.get(name, ()) for name in _COLUMNS}, (), options, limits)
    if not len(frame) or not ("age" in frame or "date_of_birth" in frame):
        raise refusal(frame.sheet.place, "It needs rows under a column `age` or `date_of_birth`.", field="age")
    limits.require("portfolio_policies", len(frame), "policies", "Send the book in parts.", "file")
    _refuse_misspelt(frame, options)
    terms = np.empty(len(frame), TERMS)
    groups = dict[Group, int]()
    _read_contracts(frame, terms)
    _read_life(frame, "", terms["first"], groups, options)
    _read_life(frame, "spouse_", terms["second"], groups, options)
    _read_status(frame, terms)
    codes, names = frame.levels("id")
    frame.refuse(np.array([len(name) > 200 for name in names])[codes], "id", "id is {}, which is over 200 characters.")
    ids = np.array([name or None for name in names], object)[codes].tolist()
    book = Book(ids, terms, _in_use(terms, list(groups)), frame.rows).checked()
    notes = _column_notes(frame, options)
    if repeated := [names[code] for code in np.flatnonzero(np.bincount(codes) > 1) if names[code]]:
        message = f"Some ids are in several rows, and each row is valued: {listing(map(quoted, repeated), 3)}."
        notes.append(Notice("reading_assumed", message))
    return PolicyFile(book, frame.headings, [*notes, *frame.notes])


def _column_notes(frame: Frame, options: BookOptions) -> list[str]:
    """Every unread column is named, since any may hold a benefit; but not one that `columns` says to ignore."""
    ignored = {words(heading) for name, heading in pairs(options.columns) if name == "ignore"}
    notes: list[str] = []
    if unread := [quoted(heading) for heading in frame.others if words(heading) not in ignored]:
        notes.append(Notice("columns_unread", f"These columns were not read: {', '.join(unread)}."))
    if "amount" not in frame:
        notes.append(Notice("amounts_absent", "There is no column `amount`, so each policy pays 1."))
    return notes


def _refuse_misspelt(frame: Frame, options: BookOptions) -> None:
    """A default in place of a misspelt column would be a wrong price that looks right."""
    absent = {words(name): name for name in _COLUMNS if name not in frame}
    for heading in frame.others:
        if (close := get_close_matches(words(heading), absent, 1, 0.85)) and heading not in (options.columns or ""):
            name = absent[close[0]]
            message = (
                f"Is the column {quoted(heading)} `{name}`? Set `columns` to `{name}:{heading}` or `ignore:{heading}`."
            )
            raise refusal(frame.sheet.place, message, field=name)


def _read_contracts(frame: Frame, terms: Terms) -> None:
    terms["product"] = _choices(frame, "product", {words(name): code for code, name in enumerate(PRODUCTS)}, 0)
    terms["frequency"] = _choices(frame, "frequency", _FREQUENCIES, 1, "1, 2, 4 or 12")
    terms["arrears"] = _choices(frame, "timing", _TIMINGS, 0, "advance or arrears")
    terms["amount"] = _numbers(frame, "amount", np.nan if "amount" in frame else 1)
    frame.refuse(np.isnan(terms["amount"]), "amount", "amount is {}; every policy needs one.")
    terms["term"] = np.nan_to_num(_numbers(frame, "term"), nan=np.inf)
    for field in ("deferral", "guarantee", "escalation"):
        terms[field] = _numbers(frame, field, 0)
    terms["step"] = _numbers(frame, "escalation_step", 0)


def _read_life(frame: Frame, prefix: str, life: Terms, groups: dict[Group, int], options: BookOptions) -> None:
    life["age"] = _numbers(frame, f"{prefix}age")
    life["born"] = _dates(frame, f"{prefix}date_of_birth", options)
    durations = _numbers(frame, f"{prefix}select_duration")
    frame.refuse(durations % 1 > 0, f"{prefix}select_duration", f"{prefix}select_duration is {{}}, which is not whole.")
    life["select_duration"] = np.nan_to_num(durations, nan=ULTIMATE)
    sex_codes, sexes = frame.parse(f"{prefix}sex", lambda text: text and parse_sex(text), "female, male or total")
    codes, names = frame.levels("population")
    if prefix:
        own_codes, own_names = frame.levels(f"{prefix}population")
        named = np.array([bool(name) for name in own_names])[own_codes]
        codes = np.where(named, own_codes + len(names), codes)
        names = names + own_names
    pairs, which = np.unique(codes.astype(int) * len(sexes) + sex_codes, return_inverse=True)
    if len(pairs) > _MOST_GROUPS:
        raise refusal(frame.sheet.place, f"It has over {_MOST_GROUPS:,} populations and sexes.", field="population")
    found = (
        Group(names[pair // len(sexes)][:200] or None, sexes[pair % len(sexes)] or None) for pair in pairs.tolist()
    )
    life["group"] = np.array([groups.setdefault(group, len(groups)) for group in found])[which]


def _read_status(frame: Frame, terms: Terms) -> None:
    """A row has a spouse if it says anything of one, unless it gives only a share of 0."""
    second = terms["second"]
    share = _numbers(frame, "spouse_share")
    status = _choices(frame, "spouse_status", {words(name): code for code, name in enumerate(STATUSES)}, SINGLE_LIFE)
    has_age = np.isfinite(second["age"]) | np.isfinite(second["born"])
    hinted = (share > 0) | (np.isnan(share) & _filled(frame, "spouse_sex"))
    terms["status"] = np.where((status == SINGLE_LIFE) & (has_age | hinted), REVERSION, status)
    terms["share"] = np.where(terms["status"] == SINGLE_LIFE, np.nan, share)


def _in_use(terms: Terms, groups: list[Group]) -> list[Group]:
    """Renumber the groups without those that only the blanks of absent spouses made."""
    first = terms["first"]["group"]
    second = terms["second"]["group"]
    couple = terms["status"] != SINGLE_LIFE
    used = np.union1d(first, second[couple])
    first[:] = np.searchsorted(used, first)
    second[:] = np.where(couple, np.searchsorted(used, second), 0)
    return [groups[number] for number in used]


def _filled(frame: Frame, name: str) -> BoolArray:
    return frame.columns[name].filled if name in frame else np.zeros(len(frame), bool)


def _numbers(frame: Frame, name: str, default: float = np.nan) -> FloatArray:
    """Within the bounds that the same field has in a request."""
    values = _READERS.get(name, Frame.numbers)(frame, name, default) if name in frame else np.full(len(frame), default)
    model = Spouse if name.startswith("spouse_") else Policy
    for bound in model.model_fields[name.removeprefix("spouse_")].metadata:
        for kind, outside, rule in (
            ("ge", np.less, "at least"),
            ("gt", np.less_equal, "above"),
            ("le", np.greater, "at most"),
        ):
            if (limit := getattr(bound, kind, None)) is not None:
                frame.refuse(outside(values, limit), name, f"{name} is {{}}, and must be {rule} {limit:g}.")
    return values


def _choices(frame: Frame, name: str, known: Mapping[str, int], default: int, expected: str = "") -> IntArray:
    def choice(text: str) -> int | None:
        return default if not text else None if text.startswith("-") else known.get(words(text))

    codes, choices = frame.parse(name, choice, expected or f"one of {listing(known)}")
    return np.array(choices)[codes]


def _local_dates(frame: Frame, name: str) -> list[re.Match[str]]:
    return [found for text in frame.levels(name)[1] if (found := _LOCAL_DATE.fullmatch(text))]


def _orders(dates: list[re.Match[str]]) -> set[str]:
    shown = {"day_first" for found in dates if int(found[1]) > 12 or found[2] == "."}
    return shown | {"month_first" for found in dates if int(found[3]) > 12}


def _dates(frame: Frame, name: str, options: BookOptions) -> FloatArray:
    """Days from 1970. Whether day or month comes first must show in the file, or be given."""
    local = _local_dates(frame, name)
    shown = _orders(local)
    if local and not shown:
        shown = _orders(_local_dates(frame, "date_of_birth") + _local_dates(frame, "spouse_date_of_birth"))
    order = options.date_order or (shown.pop() if len(shown) == 1 else None)
    if local and order is None:
        message = f"{name} has dates such as {quoted(local[0][0])}. Set `date_order` to `day_first` or `month_first`."
        raise refusal(frame.sheet.place, message, field="date_order")

    def days(text: str) -> float | None:
        if found := _ISO_DATE.fullmatch(text):
            parts = found.group(1, 2, 3)
        elif found := _LOCAL_DATE.fullmatch(text):
            parts = found.group(4, 3, 1) if order == "day_first" else found.group(4, 1, 3)
        elif (found := _NAMED_DATE.fullmatch(text)) and found[2].lower() in _MONTHS:
            parts = found[4], _MONTHS.index(found[2].lower()) + 1, found[1] or found[3] or 0
        else:
            return None if text else np.nan
        try:
            return date(*map(int, parts)).toordinal() - EPOCH
        except ValueError:
            return None

    codes, values = frame.parse(name, days, "a date such as 1960-07-31")
    return np.array(values, float)[codes]
