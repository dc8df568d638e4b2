"""What is believed before the data: how each part of the model varies with age, and how far a population may differ."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray

Values: TypeAlias = Any
"""A number, or an array of NumPy or of JAX."""

ANCHOR_AGES = (0, 10, 25, 45, 65, 80, 100)
Profile = tuple[float, ...]
"""Values at `ANCHOR_AGES`, joined by straight lines."""


class Kernel(NamedTuple):
    """A covariance over age: a part that all ages share, and a Matern 3/2 part that fades with their distance."""

    sd: Profile
    shared: float
    """The share of the variance that is common to all ages."""
    length_scale: float
    """In years of adult age."""


class Prior(NamedTuple):
    """Rates of change are yearly, in log rates. A `gap` is half the difference between men and women."""

    mean_drift: Profile
    long_run: Kernel
    level: Kernel
    level_gap: Kernel
    drift: Kernel
    drift_gap: Kernel
    shock: Kernel
    shock_gap: Kernel
    persistence: float
    gap_persistence: float
    gap_memory: float
    cohort_sd: tuple[float, float]
    """Of its smooth and its autoregressive part."""
    cohort_length_scales: tuple[float, float]
    cohort_gap_sd: float
    cohort_gap_length_scale: float
    youth_sd: tuple[float, float] = (0.1, 0.05)
    """Of the effect that a cohort has only while it is young, and of its gap."""
    youth_length_scale: float = 12.0


PRIOR = Prior(
    mean_drift=(-0.0347, -0.0209, -0.0191, -0.0189, -0.0191, -0.0223, -0.00146),
    long_run=Kernel((0.004, 0.003, 0.0025, 0.002, 0.002, 0.002, 0.002), 0.4, 60.0),
    level=Kernel((0.0214, 0.0348, 0.0243, 0.0072, 0.00498, 0.00967, 0.0218), 0.366, 2.06),
    level_gap=Kernel((0.00425, 0.0123, 0.0135, 0.00707, 0.00393, 0.0054, 0.00704), 0.084, 4.23),
    drift=Kernel((0.00577, 0.005, 0.00758, 0.0102, 0.0049, 0.00445, 0.00152), 0.145, 32.3),
    drift_gap=Kernel((0.000503, 0.000718, 0.00098, 0.00128, 0.000928, 0.000599, 0.000509), 0.196, 31.8),
    shock=Kernel((0.0103, 0.00735, 0.00617, 0.00605, 0.00824, 0.0128, 0.0404), 0.239, 29.9),
    shock_gap=Kernel((0.00182, 0.00179, 0.00172, 0.00158, 0.00138, 0.00152, 0.00159), 0.3, 30.4),
    persistence=0.814,
    gap_persistence=0.985,
    gap_memory=0.983,
    cohort_sd=(0.0511, 0.0586),
    cohort_length_scales=(145.0, 9.26),
    cohort_gap_sd=0.0634,
    cohort_gap_length_scale=13.7,
    youth_sd=(0.109, 0.108),
    youth_length_scale=6.4,
)
"""As benchmarks/local_trend_priors.py estimates it on all the HMD files. A kernel is of the splines' coefficients."""

COHORT_AGES, COHORT_LOADING = (35, 50, 70, 90), (0.0, 1.2, 1.0, 0.25)
"""How strongly the cohort effect shows at each age."""

YOUTH_AGES, YOUTH_LOADING = (10, 25, 40, 55), (0.0, 1.0, 1.0, 0.0)
"""The same for its effect in youth, as of drugs or AIDS, which says nothing of its old age."""

LASTING_GAP_AGES, LASTING_GAP = (0, 12, 25, 45, 75, 100), (0.18, 0.2, 0.5, 0.3, 0.3, 0.1)
"""The log of men's rates over women's that a wider gap narrows toward."""

