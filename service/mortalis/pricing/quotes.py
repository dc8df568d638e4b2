"""Values of policies, with every convention that went into them."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from mortalis.core.arrays import Document, FloatArray
from mortalis.core.basis import Basis
from mortalis.core.errors import InvalidInput
from mortalis.core.notices import Notice, notice_fields
from mortalis.core.summaries import DEFAULT_QUANTILES, estimate, monte_carlo_error, summarise
from mortalis.core.table import Column, Table
from mortalis.pricing.book import Book
from mortalis.pricing.interest import Curve
from mortalis.pricing.survival import Remember, Survival
from mortalis.pricing.valuation import Valuation
from mortalis.pricing.values import Values, duration
from mortalis_schemas.annuities import AnnuityRequest, Assumptions, Policy, SpotRate
from mortalis_schemas.decompositions import DecompositionRequest

_RULES = {
    "ages": "Exact at the valuation date. Each year of age takes the rate of the calendar year that holds most of it.",
    "amount": "Per year for an annuity, in equal parts; a lump sum otherwise.",
    "term": "Counted from the end of the deferral.",
    "escalation": "On each anniversary of the end of the deferral, and not before.",
    "guarantee": "What is in payment when the deferral ends goes on for the guarantee, with no spouse's share on top.",
    "two_lives": "Independent within a draw. A share is also paid, from the end of the deferral, after a death in it.",
    "life_cover": "Paid at the end of the period of death, of 1 / frequency years.",
    "selection": "Ultimate rates, unless a life has a select_duration and the table has select rates.",
}
_CURVE_RULE = "Effective yearly spot rates, linear between the terms and level beyond them."
_POLICY_DEFAULTS = Policy().model_dump(exclude_none=True) | {"term": None}


def curve_of(interest: float | list[SpotRate] | str) -> Curve:
    if isinstance(interest, str):
        raise InvalidInput("Only a service knows a curve by its id. Give its points.", field="interest")
    return Curve.spot([(at.term, at.rate) for at in interest]) if isinstance(interest, list) else Curve.flat(interest)


def valuation_on(
    basis: Basis, book: Book, curve: Curve, assumptions: Assumptions, fractional: str, remember: Remember
) -> Valuation:
    survival = Survival(basis, valuation_date(assumptions), assumptions.kind, assumptions.closing, remember=remember)
    return Valuation(book, survival, curve, fractional)


def quote(valuation: Valuation, request: AnnuityRequest) -> Table:
    """A row for each policy; the total and the rest are in the context."""
    levels = levels_of(request)
    values = valuation.values(levels, request.cash_flows)
    context = {**total_fields(valuation, values, levels), **timing(values, request), **report(valuation, request)}
    return Table(policy_columns(list(valuation.book.ids), values), context)


def total_fields(valuation: Valuation, values: Values, levels: Sequence[float]) -> Document:
    """The `total` of a result, and the `monte_carlo_error` of its mean."""
    return {"total": estimate(values.total, levels), "monte_carlo_error": mean_error(valuation, values.total)}


def mean_error(valuation: Valuation, draws: FloatArray) -> float | None:
    """The Monte Carlo error of the mean of any figure [draw] of this valuation."""
    runs = valuation.survival.runs(valuation.series) if valuation.draws > 1 else []
    return monte_carlo_error(draws, [labels for labels in runs if len(labels) == len(draws)])


def valuation_date(assumptions: Assumptions) -> date | None:
    day = assumptions.valuation_date
    year = assumptions.valuation_year
    if day is not None and year not in (None, day.year):
        raise InvalidInput(f"The valuation_date {day} is not in the valuation_year {year}.", field="valuation_date")
    return day or (None if year is None else date(year, 1, 1))


def levels_of(assumptions: Assumptions | DecompositionRequest) -> tuple[float, ...]:
    return ordered_levels(assumptions.quantiles)


def ordered_levels(quantiles: Sequence[float] | None) -> tuple[float, ...]:
    """In order, and each once; -0 is 0. None gives the default ones."""
    return tuple(sorted({abs(level) for level in quantiles or DEFAULT_QUANTILES}))


def policy_columns(ids: Column, values: Values) -> dict[str, Column]:
    return {"id": ids, "value": values.policies} | ({"duration": values.timing.durations} if values.timing else {})


def timing(values: Values, assumptions: Assumptions) -> Document:
    """The book's duration and cash flows, if they were worked out."""
    if values.timing is None:
        return {}
    return {
        "duration": estimate(duration(values.timing.time_weighted, values.total), levels_of(assumptions)),
        "cash_flows": _cash_flow_rows(values.timing.cash_flows.T, assumptions),
    }


def report(valuation: Valuation, assumptions: Assumptions) -> Document:
    """The `conventions`, `warnings` and `notices` of a result."""
    survival = valuation.survival
    day = valuation.survival.valuation_date
    interest = assumptions.interest
    outline = survival.outline(valuation.series[0])
    kind = "period" if survival.is_held(valuation.series[0]) and not outline.is_timeless else survival.kind or "cohort"
    warnings = list(valuation.check())
    if kind == "period" and survival.kind is None:
        message = "The basis has one period alone, so its rates are kept for life, with no improvement."
        warnings.append(Notice("no_improvement", message))
    conventions = {
        "basis": assumptions.basis,
        "series": [key._asdict() for key in valuation.series],
        "draws": valuation.draws,
        "valuation_year": day and day.year,
        "valuation_date": day and day.isoformat(),
        "interest": [point.model_dump() for point in interest] if isinstance(interest, list) else interest,
        "discounting": "An effective yearly rate." if isinstance(interest, float) else _CURVE_RULE,
        "kind": kind,
        "fractional": valuation.fractional,
        "closing": outline.closing,
        "closing_rule": outline.closing_rule,
        "interpolation": outline.interpolation,
        "policy_defaults": _POLICY_DEFAULTS,
        **_RULES,
    }
    return {"conventions": conventions, **notice_fields(warnings)}


def _cash_flow_rows(cash_flows: FloatArray, assumptions: Assumptions) -> list[Document]:
    durations = np.arange(cash_flows.shape[1])
    day = valuation_date(assumptions)
    years: Column = [None] * len(durations) if day is None else day.year + durations
    return Table({"duration": durations, "year": years, "amount": summarise(cash_flows, levels_of(assumptions))}).rows()
