"""What cutting real data short does to the default forecast. It needs the shared data folder.

The constants of `demography.anchors` were set on `SET_ON`. `python -m benchmarks.anchor_validation all` adds those
countries to the others.
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.countries import shared_file, show
from mortalis.core.grids import AgeGrid
from mortalis.core.observations import Observations
from mortalis.demography.adjustments.regrouping import regroup_ages
from mortalis.demography.closing import close
from mortalis.demography.cohorts import cohorts
from mortalis.demography.expectancy import Schedules
from mortalis.formats.datasets.reading import load
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models import LocalTrend
from mortalis_schemas.models.common import Forecast
from tests.support.pricing import valuation

SET_ON = ("AUS", "CAN", "CHE", "DNK", "FRA", "HUN", "SWE")
OTHERS = ("BEL", "BGR", "DEUTW", "EST", "GBRTENW", "GBR_SCO", "ISL", "JPN", "KOR", "LTU", "NOR", "POL", "USA")
CUTS = {
    "85+": AgeGrid(tuple(range(86)), None),
    "80+": AgeGrid(tuple(range(81)), None),
    "tens to 85+": AgeGrid((0, 1, *range(5, 86, 10)), None),
    "0-89": AgeGrid.regular(0, 89),
}
YEAR = 2026
TARGET = 0.25


def figures(data):
    """For each series, the draws of cohort e65, of period e65 in 2050, and of an annuity at 85."""
    basis = run(plan_fit(data, LocalTrend(), Forecast(horizon=70))).basis()
    for key in basis.keys:
        cohort = Schedules(cohorts(basis, key).closed, 65).figures([YEAR], "cohort", False)[0, :, 0]
        period = Schedules(close(basis, key), 65).figures([2050], "period", False)[0, :, 0]
        yield key, (cohort, period, valuation(basis, [{"age": 85, "sex": key.sex}], 0.03, YEAR).values().total)


def errors(country):
    whole = load(shared_file(f"hmd/{country}.csv.gz")).select(sexes=["female", "male"], years=(1970, 2030))
    truth = dict(figures(whole))
    for name, ages in CUTS.items():
        cut = Observations(tuple(regroup_ages(series, ages) for series in whole.series))
        for key, (cohort, period, annuity) in figures(cut):
            right = truth[key]
            yield {
                "country": country,
                "sex": key.sex,
                "cut": name,
                "cohort e65": cohort.mean() - right[0].mean(),
                "e65 in 2050": period.mean() - right[1].mean(),
                "a85, %": 100 * (annuity.mean() / right[2].mean() - 1),
                "sd of cohort e65, ratio": cohort.std() / right[0].std(),
            }


def report(title, countries):
    rows = pd.DataFrame([row for country in countries for row in errors(country)])
    show(f"{title}: error in cohort e65", rows.pivot_table("cohort e65", ["country", "sex"], "cut"))
    by_cut = rows.drop(columns=["country", "sex"]).groupby("cut", sort=False)
    show("Mean", by_cut.mean())
    show(f"Mean absolute error (the target for cohort e65 is {TARGET})", by_cut.agg(lambda one: np.abs(one).mean()))


if __name__ == "__main__":
    report("Countries that the anchor was not set on", OTHERS)
    if "all" in sys.argv[1:]:
        report("Countries that it was set on", SET_ON)
