"""Fit any kind of model."""

from dataclasses import replace
from importlib import import_module
from typing import Any

from mortalis.core.fit import Fit, Progress, no_progress
from mortalis.inference.convergence import sampler_warnings
from mortalis.preflight.plan import Plan
from mortalis.preflight.registry import KINDS


def run(plan: Plan[Any], progress: Progress = no_progress) -> Fit:
    """Fit a plan from `preflight.checks.plan_fit`."""
    fit: Fit = import_module(f"mortalis.models.{KINDS[plan.model.kind].model}").fit(plan, progress)
    return replace(fit, warnings=(*sampler_warnings(fit.diagnostics), *plan.warnings, *fit.warnings))
