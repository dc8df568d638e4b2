"""Rates, life tables, life expectancy and decompositions, read from any basis."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, get_args

from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.core.limits import NO_LIMITS
from mortalis.core.notices import notice_fields
from mortalis.library.decompositions import DecompositionInputs, decomposition_of
from mortalis.library.door import queries
from mortalis.library.door.arguments import validated
from mortalis.library.door.bases import AnyBasis
from mortalis.library.door.inputs import basis_in, dataset_in, interest_in
from mortalis.library.door.results import Result, Reusable, Rows, count_text, delivered, estimate_text, frame_of
from mortalis.library.life_tables import expectancy_table, life_table_of
from mortalis.library.pictures.values import Bars, decomposition_bars
from mortalis.library.rates import rate_table
from mortalis.library.subgroups import nearest_dataset
from mortalis.pictures.canvas import Picture
from mortalis.pricing.quotes import curve_of
from mortalis_schemas.decompositions import Decomposition, DecompositionRequest
from mortalis_schemas.life_tables import LifeExpectancy, LifeTable
from mortalis_schemas.rates import Rates

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS_SHOWN = 4


def rates(basis: AnyBasis | str, *, strict: bool = False, **options: Any) -> Rows:
    """Central death rates at the basis's own ages, with a row for each population, sex, year and age.

    The rate m(x, t) is deaths per person-year. Its mean, sd and quantiles are taken over the draws.

    Arguments:
        basis: A dataset, a fit, an e0 projection with rates, a table or a recipe.
        options: `population`, `sex`, `ages`, `years`, `noise`, `component` and `quantiles`, as in GET /v1/rates. A
            range is one value, an inclusive pair such as (60, 90), or a `range`. `component="trend"` leaves out a
            default fit's passing shocks, and the noise of single years and cohorts.

    Example:
        >>> frame = mortalis.rates(fit, sex="male", ages=65, years=(2020, 2029)).to_frame()
        >>> len(frame), frame["rate_mean"].is_monotonic_decreasing
        (10, True)
    """
    source = basis_in(basis)
    asked = validated(queries.RateArguments, options)
    rows = rate_table(source.as_basis(), asked.window(source.id), asked.levels, NO_LIMITS)
    draw = partial(source.plot, "rates", **asked.model_dump(exclude={"quantiles"}))
    return delivered(Rows(rows, Rates, f"Death rates: {count_text(len(rows), 'row', 'rows')}", draw), strict)


def life_table(basis: AnyBasis | str, *, strict: bool = False, **options: Any) -> Rows:
    """The life table of one series, for a year or for a cohort, worked out draw by draw.

    For an age group of width n, q = n m / (1 + (n - a) m), l(x + n) = l(x) (1 - q), and e(x) = T(x) / l(x).

    Arguments:
        basis: A dataset, a fit, an e0 projection with rates, a table or a recipe.
        options: `year` or `cohort`, which is a year of birth, and `population`, `sex`, `closing`, `open_age`, `a0`,
            `ax`, `bootstrap`, `seed` and `quantiles`, as in GET /v1/life-tables.

    Example:
        >>> frame = mortalis.life_table(fit, sex="female", cohort=1960).to_frame()
        >>> print(frame.loc[0, "age"], round(frame.loc[0, "ex_mean"]))
        60 27
    """
    source = basis_in(basis)
    asked = validated(queries.LifeTableArguments, options)
    rows = life_table_of(source.as_basis(), asked.query(source.id), asked.year, asked.cohort, asked.levels, NO_LIMITS)
    about = rows.context
    (first,) = rows.head(1).rows()
    series = {"population": about["population"], "sex": about["sex"]}
    if asked.cohort is None:
        when = f"in {about['year']}"
        draw = partial(source.plot, "rates-by-age", **series, years=about["year"])
    else:
        when = f"born in {asked.cohort}"
        closing = asked.model_dump(include=set(queries.ClosingArguments.model_fields))
        draw = partial(source.plot, "life-expectancy", **(closing | series), age=first["age"], kind="cohort")
    expectancy = f"e{first['age']} {estimate_text(first['ex'])}"
    headline = f"Life table of {about['population']} ({about['sex']}) {when}: {expectancy}"
    return delivered(Rows(rows, LifeTable, headline, draw), strict)


def life_expectancy(basis: AnyBasis | str, *, strict: bool = False, **options: Any) -> Rows:
    """Life expectancy at one age, with a row for each population, sex and year.

    It is e(x) = T(x) / l(x), from the rates of one year, or with kind="cohort" from those that a life of that age in
    that year goes on to meet.

    Arguments:
        basis: A dataset, a fit, an e0 projection with rates, a table or a recipe.
        options: `age`, `years`, `kind`, `lifespan`, `population`, `sex`, `closing`, `open_age`, `a0`, `ax`,
            `bootstrap`, `seed` and `quantiles`, as in GET /v1/life-expectancy.

    Example:
        >>> frame = mortalis.life_expectancy(fit, age=65, years=2026, kind="cohort").to_frame()
        >>> dict(zip(frame["sex"], frame["ex_mean"].round()))
        {'female': 23.0, 'male': 20.0}
    """
    source = basis_in(basis)
    asked = validated(queries.ExpectancyArguments, options)
    query = asked.query(source.id)
    rows = expectancy_table(
        source.as_basis(), query, asked.age, asked.years, asked.kind, asked.lifespan, asked.levels, NO_LIMITS
    )
    lines = [f"{asked.kind.capitalize()} life expectancy: {count_text(len(rows), 'row', 'rows')}"]
    if len(rows) <= _MOST_ROWS_SHOWN:
        lines += [
            f"  {row['population']} ({row['sex']}) in {row['year']}: e{row['age']} {estimate_text(row['ex'])}"
            for row in rows.rows()
        ]
    draw = partial(source.plot, "life-expectancy", **asked.model_dump(exclude={"quantiles", "lifespan"}))
    return delivered(Rows(rows, LifeExpectancy, "\n".join(lines), draw), strict)


class DecomposedChange(Result):
    """A `change`, and its parts `mortality` and `composition`, by subgroup and by age."""

    def __init__(self, request: DecompositionRequest, named: Mapping[str, Reusable], notices: Sequence[str]) -> None:
        self._request = request
        self._named = named
        document = decomposition_of(self._inputs(), request).as_document()
        document |= notice_fields([*document["warnings"], *notices])
        parts = (f"{name} {estimate_text(document[name])}" for name in ("change", "mortality", "composition"))
        measure = "an annuity's value" if request.annuity else "life expectancy"
        super().__init__(document, Decomposition, f"Decomposition of {measure}: {', '.join(parts)}")

    def to_frame(self, table: str = "rows") -> "pd.DataFrame":
        """`rows` has the subgroups, `by_age` the ages, and `curves` both, where they were asked for."""
        if table not in ("rows", "by_age", "curves") or table not in self.document:
            raise InvalidInput("table is rows or by_age, or curves after decompose(curves=True).", field="table")
        return frame_of(self.document, table)

    def plot(self, bars: Bars | None = None) -> Picture:
        """Bars by "population" or by "age"; by default by population where there are several."""
        if bars not in (None, *get_args(Bars)):
            raise InvalidInput("bars is population or age.", field="bars")
        return decomposition_bars(self._inputs(), self._request, bars)

    def _inputs(self) -> DecompositionInputs:
        request = self._request
        source = basis_in(self._named[request.basis])

        def shares() -> Basis:
            behind = {one.id: one for one in _with_all_behind(source)} | dict(self._named)
            id = request.shares or nearest_dataset(source.id, lambda id: [one.id for one in behind[id].rests_on])
            return dataset_in(behind.get(id, id), "shares").as_basis()

        interest = None if request.annuity is None else curve_of(request.annuity.interest)
        return DecompositionInputs(source.as_basis(), shares, interest, NO_LIMITS)


def decompose(basis: AnyBasis | str, *, strict: bool = False, **options: Any) -> DecomposedChange:
    """Split a difference in life expectancy, or in an annuity's value, by age and by subgroup.

    The total's rate is m(x) = sum over subgroups of share(x) m(x). The change is split into a part from the subgroups'
    rates and a part from their shares: change = mortality + composition, in every draw.

    Arguments:
        basis: A dataset, a fit, an e0 projection with rates, a table or a recipe.
        options: The two sides, as `from_year` and `to_year`, `from_sex` and `to_sex`, or `from_population` and
            `to_population`, with `year`, `sex` or `populations` for what they share. Also `age`, `method`, `annuity`,
            `scenarios`, `shares`, `bootstrap` and the rest of POST /v1/decompositions.

    Example:
        >>> gain = mortalis.decompose(data, sex="male", from_year=2000, to_year=2019)
        >>> print(round(gain.change.mean, 1), round(gain.to_frame("by_age")["total_mean"].sum(), 1))
        2.9 2.9
    """
    notices: Sequence[str] = ()
    if isinstance(annuity := options.get("annuity"), Mapping) and "interest" in annuity:
        interest, notices = interest_in(annuity["interest"], "annuity.interest")
        options["annuity"] = {**annuity, "interest": interest}
    named: dict[str, Reusable] = {}
    request = validated(DecompositionRequest, {"basis": basis_in(basis), **options}, named)
    return delivered(DecomposedChange(request, named, notices), strict)


def _with_all_behind(result: Reusable) -> Iterator[Reusable]:
    yield result
    for one in result.rests_on:
        yield from _with_all_behind(one)
