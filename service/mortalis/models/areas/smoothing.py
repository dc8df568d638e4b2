"""The surfaces that the priors are centred on: log rates with their sampling noise taken out.

The singular vectors of raw log rates are mostly noise where deaths are few. A prior centred on them shows the model
where that noise lies, the model takes it for the steps of a random walk, and the forecast's variance explodes. So each
surface is first replaced by its posterior mean under a Gaussian process. With many deaths that is the surface itself.
"""

from typing import NamedTuple

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.models.areas.panel import Panel
from mortalis.models.reference_ages import reference_deaths

_LEVEL_STEP_SD = 0.1
"""Of the change, over a year of age, in the log ratio of a schedule to the one that it is shrunk toward."""
_INFANT_STEP_SD = 1.0
_MEAN_LEVEL_SD = 10.0
_MOST_NEWTON_STEPS = 30
_AGE_SHARE = 0.25
"""The variance of the changes that differ between ages, as a share of that of the changes common to all."""
_AGE_LENGTH_SCALE = 30.0


class _Walk(NamedTuple):
    """The prior sds of a log rate's yearly drift and of its yearly step."""

    drift_sd: float
    step_sd: float


_NATION = _Walk(0.02, 0.02)
_AREA_LESS_NATION = _Walk(0.005, 0.01)


class Surfaces(NamedTuple):
    """Log rates: the nation's [age, time], and the areas' [area, age, time]."""

    nation: FloatArray
    areas: FloatArray
    noise: FloatArray
    """[area]: the mean variance of a cell's log rate about the surface."""


def smooth(panel: Panel) -> Surfaces:
    """The nation is shrunk toward a typical schedule that does not change, and each area toward the nation."""
    national = panel.national_counts()
    typical_deaths, typical_years = reference_deaths(panel.series[0].ages)
    typical = np.log(typical_deaths.sum(axis=1) / typical_years)[:, None]
    nation, _ = _shrunk(panel, national.events[0], national.exposure[0], typical, _NATION)
    return Surfaces(nation, *_shrunk(panel, panel.counts.events, panel.counts.exposure, nation, _AREA_LESS_NATION))


def _shrunk(
    panel: Panel, deaths: FloatArray, exposure: FloatArray, toward: FloatArray, walk: _Walk
) -> tuple[FloatArray, FloatArray]:
    """Log rates [..., age, time], and the mean variance [...] of a cell. The second round linearises at the first."""
    changes: FloatArray = np.zeros(deaths.shape)
    for _ in range(2):
        expected = exposure * np.exp(toward + changes)
        expected *= np.exp(_levels(panel, deaths, expected))
        known = expected > 0
        expected = np.where(known, expected, 1)
        # The working response. With many deaths it is log(deaths / expected). With few, whose logarithm is biased, it
        # is closer to (deaths - expected) / expected, which is not.
        response = changes + known * np.log((deaths + 1) / (expected + 1)) * (expected + 1) / expected
        variance = np.maximum(1 / expected, _roughness(response))
        changes = _changes(panel, response, known * panel.counts.weight / variance, walk)
    log_rates = toward + changes
    log_rates += _levels(panel, deaths, exposure * np.exp(log_rates))
    return log_rates, np.average(variance, axis=(-2, -1), weights=known)


def _levels(panel: Panel, deaths: FloatArray, expected: FloatArray) -> FloatArray:
    """[..., age, 1]: the log ratio of deaths to expected ones, at its mode under a random walk over age.

    It comes from sums of counts, since a mean of the logarithms of small counts is biased.
    """
    ages = panel.series[0].ages.values
    step_sds = np.where(ages[:-1] == 0, _INFANT_STEP_SD, _LEVEL_STEP_SD * np.sqrt(np.diff(ages)))
    identity = np.eye(len(ages))
    steps = np.diff(identity, axis=0) / step_sds[:, None]
    prior = steps.T @ steps + (len(ages) * _MEAN_LEVEL_SD) ** -2
    actual = deaths @ panel.counts.weight
    at_level_zero = expected @ panel.counts.weight
    level = np.log((actual + 0.5) / (at_level_zero + 0.5))
    for _ in range(_MOST_NEWTON_STEPS):
        mean = at_level_zero * np.exp(level)
        step = np.linalg.solve(prior + mean[..., None] * identity, (actual - mean - level @ prior)[..., None])
        level += np.clip(step[..., 0], -1, 1)
        if np.abs(step).max() < 1e-4:
            break
    return level[..., None]


def _roughness(response: FloatArray) -> FloatArray:
    """[..., age, 1]: the variance of cell errors, from differences over both age and time, in which trends cancel.

    Rates without counts have no other measure of their noise. An age takes the smoother of its two sides.
    """
    by_pair = np.mean(np.diff(np.diff(response, axis=-1), axis=-2) ** 2, axis=-1, keepdims=True) / 4
    sides = np.concatenate([by_pair[..., :1, :], by_pair, by_pair[..., -1:, :]], axis=-2)
    return np.minimum(sides[..., :-1, :], sides[..., 1:, :])


def _changes(panel: Panel, response: FloatArray, precision: FloatArray, walk: _Walk) -> FloatArray:
    """The posterior mean [..., age, time] of each age's departures from its own mean over time.

    The kernel is one of age times one of time. The precision is taken to be such a product too, so that two small
    eigendecompositions solve the whole surface.
    """
    of_age = precision.mean(axis=-1)
    of_time = precision.sum(axis=-2) / of_age.sum(axis=-1, keepdims=True)
    ages = panel.series[0].ages.values
    time = np.append(0, np.cumsum(panel.gaps))
    age_kernel = 1 + _AGE_SHARE * np.exp(-np.abs(ages[:, None] - ages) / _AGE_LENGTH_SCALE)
    time_kernel = walk.drift_sd**2 * np.outer(time, time) + walk.step_sd**2 * np.minimum.outer(time, time)
    centring = np.eye(len(time)) - of_time[..., None, :] / len(time)
    time_kernel = centring @ time_kernel @ centring.mT
    age_values, age_vectors = _eigenpairs(age_kernel, of_age)
    time_values, time_vectors = _eigenpairs(time_kernel, of_time)
    scores = age_vectors.mT @ response @ centring.mT @ time_vectors
    scores /= age_values[..., None] * time_values[..., None, :] + 1
    return age_kernel @ age_vectors @ scores @ time_vectors.mT @ time_kernel


def _eigenpairs(kernel: FloatArray, precision: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Of S `kernel` S, where S is the diagonal root of `precision`; the vectors are multiplied by S."""
    root = np.sqrt(precision)[..., None]
    values, vectors = np.linalg.eigh(root * kernel * root.mT)
    return np.maximum(values, 0), root * vectors
