"""The age trajectory that the rates at 60-84 imply, against the one observed: Gu and others (2016), 2.2 and Table 3."""

import numpy as np

from mortalis.core.arrays import FloatArray
from mortalis.core.grids import AgeGrid
from mortalis.demography.closing.laws import Law, LawName, fit_law
from mortalis.demography.life_table import survivors, table_rates
from mortalis.demography.quality.groups import Groups, span
from mortalis.demography.splitting import gather_rates, pchip

OLDEST = AgeGrid.regular(80, 95, 5)


def expected_rates(groups: Groups, law: LawName) -> FloatArray:
    """Rates [year, group] on `OLDEST`; NaN in a year that lacks a group in 60-84.

    The groups are split by PCHIP. Gompertz's law is fitted at 60-84 and carried to 98, and `law` is fitted to those
    extrapolated rates at 80-98, not to the observed ones.
    """
    hazards = groups.hazards(groups.rates)[:, span(60, 85)]
    singles = pchip(hazards, np.full(5, 5))
    gompertz = _fit("gompertz", singles, np.arange(60.0, 85))
    fitted = _fit(law, gompertz.over(np.arange(80, 99) + 0.5), np.arange(80.0, 99))
    ages = AgeGrid.regular(80, 99)
    return gather_rates(table_rates(-np.expm1(-fitted.over(ages.values + 0.5))), ages, OLDEST, groups.rules)


def relative_rmse(expected: FloatArray, observed: FloatArray) -> FloatArray:
    """The note under Table 3: the root of the mean of (expected - observed)^2 / observed, over the last axis."""
    return np.sqrt(((expected - observed) ** 2 / observed).mean(axis=-1))


def _fit(law: LawName, hazard: FloatArray, ages: FloatArray) -> Law:
    """By binomial likelihood, with the life table's survivors as those at risk."""
    known = np.isfinite(hazard).all(axis=1, keepdims=True)
    surviving = np.exp(-np.where(known, hazard, 0))
    alive = survivors(surviving)
    return fit_law(law, alive * (1 - surviving), alive, ages + 0.5, "binomial")
