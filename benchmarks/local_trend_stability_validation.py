"""What the choice of years and ages does to the default forecast, in each HMD file. It needs the shared data folder.

Each country is fitted nine times with no options: whole, from 1970 and from 1990, at ages 0-110+, 0-100 and 50-100. The
first table is of cohort e65 in 2026, for the sex that fares worse. The second is of the whole file's fit: its time and
convergence, and its mean trend improvements at ages 50-90 from the sixth year of the forecast, in per cent a year.
"""

import argparse
import time

import numpy as np
import pandas as pd

import mortalis
from benchmarks.countries import CHECK, DEVELOPMENT, HMD, hmd, show
from mortalis.demography.cohorts import cohorts
from mortalis.models.planning import plan_fit
from mortalis.models.run import run

FIRST_YEARS = (0, 1970, 1990)
AGES = (None, (0, 100), (50, 100))
COHORT_YEAR = 2026


def cohort_e65(fit, key):
    """The mean and the sd."""
    lived = 0.5 + np.cumprod(1 - cohorts(fit.basis(), key).q(65, COHORT_YEAR), axis=1).sum(axis=1)
    return lived.mean(), lived.std()


def of_whole_fit(fit):
    improvements, steps = [], []
    for paths in fit.paths.values():
        trend = paths.trend()
        last = paths.years.starts.index(paths.last_observed)
        mean = trend.mean_log_rates(slice(last + 5, None))[paths.ages.within((50, 90))]
        improvements.append(-100 * np.expm1(np.diff(mean)))
        if paths.last_observed >= 2020:
            year = paths.years.starts.index(2019)
            steps.append(100 * np.expm1(np.diff(trend.mean_log_rates(slice(year, year + 2))[80]).item()))
    return {
        "R-hat": fit.diagnostics.max_rhat,
        "ESS": round(min(fit.diagnostics.min_ess, fit.diagnostics.min_tail_ess)),
        "least": np.min(improvements),
        "greatest": np.max(improvements),
        "neighbours": np.abs(np.diff(improvements, axis=1)).mean(axis=(1, 2)).max(),
        "at 80, 2020 over 2019": max(steps, default=np.nan),
        "notices": " ".join(sorted({notice.code for notice in fit.warnings})),
    }


def measured(country):
    data = hmd(country)
    years = data.series[0].years
    e65, converged, whole = [], 0, {}
    firsts = sorted({max(first, years.first) for first in FIRST_YEARS})
    for first in firsts:
        for ages in AGES:
            began = time.perf_counter()
            fit = run(plan_fit(data.select(ages=ages, years=(first, years.last)), mortalis.LocalTrend()))
            seconds = time.perf_counter() - began
            whole = whole or {"years": len(years), "seconds": seconds, **of_whole_fit(fit)}
            e65.append([cohort_e65(fit, key) for key in data.keys])
            converged += fit.diagnostics.converged
    means, sds = np.moveaxis(e65, 2, 0)
    stability = {
        "women": means[0, 0],
        "their sd": sds[0, 0],
        "range": np.ptp(means, axis=0).max(),
        "ratio of sds": (sds.max(axis=0) / sds.min(axis=0)).max(),
        "converged": f"{converged} of {len(e65)}",
    }
    print(country, stability, whole, flush=True)
    return stability, whole


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--countries", nargs="+", choices=HMD, default=HMD)
    countries = parser.parse_args().countries
    stability, whole = (pd.DataFrame(list(rows), countries) for rows in zip(*map(measured, countries), strict=True))
    show("Cohort e65. Targets: a range of 0.3 in the median country and 0.6 at worst; a ratio of 1.4", stability)
    for name, group in {"All": HMD, "Development": DEVELOPMENT, "Check": CHECK}.items():
        show(name, stability.loc[stability.index.isin(group), ["range", "ratio of sds"]].agg(["median", "max"]))
    show("The whole file. Targets: improvements from -1 to 4, and neighbours 0.2 apart", whole)


if __name__ == "__main__":
    main()
