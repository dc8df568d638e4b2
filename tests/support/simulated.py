"""A small simulated country. Service tests share it, and so share the samplers that are compiled for its shape."""

import numpy as np

AGES = np.arange(60, 96)
YEARS = np.arange(2000, 2020)
LEE_CARTER = {"model": {"kind": "lee_carter", "likelihood": "gaussian", "knots": None}, "sampling": {"draws": 200}}
"""The quickest fit there is."""


def true_rate(sex, age, year):
    return np.exp(-4.8 + 0.4 * (sex == "male") + 0.105 * (age - 60) - (0.025 - 0.0005 * (age - 60)) * (year - 2000))


def country_csv(sexes=("female", "male"), seed=0, population="Simuland", ages=AGES):
    """Poisson deaths around `true_rate`, with a little shock in each year."""
    generator = np.random.default_rng(seed)
    shocks = np.exp(generator.normal(0, 0.01, len(YEARS)).cumsum())
    lines = ["population,sex,year,age,age_width,deaths,exposure"]
    for sex in sexes:
        for year, shock in zip(YEARS, shocks, strict=True):
            exposure = np.round(100_000 * np.exp(-0.0025 * np.maximum(ages - 60, 0) ** 2))
            deaths = generator.poisson(exposure * true_rate(sex, ages, year) * shock)
            rows = zip(ages, deaths, exposure, strict=True)
            lines += [f"{population},{sex},{year},{age},1,{dead},{exposed}" for age, dead, exposed in rows]
    return "\n".join(lines) + "\n"
