"""Fit a standard model, which is its terms and no more."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mortalis.core.fit import Fit, Progress
from mortalis.core.grids import AgeGrid
from mortalis.core.observations import Series
from mortalis.models.each_series import SeriesFit, each_series, join
from mortalis.models.gapc.cells import prepare
from mortalis.models.gapc.forecast import forecast
from mortalis.models.gapc.members import terms_of
from mortalis.models.gapc.mode import find_mode
from mortalis.models.gapc.plan import Standard
from mortalis.models.gapc.posterior import sample_posterior
from mortalis.models.gapc.structure import lay_out
from mortalis.models.gapc.terms import Terms
from mortalis.models.plan import Plan
from mortalis.models.planning import year_weights
from mortalis_schemas.models.standard import StandardModel


def fit(plan: Plan[Standard], progress: Progress) -> Fit:
    return fit_terms(plan, progress, partial(terms_of, plan.model))


def fit_terms(plan: Plan[StandardModel], progress: Progress, terms: Callable[[AgeGrid], Terms]) -> Fit:
    def fit_series(series: Series, generator: np.random.Generator, progress: Progress) -> SeriesFit:
        assert plan.model.likelihood is not None
        data = prepare(series, plan.model.likelihood, year_weights(plan.model, series.years))
        structure = lay_out(data, terms(series.ages))
        laplace, dic = find_mode(structure)
        posterior, diagnostics, iterations = sample_posterior(
            structure, None, laplace, plan.sampling, generator, progress
        )
        paths, parameters = forecast(plan, structure, posterior, generator)
        return SeriesFit(
            paths, parameters, diagnostics, {"dic": round(dic, 2), "iterations": iterations}, data.warnings
        )

    return join(plan, each_series(plan, progress, fit_series))
