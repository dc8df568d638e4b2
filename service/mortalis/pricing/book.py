"""Policies by column, as they are valued, and the checks that a request and a file share."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple, TypeAlias, get_args

import numpy as np
import orjson
from numpy.typing import NDArray

from mortalis.core.arrays import BoolArray, FloatArray, IntArray
from mortalis.core.bundle import Bundle
from mortalis.core.errors import Fault, InvalidInput
from mortalis_schemas.annuities import Life, Policy, Product, Status

PRODUCTS: tuple[str, ...] = get_args(Product)
STATUSES: tuple[str, ...] = get_args(Status)
ANNUITY, PURE_ENDOWMENT, LIFE_COVER = range(3)
REVERSION, JOINT_LIFE, LAST_SURVIVOR, SINGLE_LIFE = range(4)
ULTIMATE = -1
MOST_FAULTS = 100

Terms: TypeAlias = NDArray[np.void]
LIFE = np.dtype([("age", float), ("born", float), ("group", np.int32), ("select_duration", np.int32)])
"""`born` counts days from 1970, and `group` indexes `Book.groups`. NaN is what was not given."""
TERMS = np.dtype(
    [
        ("first", LIFE),
        ("second", LIFE),
        *((name, np.int16) for name in ("product", "status", "frequency", "arrears")),
        *((name, float) for name in ("share", "amount", "deferral", "term", "guarantee", "escalation", "step")),
    ]
)
"""One policy. A `term` for life is infinite."""

EPOCH = date(1970, 1, 1).toordinal()
_NOBODY = (np.nan, np.nan, 0, ULTIMATE)


class Group(NamedTuple):
    """The population and sex that a life was given, before they are matched to a basis."""

    population: str | None
    sex: str | None


class Flaw(NamedTuple):
    """What is wrong with one field of the policies at some positions."""

    positions: IntArray
    field: str
    message: str


@dataclass(frozen=True, eq=False)
class Book:
    """`rows` holds each policy's row in its file, if it came from one."""

    ids: Sequence[Any]
    terms: Terms
    groups: Sequence[Group]
    rows: IntArray | None = None

    def __len__(self) -> int:
        return len(self.terms)

    @classmethod
    def of(cls, policies: Sequence[Policy], valuation_date: date | None = None) -> "Book":
        groups: dict[Group, int] = {}

        def life(life: Life, population: str | None) -> tuple[float, float, int, int]:
            return (
                np.nan if life.age is None else life.age,
                np.nan if life.date_of_birth is None else life.date_of_birth.toordinal() - EPOCH,
                groups.setdefault(Group(life.population or population, life.sex), len(groups)),
                ULTIMATE if life.select_duration is None else life.select_duration,
            )

        records = [
            (
                life(policy, None),
                life(spouse, policy.population) if (spouse := policy.spouse) else _NOBODY,
                PRODUCTS.index(policy.product),
                STATUSES.index(spouse.status) if spouse else SINGLE_LIFE,
                policy.frequency,
                policy.timing == "arrears",
                spouse.share if spouse and spouse.share is not None else np.nan,
                policy.amount,
                policy.deferral,
                policy.term or np.inf,
                policy.guarantee,
                policy.escalation,
                policy.escalation_step,
            )
            for policy in policies
        ]
        book = cls([policy.id for policy in policies], np.array(records, dtype=TERMS), list(groups))
        return book.checked().dated(valuation_date)

    def checked(self) -> "Book":
        """Refuse terms that contradict each other."""
        self.refuse(flaws(_contradictions(self.terms)))
        return self

    def dated(self, valuation_date: date | None) -> "Book":
        """Turn dates of birth into exact ages, in place."""
        for life, field in ((self.terms["first"], "date_of_birth"), (self.terms["second"], "spouse.date_of_birth")):
            if not np.count_nonzero(dated := np.isfinite(life["born"])):
                continue
            if valuation_date is None:
                self.refuse(flaws([(dated, field, "A date of birth needs a valuation_date or a valuation_year.")]))
                continue
            life["age"][dated] = exact_ages(life["born"][dated], valuation_date)
            wrong = (life["age"] < 0) | (life["age"] > 150)
            self.refuse(flaws([(wrong, field, "The date of birth is not in the 150 years up to the valuation date.")]))
        return self

    def bundle(self) -> Bundle:
        """A column that does not vary is stored as one number."""
        arrays: dict[str, NDArray[Any]] = {
            "ids": np.frombuffer(orjson.dumps(self.ids), np.uint8),
            "rows": np.asarray(self.rows, np.int32),
        }
        for name, column in _columns(self.terms):
            arrays[name] = column[:1] if np.array_equal(column[1:], column[:-1], equal_nan=True) else column
        return Bundle({"groups": [list(group) for group in self.groups]}, arrays)

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> "Book":
        terms = np.empty(len(bundle.arrays["rows"]), TERMS)
        for name, column in _columns(terms):
            column[:] = bundle.arrays[name]
        groups = [Group(*group) for group in bundle.meta["groups"]]
        return cls(orjson.loads(bundle.arrays["ids"].data), terms, groups, bundle.arrays["rows"])

    def refuse(self, found: Iterable[Flaw]) -> None:
        """Raise if there is any flaw, naming each policy by its id and its row or position."""
        if not (found := list(found)):
            return
        firsts = sorted((int(at), flaw.field, flaw.message) for flaw in found for at in flaw.positions[:MOST_FAULTS])
        faults = [self._fault(*fault) for fault in firsts[:MOST_FAULTS]]
        others = len(np.unique(np.concatenate([flaw.positions for flaw in found]))) - 1
        more = f" {others:,} more {'policy is' if others == 1 else 'policies are'} at fault." if others else ""
        raise InvalidInput(faults[0].message + more, faults)

    def _fault(self, position: int, field: str, message: str) -> Fault:
        id = self.ids[position]
        name, cell = ("The policy", None) if id is None else (f"Policy {id!r}", {"id": id})
        if self.rows is None:
            return Fault(f"{name} at index {position}: {message}", field=f"policies[{position}].{field}", cell=cell)
        row = int(self.rows[position])
        return Fault(f"{name} in row {row}: {message}", field=field.replace(".", "_"), row=row, cell=cell)


