"""Simulated life expectancies and rates, small enough that every test of e0 projections shares one compiled shape."""

import numpy as np

from mortalis.core.e0_paths import E0Paths
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import E0Series, Series
from mortalis.models.e0.plan.checks import plan_projection
from mortalis.models.e0.plan.inputs import E0Inputs, GivenSeries
from mortalis_schemas.e0_projections import E0Settings

PERIODS = YearGrid.regular(1950, 2015, 5)
ABRIDGED = AgeGrid((0, 1, *range(5, 101, 5)), None)


def series(name, e0, first=1950, step=5, sex="female", region=None):
    years = YearGrid.regular(first, first + step * (len(e0) - 1), step)
    return E0Series(SeriesKey(name, sex), years, np.array(e0, float), region)


def country(name="Simuland", start=68.0):
    """Both sexes, 1950-2019."""
    female = start + np.cumsum(np.linspace(1.6, 0.7, len(PERIODS)) + 0.3 * np.sin(start + np.arange(len(PERIODS))))
    return series(name, female.round(2)), series(name, (female - 5).round(2), sex="male")


def regions(names=("North", "South", "Isles"), parent="Simuland"):
    """The last one ends two periods early."""
    made = []
    for number, name in enumerate(names):
        offset = 1.0 - number + 0.4 * np.sin(number + np.arange(len(PERIODS)))
        count = len(PERIODS) - 2 * (name == names[-1])
        made += [series(name, (one.e0 + offset).round(2)[:count], sex=one.key.sex, region=parent) for one in country()]
    return tuple(made)


def given(name="Simuland", draws=400, last=2100, sex="female"):
    """National paths that are a random walk with drift from the end of `country`."""
    past = country(name)[sex == "male"]
    steps = np.random.default_rng(sex == "male").normal(0.6, 0.4, (draws, (last - 2015) // 5))
    return GivenSeries.of(E0Paths.continuing(past, past.e0[-1] + steps.cumsum(axis=1)))


def rates(name="Simuland", ages=ABRIDGED, years=PERIODS):
    """A Siler curve for each sex, which falls fastest in the young."""
    age, elapsed = (ages.values + np.minimum(ages.widths, 5) / 2)[:, None], years.values - 1950
    curve = 0.05 * np.exp(-1.2 * age) + 5e-4 + 1 / (1 + np.exp(10.2 - 0.1 * age))
    female = curve * np.exp(-(0.035 - 0.0003 * age) * elapsed)
    return tuple(
        Series.of(SeriesKey(name, sex), ages, years, rate=female * excess)
        for sex, excess in (("female", 1), ("male", 1.6 - 0.0065 * age))
    )


def planned(inputs=None, **settings):
    return plan_projection(E0Inputs(**(inputs or {"countries": country()})), E0Settings.model_validate(settings))


def e0_csv(every):
    lines = ["population,region,sex,year,year_width,e0"]
    for one in every:
        start = f'"{one.key.population}",{one.region or ""},{one.key.sex}'
        lines += [f"{start},{year},{one.years.step},{e0}" for year, e0 in zip(one.years.starts, one.e0, strict=True)]
    return "\n".join(lines) + "\n"


def countries_csv():
    return e0_csv([*country(), *country("Isle, The", 60.0)])


def rates_csv():
    lines = ["population,sex,year,year_width,age,rate"]
    for one in rates():
        for (age, year), rate in np.ndenumerate(one.rate):
            lines.append(f"Simuland,{one.key.sex},{one.years.starts[year]},5,{one.ages.label(age)},{rate:.6g}")
    return "\n".join(lines) + "\n"
