"""Male life expectancy, as female less a modelled gap. Raftery, Lalic and Gerland (2014), Demographic Research 30."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from mortalis.core.arrays import FloatArray

WIDEST = 18.0
RANDOM_WALK_ABOVE = 86.0
"""The female e0 past which a projected gap is a random walk."""
_FITTED_UP_TO = 83.0
"""The same switch when fitting, where the UN's software sets it lower so that the walk has data."""
_HINGE = 75.0
_FEWEST_GAPS = 100
_FEWEST_HIGH = 10


class GapModel(NamedTuple):
    """gap = coefficients . (1, first female e0, last gap, female e0, its excess over 75) + scale * t(dof)"""

    coefficients: tuple[float, ...]
    scale: float
    dof: float
    walk_sd: float


REGIONAL_GAP = {
    5: GapModel((-1.076940553, 0.002739663, 0.942276337, 0.019435863, -0.099589171), 0.3902612, 4.058482, 0.4296343),
    1: GapModel(
        (-0.2572068905, -0.0002524553, 0.9914796728, 0.0049163005, -0.019394251), 0.1723969, 2.311855, 0.3429213
    ),
}
"""By time step: the published estimates for regions, as in bayesLife."""


class GapHistory(NamedTuple):
    """`female` and `male` are [period], NaN where not known; `first` is the female e0 of 1950-55."""

    female: FloatArray
    male: FloatArray
    first: float


def expected_gap(model: GapModel, first: FloatArray | float, previous: FloatArray, female: FloatArray) -> FloatArray:
    """`female` is of the period that is predicted, and `previous` is the gap of the one before."""
    b0, b1, b2, b3, b4 = model.coefficients
    regression = b0 + b1 * first + b2 * previous + b3 * female + b4 * np.maximum(female - _HINGE, 0)
    return np.where(female > RANDOM_WALK_ABOVE, previous, regression)


def simulate_male(
    model: GapModel, first: FloatArray | float, gap: FloatArray, female: FloatArray, generator: np.random.Generator
) -> FloatArray:
    """Male e0 [draw, period] beside `female` [draw, period], from the `gap` [draw] of the period before."""
    male = np.empty_like(female)
    for period in range(female.shape[1]):
        level = female[:, period]
        mean = expected_gap(model, first, gap, level)
        gap = _bounded_draw(model, mean, np.minimum(gap, 0), level > RANDOM_WALK_ABOVE, generator)
        male[:, period] = level - gap
    return male


def _bounded_draw(
    model: GapModel, mean: FloatArray, lowest: FloatArray, walks: np.ndarray, generator: np.random.Generator
) -> FloatArray:
    """The error's law, truncated. A draw out of bounds is redrawn by inversion, which cannot loop for ever."""
    scale = np.where(walks, model.walk_sd, model.scale)
    errors = np.where(walks, generator.standard_normal(len(mean)), generator.standard_t(model.dof, len(mean)))
    gap = mean + scale * errors
    outside = (gap < lowest) | (gap > WIDEST)
    if outside.any():
        centre = mean[outside]
        spread = scale[outside]
        floor = lowest[outside]
        dof = np.where(walks[outside], 1e9, model.dof)
        shares = generator.uniform(*(special.stdtr(dof, (bound - centre) / spread) for bound in (floor, WIDEST)))
        # Bounds far in one tail leave no probability between them in floating point: the nearer one is then the draw.
        redrawn = np.where((shares > 0) & (shares < 1), centre + spread * special.stdtrit(dof, shares), centre)
        gap[outside] = np.clip(redrawn, floor, WIDEST)
    return gap


def fit_gap(histories: Sequence[GapHistory], fallback: GapModel | None) -> GapModel:
    """Maximum likelihood. A part of the model that these countries say too little of is taken from `fallback`."""
    rows = [
        np.column_stack([np.full(len(female) - 1, first), (female - male)[:-1], female[1:], (female - male)[1:]])
        for female, male, first in histories
    ]
    table = np.concatenate([np.empty((0, 4)), *rows])
    first, previous, female, gap = table[np.isfinite(table).all(axis=1)].T
    low = female <= _FITTED_UP_TO
    if fallback is not None and (low.sum() < _FEWEST_GAPS or (female[low] > _HINGE).sum() < _FEWEST_HIGH):
        coefficients, scale, dof, _ = fallback
    else:
        design = np.column_stack([np.ones_like(gap), first, previous, female, np.maximum(female - _HINGE, 0)])
        coefficients, scale, dof = _t_regression(design[low], gap[low])
    if fallback is not None and (~low).sum() < _FEWEST_HIGH:
        return GapModel(coefficients, scale, dof, fallback.walk_sd)
    return GapModel(coefficients, scale, dof, max(float(np.sqrt(np.mean((gap - previous)[~low] ** 2))), 1e-6))


def _t_regression(design: FloatArray, response: FloatArray) -> tuple[tuple[float, ...], float, float]:
    """Reweighted least squares (the EM algorithm) for given degrees of freedom, inside a search over those."""

    def profile(dof: float) -> tuple[float, FloatArray, float]:
        weights = np.ones(len(response))
        variance = np.inf
        for _ in range(200):
            weighted = design.T * weights
            coefficients = np.linalg.lstsq(weighted @ design, weighted @ response)[0]
            squares = (response - design @ coefficients) ** 2
            before = variance
            variance = max(float(weights @ squares / weights.sum()), 1e-12)
            weights = (dof + 1) / (dof + squares / variance)
            if abs(variance - before) < 1e-9 * variance:
                break
        constant = special.betaln(dof / 2, 0.5) + np.log(dof * variance) / 2
        return constant + (dof + 1) / 2 * np.log1p(squares / variance / dof).mean(), coefficients, variance**0.5

    best = optimize.minimize_scalar(lambda log_dof: profile(np.exp(log_dof))[0], bounds=(0, 5), method="bounded")
    dof = float(np.exp(best.x))
    _, coefficients, scale = profile(dof)
    return tuple(coefficients.tolist()), scale, dof