def flaws(checks: Iterable[tuple[BoolArray, str, str]]) -> list[Flaw]:
    """From masks of the policies at fault, each with its field and message."""
    return [Flaw(np.flatnonzero(bad), field, message) for bad, field, message in checks if np.count_nonzero(bad)]


def exact_ages(born: FloatArray, on: date) -> FloatArray:
    """Birthdays passed, plus the share of the days to the next. 29 February falls on 1 March in other years."""
    days = born.astype(np.int64).astype("datetime64[D]")
    today = np.datetime64(on)
    months = days.astype("datetime64[M]")

    def birthday(age: IntArray) -> NDArray[Any]:
        return (months + (12 * age).astype("timedelta64[M]")).astype("datetime64[D]") + (days - months)

    age = (today.astype("datetime64[Y]") - days.astype("datetime64[Y]")).astype(int)
    age -= birthday(age) > today
    return age + (today - birthday(age)) / (birthday(age + 1) - birthday(age))


def _contradictions(terms: Terms) -> Iterator[tuple[BoolArray, str, str]]:
    status = terms["status"]
    product = terms["product"]
    guarantee = terms["guarantee"]
    yield _lacks_one_age(terms["first"]), "age", "Give either an age or a date of birth."
    yield guarantee > terms["term"], "guarantee", "The guarantee is longer than the term."
    yield terms["escalation"] * terms["step"] != 0, "escalation_step", "Escalate by a rate or by a step, not by both."
    if np.count_nonzero(couple := status != SINGLE_LIFE):
        yield couple & _lacks_one_age(terms["second"]), "spouse.age", "Give either the spouse's age or date of birth."
        reversion = status == REVERSION
        has_share = ~np.isnan(terms["share"])
        yield reversion & ~has_share, "spouse.share", "Give the spouse's share, such as 0.5, or another status."
        yield ~reversion & has_share, "spouse.share", "Only a reversion has a share; the others pay the whole amount."
        yield reversion & (product == LIFE_COVER), "spouse.status", "Cover on two lives is joint_life or last_survivor."
    if np.count_nonzero(product):
        yield (product != ANNUITY) & (guarantee > 0), "guarantee", "Only an annuity has a guarantee."
        endowment = product == PURE_ENDOWMENT
        yield endowment & np.isinf(terms["term"]), "term", "A pure endowment needs a term."
        for field, name in (("deferral", "deferral"), ("escalation", "escalation"), ("step", "escalation_step")):
            yield (
                endowment & (terms[field] != 0),
                name,
                f"A pure endowment pays its amount at its term, with no {name}.",
            )
        for field in ("deferral", "term"):
            periods = np.nan_to_num(terms[field] * terms["frequency"], posinf=0)
            broken = (product == LIFE_COVER) & (np.abs(periods - periods.round()) > 1e-9)
            yield broken, field, f"The {field} of life cover is a whole number of periods of 1 / frequency years."


def _lacks_one_age(life: Terms) -> BoolArray:
    return np.isnan(life["age"]) == np.isnan(life["born"])


def _columns(terms: Terms, prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    for name in terms.dtype.names or ():
        if terms.dtype[name].names:
            yield from _columns(terms[name], f"{name}.")
        else:
            yield prefix + name, terms[name]
