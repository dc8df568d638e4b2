"""The Laplace approximation that chooses the knots and whitens the sampler.

Newton steps on the latent values go hand in hand with steps toward the hyperparameters' marginal mode. The joint mode
would not do: it sets the variance of a weakly observed walk to nothing.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import lu_factor, lu_solve

from mortalis.core.arrays import FloatArray
from mortalis.inference.padding import pad
from mortalis.inference.whitening import Laplace
from mortalis.models.gapc.cells import Data
from mortalis.models.gapc.expansion import Expansion, Space
from mortalis.models.gapc.likelihood import Counts, noise_variance
from mortalis.models.gapc.priors import CORRELATION_SD, DISPERSION_PRIOR_SD, ERROR_DEGREES, ERROR_SD
from mortalis.models.gapc.structure import Structure, lay_out
from mortalis.models.gapc.terms import Terms
from mortalis.models.walks import INNOVATION_DEGREES

_MOST_ROUNDS = 60
_CORRELATIONS = np.linspace(-3, 3.5, 131)


class Mode(NamedTuple):
    """`dic` is the deviance at the mode plus twice the effective parameters (Spiegelhalter and others 2002)."""

    laplace: Laplace
    dic: float


def find_mode(structure: Structure, smooth: FloatArray | None = None, near: Laplace | None = None) -> Mode:
    """`smooth` is as in `Structure.age_bases`; `near` is the mode of a similar model, to start from."""
    space = Space(structure, *structure.space(smooth))
    latent, hyper = (structure.start, _first_hyper(structure)) if near is None else (near.latent, near.hyper)
    here = Expansion(space, space.nearest(latent), hyper)
    for _ in range(_MOST_ROUNDS):
        step = here.covariance @ here.gradient
        gain = here.gradient @ step / 2
        trials = (Expansion(space, here.latent + space.basis @ step / 2**at, here.hyper) for at in range(30))
        moved = next((trial for trial in trials if trial.value >= here.value), here)
        # While a Newton step still gains this much, the residuals are too far off to say anything of the variances.
        if gain > 50 + len(step):
            here = moved
            continue
        hyper, scale = _next_hyper(here, moved)
        if gain < 0.1 and (np.abs(hyper - here.hyper) <= 0.3 * scale).all():
            break
        here = Expansion(space, moved.latent, hyper)
    else:
        _, scale = _next_hyper(here, here)
    laplace = Laplace(here.latent, space.basis, here.precision, here.hyper, scale, here.penalties)
    return Mode(laplace, float(2 * (np.vdot(here.covariance, here.data_precision) - here.slopes.value)))


def lay_out_by_precision(data: Data, terms: Terms) -> Structure:
    """`lay_out`, with log rates from several sources weighted by the precisions that a first fit finds.

    Counts show which years are exact, and log rates do not. If censuses and surveys weigh alike in the index's
    constraint, Gibbs sampling crawls along the ridge that the censuses leave between the level and the index.
    """
    structure = lay_out(data, terms)
    if data.likelihood != "gaussian" or len(data.noises) == 1:
        return structure
    variance = noise_variance(data.cells, structure.design.hyper(find_mode(structure).laplace.hyper).noise)
    ages, years = data.information.shape
    information = data.cells.weight * np.tensordot(1 / variance, data.cells.membership, 1)
    return lay_out(replace(data, information=information[:ages, :years]), terms)


def _first_hyper(structure: Structure) -> FloatArray:
    data = structure.data
    noise = {"poisson": 0.0, "negative_binomial": 0.05, "gaussian": np.log(0.1)}[data.likelihood]
    noises = pad(np.full(len(data.noises), noise), (len(data.cells.membership),))
    return np.concatenate([np.log(2 * structure.design.typical_sd), [0.0], noises])


def _next_hyper(here: Expansion, moved: Expansion) -> tuple[FloatArray, FloatArray]:
    """Better hyperparameters and their rough posterior sds, from the curvature `here` and the values once `moved`."""
    values = here.hyper.copy()
    scales = np.zeros_like(here.hyper)
    value = here.design.hyper(values)
    scale = here.design.hyper(scales)
    data = here.space.structure.data
    for at in here.innovations:
        value.log_sd[at], scale.log_sd[at] = _next_log_sd(here, moved, at)
    if here.design.cohort is not None:
        value.correlation[:], scale.correlation[:] = _next_correlation(here, moved)
    if data.likelihood != "poisson":
        value.noise[: len(data.noises)], scale.noise[: len(data.noises)] = _next_noise(here, moved)
    return values, scales


def _next_log_sd(here: Expansion, moved: Expansion, at: int) -> tuple[float, float]:
    """MacKay's (1992) update, in which an innovation counts as far as the data determine it."""
    correlation = np.tanh(here.design.hyper(here.hyper).correlation)
    slopes, _ = here.innovations[at]
    values, count = here.design.innovations(moved.effects, correlation)[at]
    unknown = slopes.T @ here.covariance @ slopes
    squares = values @ values + INNOVATION_DEGREES * here.design.typical_sd[at] ** 2
    degrees = max(count - np.trace(unknown), 0) + INNOVATION_DEGREES
    information = max(count - 2 * np.trace(unknown) + np.vdot(unknown, unknown), 0) + INNOVATION_DEGREES
    return np.log(squares / degrees) / 2, (2 * information) ** -0.5