START = Kernel((1.5, 1.5, 1.5, 1.2, 1.0, 0.8, 0.7), 0.6, 50.0)
START_GAP = Kernel((0.2, 0.25, 0.5, 0.4, 0.35, 0.25, 0.2), 0.6, 30.0)
SHOCK_YEAR = Kernel((1.0,) * len(ANCHOR_AGES), 0.4, 30.0)
SHOCK_YEAR_GAP = Kernel((0.4,) * len(ANCHOR_AGES), 0.3, 30.0)


PACE_SD, PACE_PERSISTENCE = 0.25, 0.97
"""The future's pace of improvement departs from the long run's by an autoregression, whose sd grows from 0 to this
share of `Prior.mean_drift`. It is a judgement: countries share their decades, so the data cannot show its size."""

LEAST_FADE = 0.02
"""The share of an ordinary shock that is left in the next period. It is not 0, since the filter divides by it."""

PAST_YEARS = 50
"""`Hyper.past` is of the volatility this many years before the last."""

COHORT_SD = 0.008
"""Of a single year of birth's own effect."""
DETAIL_LOG_FACTOR_SD = 0.6
"""Of the log of a population's factor on the size of single ages' own effects, and of that on single cohorts'."""

NOISE_SD = 0.012
"""Of the noise of a typical cell's rate, beyond its sampling error."""
SAMPLING_LOG_FACTOR_SD = 2.0
"""Of the log of the factor on the sampling error of rates whose exposures are unknown."""
NOISE_AGE_LOG_FACTOR_SD = 0.5
NOISE_SOURCE_LOG_FACTOR_SD = 1.0


class Hyper(NamedTuple):
    """One population's departures from `Prior`, each with a normal prior about 0: logs of factors, or log odds."""

    overall: Values
    """Of the volatility of every part of the level and the drift."""
    level: Values
    level_by_age: Values
    level_gap: Values
    drift: Values
    drift_gap: Values
    persistence: Values
    shock: Values
    fade: Values
    cohort: Values
    past: Values
    """Of the volatility fifty years before the last year."""
    young: Values
    """Of the volatility up to age 30, against that from 60."""


HYPER_SD = Hyper(0.3, 0.5, 0.25, 0.3, 0.35, 0.25, 0.45, 0.5, 0.7, 0.3, 0.3, 0.35)


def unpack(standard: Values) -> Hyper:
    """From [..., hyperparameter], whose prior is standard normal."""
    return Hyper(*(standard * np.array(HYPER_SD)).T)


def pace_weights(horizons: IntArray) -> FloatArray:
    """[horizon, year]: how many years' worth of `Prior.mean_drift` each future year's standard normal has added."""
    elapsed = np.maximum(horizons[:, None] - np.arange(horizons.max(initial=0)), 0)
    yearly_sd = PACE_SD * np.sqrt(1 - PACE_PERSISTENCE**2)
    return np.asarray(yearly_sd * (1 - PACE_PERSISTENCE**elapsed) / (1 - PACE_PERSISTENCE))


# These use operators alone. They give NumPy constants, which cost the compiler nothing, and can still be
# differentiated when a prior is being estimated.


def at_ages(profile: Profile, ages: FloatArray) -> Values:
    units = np.eye(len(ANCHOR_AGES))
    return sum(value * np.interp(ages, ANCHOR_AGES, unit) for value, unit in zip(profile, units, strict=True))


def matern(distance: FloatArray | IntArray, length_scale: float) -> Values:
    scaled = 3**0.5 * np.abs(distance) / length_scale
    return (1 + scaled) * np.e**-scaled


def covariance(kernel: Kernel, ages: FloatArray, shared: Values = 0.0, by_age: Values = 0.0) -> Values:
    """[age, age], with the logs of a factor on the standard deviation of each part."""
    # A year of childhood changes the causes of death as much as several of adulthood.
    position = ages + 8 * np.log1p(ages)
    sd = at_ages(kernel.sd, ages)
    fading = matern(position[:, None] - position, kernel.length_scale) + 1e-4 * np.eye(len(ages))
    products = sd[:, None] * sd
    common = kernel.shared * products
    local = (1 - kernel.shared) * fading * products
    return np.e ** (2 * shared) * common + np.e ** (2 * by_age) * local
