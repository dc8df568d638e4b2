"""Life tables and ungrouping against real data. It needs the shared data folder."""

import numpy as np
import pandas as pd

from mortalis.core.observations import Observations
from mortalis.demography.adjustments.regrouping import regroup_ages
from mortalis.demography.adjustments.steps import adjust
from mortalis.demography.closing import close, period_expectancy
from mortalis_schemas.adjustments import Ungroup
from tests.support.schedules import FIVES, basis_of, shared_data
from tests.support.shared import SHARED

COUNTRIES = ["AUS", "BEL", "CAN", "CHE", "DNK", "FRA", "GBRTENW", "HUN", "JPN", "NOR", "RUS", "SWE", "USA"]


def country(name):
    return shared_data(f"national/{name}.csv")


def expectancy(basis, key, closing=None):
    return period_expectancy(close(basis, key, closing))[0]


def published_e0():
    print("Largest error in e0 against the HMD's, since 1960 (target 0.05 years)")
    published = pd.read_csv(SHARED / "data/e0/hmd_annual.csv").set_index(["population", "sex", "year"]).e0.sort_index()
    for name in ("AUS", "JPN", "SWE"):
        basis, errors = basis_of(*country(name).series), {}
        for closing in ("open", "kannisto", "kannisto_hmd"):
            ours = {
                one.key: pd.Series(expectancy(basis, one.key, closing), one.years.values)
                for one in country(name).series
            }
            errors[closing] = max((e0 - published[key]).loc[1960:].abs().max() for key, e0 in ours.items())
        print(f"  {name}: " + ", ".join(f"{closing} {error:.3f}" for closing, error in errors.items()))


def recent():
    return [series for name in COUNTRIES for series in country(name).select(years=(2005, 2014)).series]


def ungrouping():
    print("Mean absolute error of ln m after grouping them to 0, 1-4, ... 85+ and splitting again")
    every = recent()
    grouped = Observations(tuple(regroup_ages(series, FIVES) for series in every))
    for method in ("pclm", "pchip", "kostaki"):
        singles = adjust(grouped, [Ungroup(kind="ungroup", method=method)]).series
        figures = []
        for first, stop in ((1, 20), (20, 85), (85, 100))[: 3 if method == "pclm" else 2]:
            ours, true = (np.hstack([one.rate[first:stop] for one in group]) for group in (singles, every))
            known = (ours > 0) & (true > 0)
            figures.append(f"{first}-{stop - 1}: {np.abs(np.log(ours[known] / true[known])).mean():.3f}")
        shifts = [
            expectancy(basis_of(a), a.key) - expectancy(basis_of(b), b.key) for a, b in zip(singles, every, strict=True)
        ]
        print(f"  {method}: " + ", ".join(figures) + f"; e0 {np.hstack(shifts).mean():+.2f} years")


if __name__ == "__main__":
    if not (SHARED / "data").exists():
        raise SystemExit("Skipped: this needs the shared data folder (../shared, or MORTALIS_SHARED).")
    published_e0()
    ungrouping()
