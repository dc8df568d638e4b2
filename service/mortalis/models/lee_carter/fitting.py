"""Choose the knots, sample and forecast, one series at a time."""

from functools import partial

import numpy as np

from mortalis.core.arrays import BoolArray, Document
from mortalis.core.fit import Fit, Parameter, Progress, part_of
from mortalis.core.noise import NoisyPaths
from mortalis.core.observations import Series
from mortalis.core.paths import RESIDUAL, Paths
from mortalis.models.each_series import SeriesFit, each_series, join
from mortalis.models.gapc.cells import prepare
from mortalis.models.gapc.forecast import forecast
from mortalis.models.gapc.mode import find_mode, lay_out_by_precision
from mortalis.models.gapc.posterior import sample_posterior
from mortalis.models.gapc.splines import Choice, compare_knots, knot_ages, spline_basis
from mortalis.models.gapc.structure import Structure
from mortalis.models.gapc.terms import Terms
from mortalis.models.lee_carter.model import lee_carter
from mortalis.models.lee_carter.plan import anchor_span, missing_cells
from mortalis.models.plan import Plan
from mortalis.models.planning import year_weights
from mortalis_schemas.models.lee_carter import LeeCarter

TERMS = Terms(level=True, loadings=None)


def fit(plan: Plan[LeeCarter], progress: Progress) -> Fit:
    return join(plan, each_series(plan, progress, partial(_fit_series, plan)))


def _fit_series(plan: Plan[LeeCarter], series: Series, generator: np.random.Generator, progress: Progress) -> SeriesFit:
    model = plan.model
    assert model.likelihood is not None
    data = prepare(series, model.likelihood, year_weights(model, series.years), model.variance, model.zero_deaths)
    structure = lay_out_by_precision(data, TERMS)
    choices = _choices(structure, model, part_of(progress, 0, 0.15))
    knots, smooth, mode = min(choices, key=lambda choice: choice.mode.dic)
    posterior, diagnostics, iterations = sample_posterior(
        structure, smooth, mode.laplace, plan.sampling, generator, part_of(progress, 0.15, 1), lee_carter
    )
    span = anchor_span(series, model)
    paths, parameters = forecast(plan, structure, posterior, generator, span, model.parameter_uncertainty)
    if model.impute and (missing := missing_cells(series, model)).any():
        parameters.append(_imputed(paths, series, missing, generator))
    anchor_year = None if span is None else series.years.starts[span[1]]
    details: Document = {
        "knots": knots,
        "knot_ages": None if knots is None else knot_ages(series.ages, knots).round(2).tolist(),
        "dic": [{"knots": choice.knots, "dic": round(choice.mode.dic, 2)} for choice in choices],
        "anchor_year": anchor_year,
        "iterations": iterations,
    }
    return SeriesFit(paths, parameters, diagnostics, details, data.warnings, anchor_year)


def _choices(structure: Structure, model: LeeCarter, progress: Progress) -> list[Choice]:
    if model.knots == "auto":
        return compare_knots(structure, progress)
    smooth = None if model.knots is None else spline_basis(structure.data.series.ages, model.knots)
    return [Choice(model.knots, smooth, find_mode(structure, smooth))]


def _imputed(paths: Paths, series: Series, missing: BoolArray, generator: np.random.Generator) -> Parameter:
    """Draws of each missing rate (section 3.4), with the noise of its year's main source, or else the residual."""
    years, ages = np.nonzero(missing.T)
    rates = np.empty((paths.draws, len(ages)))
    seed = int(generator.integers(2**32))
    for year in np.unique(years):
        sources = series.source[series.informed[:, year], year]
        name = series.sources[np.bincount(sources).argmax()] if len(sources) else RESIDUAL
        noisy = NoisyPaths(paths, paths.noise.get(name, paths.noise[RESIDUAL]), seed)
        rates[:, years == year] = noisy.cells(ages[years == year], years[years == year])
    labels = [f"{series.years.starts[year]}:{series.ages.starts[age]}" for year, age in zip(years, ages, strict=True)]
    return Parameter("imputed_rate", rates, {"cell": labels})
