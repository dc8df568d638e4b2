"""Make census_and_survey_simulated.csv. Nothing in it is real: deaths are drawn from a known Lee-Carter surface.

The data have the shape of China's in Li and others (2019): four censuses, 1% and 0.1% surveys between them, ten years
with nothing, and the oldest ages often missing.

    python examples/simulate_census_and_survey.py
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

AGES = np.arange(100)
YEARS = np.arange(1981, 2015)
SHARES = {"census": 1.0, "1%": 0.01, "0.1%": 0.001}
SOURCES = np.select(
    [np.isin(YEARS, [1981, 1989, 2000, 2010]), np.isin(YEARS, [1986, 1995, 2005])], ["census", "1%"], "0.1%"
)
_NO_DATA = [*range(1982, 1986), 1987, 1988, *range(1990, 1994)]
_TO_AGE_89 = [1989, 1994, *range(1997, 2000), *range(2001, 2005), *range(2006, 2010)]

Array = NDArray[np.float64]


def age_patterns() -> tuple[Array, Array]:
    """Alpha, with falls in childhood, an accident hump and a levelling at the oldest ages, and a beta of mean 1."""
    ageing = 5e-5 * np.exp(0.094 * AGES)
    hump = 7e-4 * np.exp(-(np.log((AGES + 1) / 24) ** 2) / 0.3)
    beta = 0.35 + 1.5 * np.exp(-AGES / 25) + 0.45 * np.exp(-(((AGES - 55) / 25) ** 2))
    return np.log(0.02 * (AGES + 1.0) ** -2.2 + 2e-4 + hump + ageing / (1 + ageing)), beta / beta.mean()


def index(generator: np.random.Generator) -> Array:
    walk = generator.normal(-0.022, 0.025, len(YEARS)).cumsum()
    return walk - walk.mean()


def exposure() -> Array:
    """[age, year] of about 600 million people, or of the share that was surveyed; NaN where nothing was collected."""
    time = YEARS - YEARS[0]
    people = 9e6 * np.exp(0.003 * time - (AGES[:, None] / (60 + 0.4 * time)) ** 5 * 0.8 * np.exp(-AGES[:, None] / 400))
    oldest = np.select([np.isin(YEARS, _NO_DATA), YEARS == 1996, np.isin(YEARS, _TO_AGE_89)], [-1, 85, 89], 99)
    return np.where(AGES[:, None] <= oldest, people * [SHARES[source] for source in SOURCES], np.nan)


def as_csv() -> str:
    """Both sexes, in the age groups 0, 1-4, 5-9, ... 95-99."""
    generator, (alpha, beta), exposed = np.random.default_rng(2019), age_patterns(), exposure()
    starts, shared = np.array([0, 1, *range(5, 100, 5)]), index(generator)
    # Without this, women's rates in their nineties would fall below any on record, and the quality checks would say so.
    alpha = alpha + 0.008 * np.maximum(AGES - 60, 0)
    lines = ["population,sex,year,age,age_width,deaths,exposure,source"]
    for sex, shift in (("female", -0.35), ("male", 0.0)):
        rates = np.exp((alpha + shift)[:, None] + np.outer(beta, 0.8 * shared + 0.25 * index(generator)))
        deaths = np.add.reduceat(generator.poisson(np.nan_to_num(exposed) * rates), starts)
        grouped, widths = np.add.reduceat(exposed, starts), np.diff([*starts, len(AGES)])
        for year, age in np.argwhere(np.isfinite(grouped.T)):
            cell = f"{YEARS[year]},{starts[age]},{widths[age]},{deaths[age, year]},{grouped[age, year]:.0f}"
            lines.append(f"Simulated,{sex},{cell},{SOURCES[year]}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("census_and_survey_simulated.csv").write_text(as_csv())
