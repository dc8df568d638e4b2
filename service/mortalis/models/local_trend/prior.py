"""What is believed before the data: how each part of the model varies with age, and how far a population may differ."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from mortalis.core.arrays import FloatArray

Values: TypeAlias = Any
"""A number, or an array of NumPy or of JAX."""

ANCHOR_AGES = (0, 10, 25, 45, 65, 80, 100)
Profile = tuple[float, ...]
"""Values at `ANCHOR_AGES`, joined by straight lines."""


class Spread(NamedTuple):
    """A covariance over age: a part that all ages share, and a Matern 3/2 part that fades with their distance."""

    sd: Profile
    shared: float
    """The share of the variance that is common to all ages."""
    reach: float
    """In years of adult age."""


class Prior(NamedTuple):
    """Rates of change are yearly, in log rates. A `gap` is half the difference between men and women."""

    mean_drift: Profile
    long_run: Spread
    level: Spread
    level_gap: Spread
    drift: Spread
    drift_gap: Spread
    shock: Spread
    shock_gap: Spread
    persistence: float
    gap_persistence: float
    shock_persistence: float
    male_excess: float
    cohort_sd: tuple[float, float]
    """Of its smooth and its autoregressive part."""
    cohort_reach: tuple[float, float]
    cohort_gap_sd: float
    cohort_gap_reach: float


PRIOR = Prior(
    mean_drift=(-0.0411, -0.0221, -0.0181, -0.0157, -0.0142, -0.0126, -0.00552),
    long_run=Spread((0.00586, 0.00518, 0.00489, 0.00448, 0.0041, 0.00375, 0.00324), 0.5, 40.0),
    level=Spread((0.0271, 0.0596, 0.0322, 0.00746, 0.00588, 0.00892, 0.0118), 0.184, 2.21),
    level_gap=Spread((0.00414, 0.0179, 0.0177, 0.00987, 0.00363, 0.00438, 0.00561), 0.0237, 3.43),
    drift=Spread((0.00874, 0.00944, 0.0156, 0.00874, 0.00476, 0.00604, 0.00479), 0.199, 17.7),
    drift_gap=Spread((0.000417, 0.000791, 0.00142, 0.00244, 0.00185, 0.00124, 0.000779), 0.0909, 8.2),
    shock=Spread((0.00869, 0.00895, 0.00837, 0.00771, 0.00972, 0.0134, 0.0428), 0.352, 13.8),
    shock_gap=Spread((0.0017, 0.00159, 0.00136, 0.0011, 0.000793, 0.00101, 0.00113), 0.381, 26.6),
    persistence=0.84,
    gap_persistence=0.959,
    shock_persistence=0.032,
    male_excess=0.00905,
    cohort_sd=(0.0463, 0.0348),
    cohort_reach=(13.3, 7.39),
    cohort_gap_sd=0.0574,
    cohort_gap_reach=8.97,
)

COHORT_AGES, COHORT_LOADING = (10, 30, 50, 70, 90), (0.18, 1.37, 1.3, 1.0, 0.15)
"""How strongly the cohort effect shows at each age."""

START = Spread((1.5, 1.5, 1.5, 1.2, 1.0, 0.8, 0.7), 0.6, 50.0)
START_GAP = Spread((0.2, 0.25, 0.5, 0.4, 0.35, 0.25, 0.2), 0.6, 30.0)
ODD_SHOCK = Spread((1.0,) * len(ANCHOR_AGES), 0.4, 30.0)
ODD_SHOCK_GAP = Spread((0.4,) * len(ANCHOR_AGES), 0.3, 30.0)


class Hyper(NamedTuple):
    """One population's departures from `Prior`, each with a normal prior about 0: logs of factors, or log odds."""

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
    """Of the volatility at age 25, against that at 75."""


HYPER_SD = Hyper(0.6, 0.5, 0.5, 0.3, 0.3, 0.4, 0.5, 0.7, 0.4, 0.3, 0.3)


def unpack(standard: Values) -> Hyper:
    """From [..., hyperparameter], whose prior is standard normal."""
    return Hyper(*(standard * np.array(HYPER_SD)).T)


# These use operators alone. They give NumPy constants, which cost the compiler nothing, and can still be
# differentiated when a prior is being estimated.


def at_ages(profile: Profile, ages: FloatArray) -> Values:
    units = np.eye(len(ANCHOR_AGES))
    return sum(value * np.interp(ages, ANCHOR_AGES, unit) for value, unit in zip(profile, units, strict=True))


def matern(distance: FloatArray, reach: float) -> Values:
    scaled = 3**0.5 * np.abs(distance) / reach
    return (1 + scaled) * np.e**-scaled


def covariance(spread: Spread, ages: FloatArray, shared: Values = 0.0, by_age: Values = 0.0) -> Values:
    """[age, age], with the logs of a factor on the standard deviation of each part."""
    # A year of childhood changes the causes of death as much as several of adulthood.
    position, sd = ages + 8 * np.log1p(ages), at_ages(spread.sd, ages)
    fading = matern(position[:, None] - position, spread.reach) + 1e-4 * np.eye(len(ages))
    products = sd[:, None] * sd
    return np.e ** (2 * shared) * (spread.shared * products) + np.e ** (2 * by_age) * (
        (1 - spread.shared) * fading * products
    )
