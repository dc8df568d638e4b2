"""Ten thousand life tables at once, against one call for each; and a cohort's q on a fit of 1,000 draws."""

import time

import numpy as np

from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.paths import Paths
from mortalis.demography.cohorts import cohorts
from mortalis.demography.life_table import life_expectancy, life_table
from mortalis.demography.standards import ABRIDGED
from tests.support.schedules import KEY, basis_of, counts, hazard

TABLES = 10_000


def best(work, repeats=5):
    """CPU seconds of the quickest run."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def tables(name, ages, generator):
    rates = np.divide(*counts(ages)) * generator.lognormal(0, 0.1, (TABLES, len(ages)))
    whole, alone = best(lambda: life_table(rates, ages)), best(lambda: life_expectancy(rates, ages))
    looped = 20 * best(lambda: [life_table(one, ages) for one in rates[: TABLES // 20]], 2)
    print(f"{TABLES:,} tables, {name}: {whole:.3f} s (target about 0.1 s); e0 alone {alone:.3f} s")
    print(f"  one call for each table: {looped:.2f} s, from a twentieth of them")


def cohort(generator):
    ages, years = AgeGrid.regular(0, 100), YearGrid.regular(1961, 2131)
    loading = np.log(hazard(ages.values + 0.5)) * [[1], [0]] + generator.normal(0, 0.01, (1000, 2, len(ages)))
    index = np.stack([np.ones((1000, len(years))), generator.normal(0, 1, (1000, len(years)))], axis=1)
    basis = basis_of(Paths(ages, years, 2011, loading.astype("float32"), index.astype("float32")))
    print(
        f"q of a cohort from 65 to 120, 1,000 draws: {1000 * best(lambda: cohorts(basis, KEY).q(65, 2025), 20):.1f} ms"
    )


if __name__ == "__main__":
    random = np.random.default_rng(0)
    tables("111 single ages", AgeGrid(tuple(range(111)), None), random)
    tables("24 age groups", ABRIDGED, random)
    cohort(random)
