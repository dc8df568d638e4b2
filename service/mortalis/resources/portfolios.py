"""Books of policies, and their valuations."""

import hashlib

import numpy as np
import orjson

from mortalis.core.bundle import Bundle
from mortalis.core.fit import Progress, part_of
from mortalis.core.notices import among, heed, notice_fields, notices_in
from mortalis.core.summaries import Estimates, estimate
from mortalis.core.table import Column, Table
from mortalis.formats.books import read_policies
from mortalis.formats.sheets.uploads import Upload
from mortalis.pricing import quotes
from mortalis.pricing.book import Book
from mortalis.pricing.capital import CAPITAL_RULES, LIFETIMES_RULE
from mortalis.pricing.trend_risk import trend_risk_notices
from mortalis.pricing.valuation import Valuation
from mortalis.pricing.values import Values
from mortalis.resources import annuities, capital
from mortalis.store.jobs import Submission
from mortalis.store.records import Draft, Kind, Part, Resource
from mortalis.store.workspace import Workspace
from mortalis_schemas.portfolios import BookOptions, PortfolioRequest

BOOK = Kind("book", "book", "books")
PORTFOLIO = Kind("pf", "portfolio", "portfolios")
_POLICIES, _DRAWS = "policies", "draws"
_ROWS_PER_PART = 50_000
"""So that a page of values does not load those of a million policies."""
_MOST_COHORTS_BEFORE_QUEUEING = 1_000_000
"""Times draws. A book with more is checked against its basis by the job alone."""


def create_book(workspace: Workspace, file: Upload, options: BookOptions) -> tuple[Resource, bool]:
    workspace.require_writable()
    book, headings, notes = read_policies(file, options, workspace.limits)
    bundle = book.bundle()
    amount = float(book.terms["amount"].sum())
    document = {"policies": len(book), "total_amount": amount, "columns": headings, "notes": notes}
    document |= notice_fields(among(notes))
    identity = hashlib.sha256(bundle.encode()).hexdigest()
    return workspace.add_upload(Draft(BOOK, identity, document, [Part(_POLICIES, bundle)], name=options.name))


def submission(workspace: Workspace, request: PortfolioRequest) -> Submission:
    workspace.require_writable()
    valuation = _valuation(workspace, request)
    heed(workspace.get(request.book, BOOK).document)
    if valuation.cohorts * valuation.draws <= _MOST_COHORTS_BEFORE_QUEUEING:
        heed(valuation.check())
    day = valuation.survival.valuation_date
    resolved = {
        "valuation_date": day,
        "valuation_year": day and day.year,
        "quantiles": list(quotes.levels_of(request)),
    }
    return Submission("portfolio", request.model_copy(update=resolved).model_dump(mode="json"), _rests_on(request))


def draft(workspace: Workspace, request: PortfolioRequest, progress: Progress) -> Draft:
    valuation = _valuation(workspace, request)
    levels = quotes.levels_of(request)
    valuation.check(part_of(progress, 0, 0.05))
    lifetimes = capital.lifetime_risk(workspace, valuation, request.seed)
    valued = 0.7 if request.capital else 1
    values = valuation.values(levels, request.cash_flows, lifetimes, part_of(progress, 0.05, valued))
    report = quotes.report(valuation, request)
    paid = lifetimes.added_to(values.total)
    report["conventions"] |= {"lifetimes": LIFETIMES_RULE} | (CAPITAL_RULES if request.capital else {})
    warnings = [*report["warnings"], *notices_in(workspace.get(request.book, BOOK).document)]
    if valuation.draws > 1:  # then `risk.trend_sd` is not plainly 0, and would pass for trend risk
        warnings += trend_risk_notices(valuation)
    figures = None
    if request.capital:
        figures, of_capital = capital.figures(
            workspace, valuation, values, lifetimes, request.capital, request.seed, part_of(progress, valued, 1)
        )
        warnings += of_capital
    trend = float(values.total.std(ddof=1)) if valuation.draws > 1 else 0.0
    resolved = request.model_dump(mode="json") | {"quantiles": list(levels)}
    document = {
        "request": resolved,
        "policies": len(valuation.book),
        **quotes.total_fields(valuation, values, levels),
        "total_with_lifetimes": estimate(paid, levels),
        "monte_carlo_error_with_lifetimes": quotes.mean_error(valuation, paid),
        "risk": {"trend_sd": trend, "lifetimes_sd": lifetimes.sd, "combined_sd": float(np.hypot(trend, lifetimes.sd))},
        **quotes.timing(values, request),
        "capital": figures,
        "conventions": report["conventions"],
        **notice_fields(warnings),
    }
    draws = Part(_DRAWS, Bundle({}, {"total": np.broadcast_to(values.total, paid.shape), "total_with_lifetimes": paid}))
    parts = [
        draws,
        *(_policies_part(valuation.book, values, start) for start in range(0, len(valuation.book), _ROWS_PER_PART)),
    ]
    return Draft(PORTFOLIO, resolved, document, parts, _rests_on(request), request.name)


def read_values(workspace: Workspace, id: str, offset: int, limit: int | None) -> Table:
    """In the order of the book's file."""
    portfolio = workspace.get(id, PORTFOLIO)
    count = portfolio.document["policies"]
    levels = tuple(portfolio.document["request"]["quantiles"])
    first = min(offset, count)
    stop = count if limit is None else min(offset + limit, count)
    blocks = []
    for start in range(min(first, count - 1) // _ROWS_PER_PART * _ROWS_PER_PART, max(stop, 1), _ROWS_PER_PART):
        arrays = workspace.part(portfolio, f"{_POLICIES}_{start}").arrays
        rows = slice(max(first - start, 0), stop - start)
        block: dict[str, Column] = {"id": orjson.loads(arrays["ids"].data)[rows], "row": arrays["rows"][rows]}
        for name in ("value", "duration"):
            if name in arrays:
                block[name] = Estimates(arrays[name][rows, 0], arrays[name][rows, 1], arrays[name][rows, 2:], levels)
        blocks.append(block)
    return Table.stack(blocks, {"total": count, "offset": offset, **notice_fields(notices_in(portfolio.document))})


def read_draws(workspace: Workspace, id: str) -> Table:
    """Draw d is the future that draw d of the basis holds."""
    portfolio = workspace.get(id, PORTFOLIO)
    arrays = workspace.part(portfolio, _DRAWS).arrays
    return Table({"draw": np.arange(len(arrays["total"])), **arrays}, notice_fields(notices_in(portfolio.document)))


def _valuation(workspace: Workspace, request: PortfolioRequest) -> Valuation:
    book = Book.from_bundle(workspace.part(workspace.get(request.book, BOOK, "book"), _POLICIES))
    return annuities.valuation_of(workspace, request, book.dated(quotes.valuation_date(request)))


def _rests_on(request: PortfolioRequest) -> list[str]:
    return [id for id in (request.book, request.basis, request.interest) if isinstance(id, str) and ":" not in id]


def _policies_part(book: Book, values: Values, start: int) -> Part:
    rows = slice(start, start + _ROWS_PER_PART)
    arrays = {"ids": np.frombuffer(orjson.dumps(book.ids[rows]), np.uint8), "rows": np.asarray(book.rows)[rows]}
    for name, estimates in (
        ("value", values.policies),
        ("duration", values.timing.durations if values.timing else None),
    ):
        if estimates is not None:
            arrays[name] = np.column_stack([estimates.mean[rows], estimates.sd[rows], estimates.quantiles[rows]])
    return Part(f"{_POLICIES}_{start}", Bundle({}, arrays))
