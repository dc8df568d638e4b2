"""The quality checks' false alarms, their power and their speed. It needs the shared data folder."""

import time
from collections import Counter

import numpy as np

from mortalis.core.observations import Observations
from mortalis.demography.quality import assess_all, data_notices
from tests.support.planted import bare, couple, times
from tests.support.schedules import FIVES, SINGLE, shared_data
from tests.support.shared import SHARED

SET_ON = ["AUS", "BEL", "CAN", "DNK", "FRA", "HUN", "JPN", "SWE", "USA"]
HELD_OUT = ["BGR", "CHE", "DEUTW", "EST", "GBR", "GBRTENW", "GBR_SCO", "ISL", "KOR", "LTU", "NOR", "POL"]
AREAS = ["bavaria_districts", "california_counties", "england_deprivation", "us_states", "us_states_rates"]


def flagged(every):
    """The rows with data, and how many have a flag of each code."""
    rows = [
        {flag.code for flag in flags}
        for result in assess_all(every)
        for flags, seen in zip(result.flags, result.series.informed.any(axis=0), strict=True)
        if seen
    ]
    return Counter(rows=len(rows), flagged=sum(map(bool, rows))) + Counter(code for row in rows for code in row)


def real_data():
    files = {
        "The countries that the thresholds were set on": [f"hmd/{name}.csv.gz" for name in SET_ON],
        "Other countries": [*(f"hmd/{name}.csv.gz" for name in HELD_OUT), "national/RUS.csv"],
        "Small areas": [f"regional/{name}.csv" for name in AREAS],
        "China's censuses": ["national/CHN_census.csv"],
    }
    for title, names in files.items():
        counts = {name: flagged(shared_data(name).series) for name in names}
        print(f"{title}: {dict(sum(counts.values(), Counter()))}")
        for name, count in counts.items():
            print(f"  {name}: {dict(count)}")


def areas(count, ages):
    sizes = enumerate(np.geomspace(1, 1e5, count))
    return [one for at, size in sizes for one in couple(size, ages, population=str(at), seed=1000 + at)]


def chance():
    print("Simulated areas of 1 to 100,000 births a year")
    for title, ages in (("single ages", SINGLE), ("fives", FIVES)):
        every = areas(500, ages)
        print(f"  {title}: counts {dict(flagged(every))}, rates alone {dict(flagged(list(map(bare, every))))}")


def power():
    print("Share of Sweden's rows of 1990-2019 that are flagged once deaths are removed from an age up")
    sweden = shared_data("national/SWE.csv").select(years=(1990, 2019)).series
    for age in (70, 80, 90):
        shares = []
        for lost in (0.1, 0.15, 0.2, 0.25, 0.3):
            count = flagged([times(one, 1 - lost, range(age, 111)) for one in sweden])
            shares.append(f"{lost:.0%} removed: {count['flagged'] / count['rows']:.0%}")
        print(f"  from {age}: {', '.join(shares)}")


def speed():
    cases = {
        "Sweden's two sexes, 1920-2019": shared_data("hmd/SWE.csv.gz").select(years=(1920, 2019)),
        "A million cells in single ages": Observations(tuple(areas(165, SINGLE))),
        "A million cells in fives": Observations(tuple(areas(877, FIVES))),
    }
    for title, observations in cases.items():
        began = time.process_time()
        data_notices(observations)
        print(f"{title}: {time.process_time() - began:.3f} CPU s")


if __name__ == "__main__":
    if not (SHARED / "data").exists():
        raise SystemExit("Skipped: this needs the shared data folder (../shared, or MORTALIS_SHARED).")
    real_data()
    chance()
    power()
    speed()
