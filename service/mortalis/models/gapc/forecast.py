"""From a posterior to paths, with the parameters in the form that the literature reports."""

from dataclasses import replace

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.fit import Parameter
from mortalis.core.observations import NO_SOURCE
from mortalis.core.paths import RESIDUAL, Noise, Paths
from mortalis.models.gapc.cells import Data
from mortalis.models.gapc.posterior import Posterior
from mortalis.models.gapc.structure import Structure, cohort_positions
from mortalis.models.plan import Plan
from mortalis.models.walks import forecast_together
from mortalis_schemas.models.common import Model


def forecast(
    plan: Plan[Model],
    structure: Structure,
    posterior: Posterior,
    generator: np.random.Generator,
    span: tuple[int, int] | None = None,
    parameter_uncertainty: bool = True,
) -> tuple[Paths, list[Parameter]]:
    """The last two arguments are those of `forecast_together`."""
    series = structure.data.series
    terms = structure.terms
    years = series.years.extended(plan.forecast.horizon)
    shared_seed = None if len(plan.observations.series) * len(structure.units) == 1 else plan.sampling.seed
    index, drift = forecast_together(
        posterior.index,
        posterior.sd,
        structure.design.drift_sd,
        np.atleast_2d(structure.data.used.any(axis=0)),
        len(years) - len(series.years),
        generator,
        shared_seed,
        span,
        parameter_uncertainty,
    )
    if parameter_uncertainty:
        posterior = replace(posterior, index=index[:, :, : len(series.years)], drift=drift)
    loading = posterior.loading
    noise_sd = posterior.noise_sd
    if terms.level or terms.old_ages:
        loading = np.concatenate([posterior.level[:, None], loading], axis=1)
        index = np.concatenate([np.ones_like(index[:, :1]), index], axis=1)
    if not parameter_uncertainty:
        loading = loading.mean(axis=0, keepdims=True)
        noise_sd = np.broadcast_to(np.sqrt((noise_sd**2).mean(axis=0)), noise_sd.shape)
    cohort = None
    if terms.cohort is not None:
        positions = cohort_positions(terms.younger(series.ages), years)
        cohort = _forecast_cohort(posterior, terms.cohort.differenced, positions[-1] + 1, generator)[:, positions]
    cohort_loading = None
    if cohort is not None and terms.old_ages:
        # The old ages take the cohort effect of the last age before them, which for them is an index.
        last_younger = terms.younger(series.ages).last
        is_old = 1.0 * (series.ages.values > last_younger)
        loading = np.concatenate([loading, np.broadcast_to(is_old, loading[:, :1].shape)], axis=1)
        index = np.concatenate([index, cohort[:, None, years.values - years.first]], axis=1)
        cohort = np.pad(cohort, ((0, 0), (series.ages.last - last_younger, 0)))
        cohort_loading = 1 - is_old[None]
    noise = _noises(structure.data, noise_sd)
    paths = Paths(series.ages, years, series.years.last, loading, index, cohort, cohort_loading, noise)
    return paths, _parameters(structure, posterior)


def _forecast_cohort(posterior: Posterior, differenced: bool, count: int, generator: np.random.Generator) -> FloatArray:
    """[draw, cohort]: those that were fitted, and those still to enter the ages."""
    values = list(posterior.cohort.T)
    drift = posterior.cohort_drift[:, 0]
    sd = posterior.cohort_sd[:, 0]
    correlation = posterior.cohort_correlation[:, 0]
    process = values[-1] - differenced * (values[-2] + drift)
    while len(values) < count:
        process = correlation * process + sd * generator.standard_normal(len(sd))
        values.append(process + differenced * (values[-1] + drift))
    return np.stack(values, axis=1)


def _noises(data: Data, noise_sd: FloatArray) -> dict[str, Noise]:
    """By source. The residual is that of the source with the largest exposures, or for log rates the least noise."""
    series = data.series
    noises = [Noise("lognormal" if data.likelihood == "gaussian" else "gamma", sd) for sd in noise_sd.T]
    present = [series.sources[code] for code in np.unique(series.source[data.used])]
    by_source = {name: noises[data.noises.index(name) if len(noises) > 1 else 0] for name in present}
    if data.likelihood == "gaussian":
        residual = noises[noise_sd.mean(axis=0).argmin()]
    else:
        cells = {name: data.used & (series.source == series.sources.index(name)) for name in present}
        residual = by_source[max(present, key=lambda name: series.exposure[cells[name]].mean())]
    return {name: noise for name, noise in by_source.items() if name != NO_SOURCE} | {RESIDUAL: residual}


def _parameters(structure: Structure, posterior: Posterior) -> list[Parameter]:
    """An estimated loading sums to 1, and beside a level each index sums to 0 (Li and others 2019, equation 3).

    The drift and the innovations are rescaled with their index.
    """
    data = structure.data
    terms = structure.terms
    ages = data.series.ages
    years = data.series.years
    by_age = {"age": ages.starts}
    by_year = {"year": years.starts}
    index = posterior.index
    parameters = []
    if terms.level:
        mean = index.mean(axis=2, keepdims=True)
        index = index - mean
        parameters.append(Parameter("alpha", posterior.level + (posterior.loading * mean).sum(axis=1), by_age))
    elif terms.old_ages:
        old = slice(-terms.old_ages, None)
        parameters.append(Parameter("alpha_old", posterior.level[:, old], {"age": ages.starts[old]}))
    scale = 1 / structure.units[None]
    if terms.loadings is None:
        scale = posterior.loading.sum(axis=2)
        parameters.append(Parameter("beta", posterior.loading[:, 0] / scale, by_age))
    count = index.shape[1] - bool(terms.old_ages)
    for at in range(index.shape[1]):
        number = "_old" if at == count else str(at + 1) if count > 1 else ""
        parameters += [
            Parameter(f"kappa{number}", index[:, at] * scale[:, at, None], by_year),
            Parameter(f"drift{number}", posterior.drift[:, at] * scale[:, at]),
            Parameter(f"innovation_sd{number}", posterior.sd[:, at] * np.abs(scale[:, at])),
        ]
    if terms.cohort is not None:
        births = years.first - terms.younger(ages).last + years.step * np.arange(posterior.cohort.shape[1])
        parameters += [
            Parameter("gamma", posterior.cohort, {"cohort": births.tolist()}),
            Parameter("cohort_sd", posterior.cohort_sd[:, 0]),
            Parameter("cohort_autocorrelation", posterior.cohort_correlation[:, 0]),
            *[Parameter("cohort_drift", posterior.cohort_drift[:, 0])] * terms.cohort.differenced,
        ]
    if data.likelihood != "poisson":
        sources = [name or "all" for name in data.noises] if len(data.noises) == 1 else data.noises
        parameters.append(Parameter("noise_sd", posterior.noise_sd, {"source": sources}))
    return parameters
