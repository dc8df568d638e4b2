"""Fit any kind of model."""

from dataclasses import replace
from importlib import import_module
from typing import Any

from mortalis.core.fit import Fit, Progress, no_progress
from mortalis.preflight.plan import Plan
from mortalis.preflight.registry import KINDS


def run(plan: Plan[Any], progress: Progress = no_progress) -> Fit:
    """Fit a plan from `preflight.checks.plan_fit`."""
    fit: Fit = import_module(f"mortalis.models.{KINDS[plan.model.kind].model}").fit(plan, progress)
    return replace(fit, warnings=(*_convergence_warnings(fit), *plan.warnings, *fit.warnings))


def _convergence_warnings(fit: Fit) -> tuple[str, ...]:
    if fit.diagnostics.converged:
        return ()
    return (
        f"The fit has not converged: at the sampler's cap the largest R-hat is {fit.diagnostics.max_rhat:.3f} and the "
        f"smallest effective sample size {fit.diagnostics.min_ess:.0f}. Its figures may be wrong; raise "
        "sampling.max_iterations, or choose a simpler model.",
    )
