"""Fit any kind of model."""

from dataclasses import replace
from typing import Any

from mortalis.core.fit import Fit, Progress, no_progress
from mortalis.inference.convergence import sampler_warnings
from mortalis.models.finishing import Finished
from mortalis.models.plan import Plan
from mortalis.models.registry import fitter


def run(plan: Plan[Any], progress: Progress = no_progress) -> Fit:
    """Fit a plan from `planning.plan_fit`. Its warnings are the notices that the service would give it."""
    fit = sample(plan, progress)
    paths = Finished(fit, plan)
    return replace(fit, paths=paths, warnings=paths.notices())


def sample(plan: Plan[Any], progress: Progress = no_progress) -> Fit:
    """The model's own paths and warnings, before they are `Finished`."""
    fit = fitter(plan.model.kind)(plan, progress)
    return replace(fit, warnings=(*sampler_warnings(fit.diagnostics), *plan.warnings, *fit.warnings))
