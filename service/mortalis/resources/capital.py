"""Capital on a stored basis."""

from collections.abc import Iterator

from mortalis.core.arrays import Document
from mortalis.core.fit import Progress, no_progress
from mortalis.pricing.capital import FitWithData, capital_figures, capital_report, is_antithetic
from mortalis.pricing.lifetimes import LifetimeRisk
from mortalis.pricing.valuation import Valuation
from mortalis.pricing.values import Values
from mortalis.resources import annuities
from mortalis.resources.bases import open_basis
from mortalis.resources.fits import FIT
from mortalis.resources.recipes import underlying
from mortalis.store.workspace import Workspace
from mortalis_schemas.capital import CapitalRequest, CapitalSettings


def assess(workspace: Workspace, request: CapitalRequest) -> Document:
    valuation = annuities.inline_valuation(workspace, request, request.policies)
    return capital_report(valuation, request, _fits_behind(workspace, request.basis))


def lifetime_risk(workspace: Workspace, valuation: Valuation, seed: int) -> LifetimeRisk:
    """Lifetimes that are antithetic where the draws of the valuation's basis are."""
    paired = valuation.draws > 1 and is_antithetic(_fits_behind(workspace, valuation.survival.basis.id))
    return LifetimeRisk(valuation.book, valuation.draws, seed, paired=paired)


def figures(
    workspace: Workspace,
    valuation: Valuation,
    values: Values,
    lifetimes: LifetimeRisk,
    settings: CapitalSettings,
    seed: int,
    progress: Progress = no_progress,
) -> tuple[Document, list[str]]:
    """The figures, and warnings. `values` and `lifetimes` are of this valuation."""
    fits = _fits_behind(workspace, valuation.survival.basis.id)
    return capital_figures(fits, valuation, values, lifetimes, settings, seed, progress)


def _fits_behind(workspace: Workspace, id: str) -> Iterator[FitWithData]:
    for fit in underlying(workspace, [id]):
        if FIT.owns(fit.id):
            data = open_basis(workspace, fit.document["request"]["dataset"])
            yield FitWithData(open_basis(workspace, fit.id), data, fit.document["last_observed"], fit.document["years"])
