"""What the audit of the bundled tables found, by table number: what is corrected, and what is refused.

A fault is corrected only where the file's own text, its neighbouring rates or another table settles the right value.
tests/formats/tables/test_audit.py runs the audit, and holds that evidence.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mortalis.core.notices import Notice
from mortalis.core.standard_tables import BUNDLED, StandardTable, TableRates


class _Correction(NamedTuple):
    """`title` is a text of the file and its replacement."""

    message: str
    rates: Callable[[TableRates], TableRates] | None = None
    title: tuple[str, str] | None = None


def _ultimate_by_attained_age(rates: TableRates) -> TableRates:
    return replace(rates, first_age=rates.first_age + rates.select_period)


def _times(factor: float, rates: TableRates) -> TableRates:
    # Adding 0 turns -0 into 0.
    return replace(rates, values=rates.values * factor + 0.0)


def _damped_trend(rates: TableRates) -> TableRates:
    """AVÖ 2005R: q(x, t) = q(x, 2001) exp(-G(t) λ(x)), with G(t) = 100 arctan((t - 2001) / 100)."""
    years = np.arange(2001, 2301)
    elapsed = 100 * np.arctan((years - 2001) / 100)
    return TableRates(rates.first_age, -np.expm1(-rates.values * np.diff(elapsed)), first_year=2002)


def _ultimate(right: Mapping[int, float], rates: TableRates) -> TableRates:
    values = rates.values.copy()
    for age, q in right.items():
        values[age - rates.first_age] = q
    return replace(rates, values=values)


def _select(age: int, duration: int, right: float, rates: TableRates) -> TableRates:
    assert rates.select is not None
    select = rates.select.copy()
    select[age - rates.first_select_age, duration] = right
    return replace(rates, select=select)


def _misprint(ground: str, cells: Mapping[int, tuple[float, float]]) -> _Correction:
    """`cells` has the printed q and the right one, by age."""
    changes = " and ".join(f"{right:g} for {printed:g} at age {age}" for age, (printed, right) in cells.items())
    right = {age: pair[1] for age, pair in cells.items()}
    return _Correction(f"The table is served with a q of {changes}, {ground}.", partial(_ultimate, right))


def _select_misprint(age: int, duration: int, printed: float, right: float) -> _Correction:
    message = (
        f"The table is served with a q of {right:g} for {printed:g} at duration {duration} from selection at age "
        f"{age}, in line with the rates around it."
    )
    return _Correction(message, partial(_select, age, duration, right))


_IN_LINE = "in line with the rates around it"
_SURVIVORS = "as the file moves deaths from one of these ages to the other"
_JOINS = (
    "from the Makeham law of the ages below, as the file divides the survivors of two different laws there. "
    "Its much higher rates from age 100 are kept"
)
_ISSUE_AGE = _Correction(
    "The file lists its ultimate rates by age at issue. They are served by attained age, which is 15 years more.",
    _ultimate_by_attained_age,
)
_NEGATIVE = _Correction(
    "The file prints a fall in mortality as a negative rate. Its signs are reversed.", partial(_times, -1)
)
_EXPONENTS = _Correction(
    "The file holds the exponents λ of q(t) = q(2001) exp(-λ G(t)), with G(t) = 100 arctan((t - 2001) / 100). "
    "They are served as the yearly rates that this gives from 2002 to 2300, for a base_year of 2001.",
    _damped_trend,
)
_WOMEN = "The file describes this women's table as one of men. It is served as female."

_CORRECTIONS: Mapping[int, _Correction] = {
    **dict.fromkeys((3601, 3602, 3603, 3604), _ISSUE_AGE),
    **dict.fromkeys((1441, 1442, 1443), _NEGATIVE),
    1440: _Correction(
        "The file prints a fall in mortality as a negative rate, and at a tenth of the fall between the Australian "
        "life tables of 1980-82 and 2005-07 that it stands for. Its values are multiplied by -10.",
        partial(_times, -10),
    ),
    **dict.fromkeys((2963, 2964), _EXPONENTS),
    **dict.fromkeys((2322, 2332), _Correction(_WOMEN, title=(" Male", " Female"))),
    2014: _Correction(
        "The file's name says 1979-81, but its description and its rates are those of 1939-41. For 1979-81, use "
        "soa:624.",
        title=("Life Tables 1979-81", "Life Tables 1939-41"),
    ),
    210: _misprint("as its select rates have it", {16: (0.00816, 0.00086)}),
    646: _misprint(_SURVIVORS, {56: (0.00992, 0.0051), 57: (0.00075, 0.00559)}),
    652: _misprint(_IN_LINE, {70: (0.022191, 0.02402)}),
    653: _misprint(_IN_LINE, {64: (0.021047, 0.020147)}),
    895: _misprint(_JOINS, {64: (0.070327, 0.012928), 99: (0.99821, 0.18404)}),
    896: _misprint(_JOINS, {64: (0.024528, 0.006838), 99: (0.708172, 0.11213)}),
    959: _misprint(_IN_LINE, {39: (0.000166, 0.000466)}),
    2570: _misprint(_IN_LINE, {56: (0.006461, 0.0060461)}),
    2703: _misprint("which is its last", {109: (0.0005, 1)}),
    2733: _misprint(_IN_LINE, {52: (0.01299, 0.01229)}),
    2780: _misprint(_IN_LINE, {98: (0.28038, 0.28938)}),
    2783: _misprint(_IN_LINE, {19: (0.0001, 0.001)}),
    20002: _misprint(_IN_LINE, {13: (0.0029, 0.00029)}),
    32009: _misprint(_SURVIVORS, {82: (0.100212, 0.15228), 83: (0.214043, 0.16577)}),
    34032: _misprint("as soa:657 has it", {42: (0.002636, 0.002366)}),
    851: _select_misprint(28, 0, 0.00029651, 0.00020651),
    1601: _select_misprint(48, 2, 0.0897, 0.00897),
    1700: _select_misprint(23, 4, 0.00057, 0.00081),
}

_REFUSALS: Mapping[int, str] = {
    **dict.fromkeys(
        range(451, 457),
        "Its rates count claims for disability as well as deaths. For deaths alone, use soa:440 to soa:442.",
    ),
    648: "Its rates are 40% below those of Dutch women in 1980-85 (soa:967), and far below those of 1989-93 (soa:969).",
    950: "It holds widows' rates of remarriage, not of death.",
    2476: "It is named for women, but holds the rates of the men's table, soa:2475.",
    2521: "Its rates jump tenfold at age 33, and the right ones below that age are not known.",
    2852: "It is named for urban districts, but holds the rates of all Ireland, soa:2787.",
    2853: "It is named for urban districts, but holds the rates of all Ireland, soa:2788.",
    2882: "It is named for women, but holds the rates of the men's table, soa:2881.",
    2887: "It is named for 1899/1902, but holds the rates of 1889/92, soa:2885.",
    2888: "It is named for 1899/1902, but holds the rates of 1889/92, soa:2886.",
}

_UNREADABLE = frozenset(
    {357, 359, 1473, 1489, 1554, 2034, 2035, 2153, 2718, 2829, 2953}
    | {*range(2921, 2927), *range(2965, 2991), *range(3029, 3055), *range(23004, 23028)}
)
"""The reader itself refuses these, with its reason. Most are by age group."""

ONCE_FOR_BOTH_SEXES = frozenset(
    {647, 648, 840, 841, 2345, 2346, 50035, 50036}
    | {*range(960, 970), *range(2361, 2369), *range(2371, 2378), *range(2710, 2714)}
)
"""Tables of one sex, which release 0.2.0 could not tell from their titles."""


def is_changed(number: int) -> bool:
    """Whether release 0.2.0 served the table otherwise."""
    return number in _CORRECTIONS or number in _REFUSALS or number in ONCE_FOR_BOTH_SEXES


def is_served(number: int) -> bool:
    return number not in _REFUSALS and number not in _UNREADABLE


def refusal_of(number: int) -> str | None:
    return _REFUSALS.get(number)


def correction_of(number: int) -> Notice | None:
    correction = _CORRECTIONS.get(number)
    return None if correction is None else Notice("table_corrected", f"{BUNDLED}{number}: {correction.message}")


def retitled(number: int, text: str) -> str:
    """The text of a table's file, with any wrong title put right."""
    correction = _CORRECTIONS.get(number)
    return text.replace(*correction.title) if correction and correction.title else text


def corrected(number: int, table: StandardTable) -> StandardTable:
    """The table with its rates put right, and the notice that says so."""
    if (notice := correction_of(number)) is None:
        return table
    if (mend := _CORRECTIONS[number].rates) is not None:
        table = replace(table, series={key: mend(rates) for key, rates in table.series.items()})
    return replace(table, notes=(*table.notes, notice))
