"""Numbers as people write them: decimal commas, thousands marks, flags, and signs for what is missing."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mortalis.core.arrays import BoolArray, FloatArray
from mortalis.formats.sheets.sheet import Column, Sheet
from mortalis_schemas.reading import FileOptions

MISSING = (
    r"(?i)^(\.{1,3}|…|:( ?[a-z]{1,3})?|#?n/?a|n\.[ad]\.?|<na>|nan|null|none|\\n|x|\*+|missing|suppressed|unreliable"
    r"|not (applicable|available))$"
)
DASH = "^[-–—]$"
_GAPS = " '’_\u00a0\u202f\u2009"
_PLAIN = {
    mark: rf"^[-+]?([0-9]+[{sign}]?[0-9]*|[{sign}][0-9]+)([eE][-+]?[0-9]{{1,4}})?$"
    for mark, sign in (("point", "."), ("comma", ","))
}
_TWO_WAYS = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_NUMERAL = re.compile(rf"[-+−]?[.,]?[0-9][0-9.,{_GAPS}]{{0,40}}([eE][-+]?[0-9]+)?( ?%| [a-z]{{1,3}})?")


def _written_with(decimal: str, thousands: str) -> str:
    # A number sets off all its groups in one way, so the comma of `72 345,678` is a decimal mark.
    grouped = rf"[1-9][0-9]{{0,2}}(([{thousands}][0-9]{{3}})+|([{_GAPS}][0-9]{{3}})+)"
    # India's grouping: 12,34,567.
    grouped += rf"|[1-9][0-9]?([{thousands}][0-9]{{2}})+[{thousands}][0-9]{{3}}"
    return rf"^[-+]?(({grouped}|[0-9]+)([{decimal}][0-9]*)?|[{decimal}][0-9]+)([eE][-+]?[0-9]{{1,4}})?$"


_STYLES = {"point": _written_with(".", ","), "comma": _written_with(",", ".")}


def is_numeral(text: str) -> bool:
    """Whether a cell looks like a number in any convention."""
    return _NUMERAL.fullmatch(text) is not None


def is_value(text: str) -> bool:
    """Whether a cell is a number, or a sign that stands for one."""
    return is_numeral(text) or (text.lower() != "x" and re.match(f"{MISSING}|{DASH}", text) is not None)


class NumberReader:
    """Reads the numeric columns of one sheet. A column that does not show its decimal mark takes that of the others."""

    def __init__(self, sheet: Sheet, columns: Sequence[Column], options: FileOptions, flags: bool = False) -> None:
        self.sheet = sheet
        self.options = options
        self.flags = flags
        self._columns = columns
        self._shared: set[str] | None = None
        self.marks: set[str] = set()
        self.notes: list[str] = []

    def read(self, column: Column, name: str, percent: bool = False) -> FloatArray:
        """NaN for what is missing. With `percent`, 3% is 0.03."""
        for mark in _STYLES:
            if (values := self._read_plain(column, mark)) is not None:
                return self._finite(values, column, name)
        if self.options.dash is None:
            advice = "which some offices write for zero and others for unknown. Set `dash` to `zero` or `missing`."
            self.sheet.refuse(column.matches(DASH), column, name, f"{name} is {{}}, {advice}")
        dashes = column.matches(DASH)
        given = column.filled & ~column.matches(MISSING) & ~dashes
        bare = self._bare(column)
        typed = np.zeros(len(column), bool) if column.typed is None else column.typed & column.matches(_PLAIN["point"])
        written = given & ~typed
        fits = {mark: bare.matches(pattern) for mark, pattern in _STYLES.items()}
        percents = column.matches("%$")
        wrong = written & (~(fits["point"] | fits["comma"]) | (percents & (not percent)))
        self.sheet.refuse(wrong, column, name, f"{name} is {{}}, which is not a number.")
        mark = self._decimal_mark(bare, name, written, fits)
        complaint = f"{name} is {{}}, but the decimal mark is taken to be a {mark}. Use one mark throughout."
        self.sheet.refuse(written & ~fits[mark], column, name, complaint)
        digits = pc.replace_substring_regex(bare.text, f"[{_GAPS}{',' if mark == 'point' else '.'}]", "")
        digits = pc.if_else(pa.array(typed), column.text, pc.replace_substring(digits, ",", "."))
        values = _floats(digits, given) / np.where(percents, 100, 1)
        if self.options.dash == "zero":
            values[dashes] = 0
        return self._finite(values, column, name)

    def _finite(self, values: FloatArray, column: Column, name: str) -> FloatArray:
        self.sheet.refuse(np.isinf(values), column, name, f"{name} is {{}}, which is too large.")
        return values + 0.0  # Turns -0 into 0.

    def _bare(self, column: Column) -> Column:
        flag = "|[ \u00a0][a-z]{1,3}| ?\\([A-Za-z ]+\\)" if self.flags else ""
        text = pc.replace_substring_regex(column.text, f"([ \u00a0\u202f]?%{flag})$", "")
        return Column(pc.replace_substring(text, "−", "-"), column.typed)

    def _read_plain(self, column: Column, mark: str) -> FloatArray | None:
        """The fast way, for a column with this decimal mark beyond doubt and no thousands marks. None for any other."""
        if column.repeats and column.typed is None:
            codes, distinct = column.encoded
            values = self._read_plain(distinct, mark)
            return None if values is None else values.take(codes)
        for part in (column.take(slice(0, 100)), column):
            plain = part.matches(_PLAIN[mark])
            if not part.take(np.flatnonzero(part.filled & ~plain)).matches(MISSING).all():
                return None
        sign = "." if mark == "point" else ","
        marked = plain & column.contains(sign)
        if len(written := np.flatnonzero(marked if column.typed is None else marked & ~column.typed)):
            if self.options.decimal not in (None, mark) or column.take(written[:1000]).matches(_TWO_WAYS).all():
                return None
            self.marks.add(mark)
        return _floats(column.text if mark == "point" else pc.replace_substring(column.text, ",", "."), plain)

    def _decimal_mark(self, column: Column, name: str, written: BoolArray, fits: dict[str, BoolArray]) -> str:
        shown = {mark: int((written & fits[mark] & ~(fits["point"] & fits["comma"])).sum()) for mark in fits}
        two_ways = written & column.matches(_TWO_WAYS)
        mark: str
        if self.options.decimal:
            mark = self.options.decimal
        elif any(shown.values()):
            mark = max(shown, key=lambda mark: shown[mark])
        elif not two_ways.any():
            return "point"
        elif len(shared := self._marks_of_sheet()) == 1:
            (mark,) = shared
        elif not shared and (self.sheet.how.get("separator") == "comma" or self.sheet.how["format"] == "json"):
            mark = "point"
            example = column[int(two_ways.argmax())]
            self.notes.append(
                f"{example} was read as {example.replace(',', '')}; if it is not, set `decimal` to `comma`."
            )
        else:
            advice = "whose mark may set off decimals or thousands. Set `decimal` to `point` or `comma`."
            raise self.sheet.error(two_ways, column, name, f"{name} is {{}}, {advice}")
        self.marks.add(mark)
        return mark

    def _marks_of_sheet(self) -> set[str]:
        if self._shared is None:
            self._shared = set()
            for column in map(self._bare, self._columns):
                point, comma = (column.matches(pattern) for pattern in _STYLES.values())
                written = True if column.typed is None else ~column.typed
                self._shared |= {"point"} if (written & point & ~comma).any() else set()
                self._shared |= {"comma"} if (written & comma & ~point).any() else set()
        return self._shared


def _floats(text: pa.Array, given: BoolArray) -> FloatArray:
    if not given.all():
        text = pc.if_else(pa.array(given), text, None)
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False)
