"""Ten thousand life tables at once; and tables, cohorts and a recipe's grid read from fits of 1,000 draws."""

import tempfile
from itertools import count
from pathlib import Path

import numpy as np
import psutil

from benchmarks.meters import least_cpu, pyliferisk, unit_costs, usage
from mortalis.core.grids import AgeGrid
from mortalis.demography.life_table import life_table
from tests.support.schedules import counts
from tests.support.service import running
from tests.support.simulated import LEE_CARTER, country_csv

TABLES = 10_000
YEARS = {"years": "2020-2119"}
COHORTS = {"age": 65, "kind": "cohort", "years": "2020-2059"}
READS = (
    # What is read, on a fit or on a recipe; then the quantities to sort, and the cells to exponentiate.
    ("a period life table", "life-tables", "fit", {"year": 2030}, 8 * 121, 121),
    ("period e0, 100 years", "life-expectancy", "fit", YEARS, 100, 121 * 100),
    ("cohort e65, 40 years", "life-expectancy", "fit", COHORTS, 40, 56 * 40),
    ("the same on a recipe", "life-expectancy", "recipe", COHORTS, 40, 56 * 40),
    ("rates, 101 ages x 100 years", "rates", "fit", YEARS, 101 * 100, 101 * 100),
    ("the same on a recipe, 121 ages", "rates", "recipe", YEARS, 121 * 100, 121 * 100),
)


def tables():
    ages = AgeGrid(tuple(range(111)), None)
    rates = np.divide(*counts(ages)) * np.random.default_rng(0).lognormal(0, 0.1, (TABLES, len(ages)))
    whole, writing = least_cpu(lambda: life_table(rates, ages)), least_cpu(lambda: [2 * rates for _ in range(7)])
    print(f"{TABLES:,} tables of 111 ages: {whole:.3f} s (target 0.1); writing the seven columns takes {writing:.3f} s")
    if library := pyliferisk():
        some = life_table(rates[:100], ages)
        per_mille = [[0, *row] for row in (1000 * some.qx).tolist()]

        def theirs():
            made = (library.MortalityTable(nt=row) for row in per_mille)
            return [[library.ex(table, age) for age in range(111)] for table in made]

        taken, gap = least_cpu(theirs, 2) * TABLES / 100, np.abs(np.array(theirs())[:, 65] - some.ex[:, 65]).max()
        print(f"  pyliferisk, given q: {taken:.1f} s, from a hundredth of them; e65 differs by {gap:.0e}")


def reading(api, name, fit):
    recipe = api.send_json("/v1/bases", {"from": "soa:2585", "base_year": 2012, "improvement": fit})["id"]
    server, costs = psutil.Process(api.service.process.pid), unit_costs()
    serial = count(1)
    print(f"On {name}, over HTTP")
    for what, route, basis, query, sorted_, cells in READS:
        parameters, repeats = {"basis": fit if basis == "fit" else recipe, **query}, 2 if cells > 5000 else 10

        def read(times, route=route, parameters=parameters):
            for _ in range(times):
                # New levels each time, since a reply is kept for whoever asks the same again.
                levels = f"0.025,0.1,0.5,0.9,0.975{next(serial):03}"
                api.get(f"/v1/{route}", params=parameters | {"quantiles": levels}).raise_for_status()

        read(1)
        used = usage(lambda repeats=repeats: read(repeats), server)
        print(
            f"  {what}: {used.seconds / repeats * 1e3:.0f} ms, {used.cpu_seconds / repeats * 1e3:.0f} of CPU; "
            f"floor {sorted_ * costs['sort'] * 1e3:.0f} to sort and {cells * costs['exp'] * 1e3:.0f} to exponentiate"
        )


def main():
    tables()
    with tempfile.TemporaryDirectory() as home, running(Path(home)) as api:
        dataset = api.upload(country_csv(["male"], ages=np.arange(101)))
        fits = {"Lee-Carter": api.fit(dataset, model=LEE_CARTER["model"]), "the default model": api.fit(dataset)}
        for name, fit in fits.items():
            reading(api, name, fit)
    print(
        "The rest goes to multiplying out the fit's factors, the old-age law, about ten passes from m to e, and JSON."
    )


if __name__ == "__main__":
    main()
