"""Pictures that are drawn from a request: the parts of a change, and the value of policies."""

from collections.abc import Sequence
from typing import Literal

from mortalis.core.arrays import Document
from mortalis.core.notices import gathered
from mortalis.library.decompositions import DecompositionInputs, decomposition_of
from mortalis.pictures.canvas import Caption, Picture
from mortalis.pictures.intervals import MOST_NAMED, contribution_bars, distribution
from mortalis.pricing import quotes
from mortalis.pricing.valuation import Valuation
from mortalis_schemas.annuities import Assumptions
from mortalis_schemas.decompositions import DecompositionRequest

Bars = Literal["population", "age"]
_MOST_AGES_NAMED = 30


def decomposition_bars(inputs: DecompositionInputs, request: DecompositionRequest, bars: Bars | None) -> Picture:
    """By population where there are several, and else by age."""
    changes = {"quantiles": [0.025, 0.975], "scenarios": [], "curves": False}
    result = decomposition_of(inputs, request.model_copy(update=changes)).as_document()
    rows = result["rows"]
    conventions = result["conventions"]
    is_mixed = len(rows) > 1
    if bars == "population" or (bars is None and is_mixed):
        rows = sorted(rows, key=lambda row: -row["total"]["mean"])
        names = [row["population"] for row in rows]
        most_named = MOST_NAMED
    else:
        rows = result["by_age"]
        names = [_age_label(row["age"], row["age_width"]) for row in rows]
        most_named = _MOST_AGES_NAMED
    parts = {part: [row[part]["mean"] for row in rows] for part in ("mortality", "composition")[: 1 + is_mixed]}
    total = [_bounds(row["total"]) for row in rows]
    low, change, high = _bounds(result["change"])
    measure, unit = ("an annuity's value", "") if request.annuity else ("life expectancy", " years")
    sides = _side_label(conventions["from"]), _side_label(conventions["to"])
    interval = f" (95%: {low:+,.2f} to {high:+,.2f})" if high > low else ""
    about = f"From {sides[0]} to {sides[1]}: {change:+,.2f}{unit}{interval}. Method {request.method}."
    title = f"Change in {measure} at {conventions['age'] or 'birth'}"
    caption = Caption(title, f"{about} Basis {request.basis}.", result["warnings"])
    return contribution_bars(
        names, parts, caption, x=f"Contribution{unit and ',' + unit}", total=total, most_named=most_named
    )


def annuity_distribution(valuation: Valuation, request: Assumptions, notices: Sequence[str] = ()) -> Picture:
    """`notices` are those of the files of policies and of interest, if there were any."""
    total = valuation.values((0.5,), False).total
    told = quotes.report(valuation, request)
    count = len(valuation.book)
    day = told["conventions"]["valuation_date"]
    title = f"Value of {count:,} {'policy' if count == 1 else 'policies'}" + (f" on {day}" if day else "")
    interest = f"{100 * request.interest:g}% interest" if isinstance(request.interest, float) else "a spot curve"
    about = f"At {interest}. Trend risk alone, without the chance of single lives."
    caption = Caption(title, f"{about} Basis {request.basis}.", gathered([*told["warnings"], *notices]))
    return distribution(total, caption, x=f"Expected present value, in each of {len(total):,} draws")


def _side_label(side: Document) -> str:
    first, *others = side["populations"]
    return f"{f'{len(others) + 1} populations' if others else first} ({side['sex']}, {side['year']})"


def _bounds(estimate: Document) -> tuple[float, float, float]:
    return estimate["quantiles"]["0.025"], estimate["mean"], estimate["quantiles"]["0.975"]


def _age_label(age: int, width: int | None) -> str:
    return f"{age}+" if width is None else str(age) if width == 1 else f"{age}-{age + width - 1}"
