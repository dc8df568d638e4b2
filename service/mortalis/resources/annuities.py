"""Values of the policies in a request, on a stored basis."""

from collections.abc import Sequence

from mortalis.core.table import Table
from mortalis.pricing.book import Book
from mortalis.pricing.quotes import levels_of, quote, valuation_date, valuation_on
from mortalis.pricing.valuation import Valuation
from mortalis.resources.bases import open_basis
from mortalis.resources.curves import open_curve
from mortalis.store.workspace import Workspace
from mortalis_schemas.annuities import AnnuityRequest, Assumptions, Policy

_NUMBERS_PER_COHORT = 500
"""Reading a cohort's rates and closing them costs about as much as this many cells in each draw."""


def value_annuities(workspace: Workspace, request: AnnuityRequest) -> Table:
    """A row for each policy; the total and the rest are in the context."""
    levels = levels_of(request)
    numbers = len(request.policies) * (len(levels) + 2) * (1 + request.cash_flows)
    workspace.limits.require("reply_numbers", numbers, "numbers", "Ask for fewer quantiles.", "quantiles")
    return quote(inline_valuation(workspace, request, request.policies, request.fractional), request)


def inline_valuation(
    workspace: Workspace, assumptions: Assumptions, policies: Sequence[Policy], fractional: str = "uniform_deaths"
) -> Valuation:
    """For policies that come in a request, and are valued while the client waits."""
    advice = "Send fewer, or send them as a file to POST /v1/portfolios."
    workspace.limits.require("policies", len(policies), "policies", advice, "policies")
    valuation = valuation_of(workspace, assumptions, Book.of(policies, valuation_date(assumptions)), fractional)
    # Under uniform deaths a policy is one matrix row; otherwise survival is worked out for each payment.
    payments = len(policies) if fractional == "uniform_deaths" else 100 * int(valuation.dates.frequency.sum())
    work = (payments + _NUMBERS_PER_COHORT * valuation.cohorts) * valuation.draws
    workspace.limits.require("work_numbers", work, "draws times cells", advice, "policies")
    return valuation


def valuation_of(
    workspace: Workspace, assumptions: Assumptions, book: Book, fractional: str = "uniform_deaths"
) -> Valuation:
    basis = open_basis(workspace, assumptions.basis)
    curve = open_curve(workspace, assumptions.interest)
    return valuation_on(basis, book, curve, assumptions, fractional, workspace.cache.fetch)