def _next_correlation(here: Expansion, moved: Expansion) -> tuple[float, float]:
    """The mean and sd of its density with the effects integrated out. EM would crawl where cohorts are barely seen."""
    design = here.design
    hyper = here.design.hyper(here.hyper)
    assert design.cohort is not None
    known = design.cohort.first + design.cohort.later > 0
    # With no autocorrelation, the innovations are the process itself.
    slopes, process = (design.innovations(at, 0.0)[-1][0][..., known] for at in (here.space.directions, moved.effects))
    covariance = slopes.T @ here.covariance @ slopes
    size = len(process)
    neighbours = np.eye(size, k=1) + np.eye(size, k=-1)
    inner = np.diag(neighbours.sum(axis=1) - 1)

    def log_evidence(correlation: float, now: float = np.tanh(hyper.correlation[0])) -> float:
        """The log of the mean, over the present normal law of the process, of the change in its prior."""
        change = ((correlation**2 - now**2) * inner - (correlation - now) * neighbours) * np.exp(-2 * hyper.log_sd[-1])
        factor = lu_factor(np.eye(size) + covariance @ change)
        return -(np.log(np.abs(np.diag(factor[0]))).sum() + process @ change @ lu_solve(factor, process)) / 2

    nodes = _CORRELATIONS[::10]
    log_density = CubicSpline(nodes, [log_evidence(np.tanh(node)) for node in nodes])(_CORRELATIONS)
    log_density -= ((_CORRELATIONS - design.cohort.correlation_mean) / CORRELATION_SD) ** 2 / 2
    weights = np.exp(log_density - log_density.max()) / np.cosh(_CORRELATIONS)
    mean = np.average(_CORRELATIONS, weights=weights)
    return mean, max(np.sqrt(np.average((_CORRELATIONS - mean) ** 2, weights=weights)), 0.05)


def _next_noise(here: Expansion, moved: Expansion) -> tuple[FloatArray, FloatArray]:
    """A Fisher-scoring step on each source's variance, allowing for the residuals that the fit has used up."""
    cells = here.space.structure.data.cells
    count = len(here.space.structure.data.noises)
    weight = here.of_used(cells.weight)
    membership = here.of_used(cells.membership[:count])
    curvature = here.of_used(here.slopes.curvature)
    squared = np.divide(curvature**2, weight, out=np.zeros_like(weight), where=weight > 0)
    score = moved.slopes.by_variance[:count] + membership @ (squared * here.log_rate_variance) / 2
    information = membership @ squared / 2
    variance = noise_variance(cells, here.design.hyper(here.hyper).noise[:count])
    if isinstance(cells, Counts):
        # The 1 / variance is the Jacobian to the log scale, on which the mode is typical and never at 0.
        score += (1 / variance - DISPERSION_PRIOR_SD**-2) / 2
        information += 1 / (2 * variance**2)
    else:
        score += ERROR_DEGREES * (ERROR_SD**2 / variance - 1) / (2 * variance)
        information += ERROR_DEGREES / (2 * variance**2)
    relative_sd = 1 / (2 * variance * np.sqrt(information))
    sd = np.sqrt(np.clip(variance + score / information, variance / 10, variance * 10))
    return (sd, sd * relative_sd) if isinstance(cells, Counts) else (np.log(sd), relative_sd)
