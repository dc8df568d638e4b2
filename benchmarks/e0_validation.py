"""Accuracy of e0 projections: against the UN's own, on withheld periods, and for regions by all five methods."""

import numpy as np
import pandas as pd

from mortalis.formats.datasets.reading import load
from mortalis.models.e0.plan.checks import plan_projection
from mortalis.models.e0.plan.from_rates import observed_e0
from mortalis.models.e0.plan.inputs import E0Inputs, GivenSeries
from mortalis.models.e0.projection import project
from mortalis_schemas.e0_projections import E0Settings
from tests.support.shared import SHARED

DATA = SHARED / "data"


def run(inputs, **settings):
    return project(plan_projection(inputs, E0Settings.model_validate(settings)))


def quantiles(paths):
    """The projected 10%, 50% and 90% points, by population, sex and year."""
    rows = [
        (*one.key, year, *points)
        for one in paths
        for year, points in zip(
            one.years.starts[len(one.history) :], np.quantile(one.paths, [0.1, 0.5, 0.9], axis=0).T, strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["population", "sex", "year", "lower", "median", "upper"])


def against_the_un(countries, epidemics):
    print("Fitted to WPP 2019, against the UN's projection for 2045-50 (target: most female medians within 0.5)")
    ours = quantiles(one.e0 for one in run(E0Inputs(countries), to_year=2045).series())
    both = ours.merge(pd.read_csv(DATA / "e0/wpp2019_5year_projection.csv").query("year == 2045"))
    both = both.assign(off=both["median"] - both.e0, ratio=(both.upper - both.lower) / (both.upper80 - both.lower80))
    for name, part in (("all", both), ("no HIV epidemic", both[~both.country_code.isin(epidemics)])):
        for sex, rows in part.groupby("sex"):
            print(
                f"  {sex:6} {len(rows)} countries ({name}): {(rows.off.abs() <= 0.5).mean():.0%} within 0.5, "
                f"{(rows.off.abs() <= 1).mean():.0%} within 1, median difference {rows.off.median():+.2f}; 80% width "
                f"{rows.ratio.median():.2f} of the UN's (tenth to ninetieth percentile "
                f"{rows.ratio.quantile(0.1):.2f}-{rows.ratio.quantile(0.9):.2f})"
            )


def withheld(file, last_fitted, epidemics):
    print(f"{file}, fitted to 1950-2000: the share of 2000-2020 inside the 80% intervals (target: 72-92%)")
    projection = run(E0Inputs(load(DATA / "e0" / file).series), select={"years": (1950, last_fitted)}, to_year=2019)
    both = quantiles(one.e0 for one in projection.series()).merge(pd.read_csv(DATA / "e0" / file))
    both = both.assign(inside=both.e0.between(both.lower, both.upper), hiv=both.country_code.isin(epidemics))
    for name, part in (("all", both), ("no HIV epidemic", both[~both.hiv]), ("HIV epidemic", both[both.hiv])):
        for sex, rows in part.groupby("sex"):
            by_period = ", ".join(f"{share:.0%}" for share in rows.groupby(rows.year // 5).inside.mean())
            print(f"  {sex:6} {rows.population.nunique()} countries ({name}): {rows.inside.mean():.1%} ({by_period})")
    print(f"  {projection.diagnostics}")


def regional(title, countries, regions, last_fitted, **settings):
    """The national model is fitted once to the years before the withheld ones, and serves both sets of constants."""
    national = run(E0Inputs(countries), select={"years": (1870, last_fitted)}, to_year=2025)
    inputs = E0Inputs(given=tuple(GivenSeries.of(one.e0) for one in national.series()), regions=regions)
    paper, estimated = (
        run(inputs, regions={**settings, "parameters": source}, validation={"holdout": 2})
        for source in ("paper", "estimate")
    )
    rows = [*paper.validation, {**estimated.validation[-1], "method": "ar1, estimated"}]
    print(
        f"{title}, two periods withheld\n{pd.DataFrame(rows).drop(columns='holdout').round(3).to_string(index=False)}"
    )
    print(
        "  estimated on all periods:", {k: round(v, 4) for k, v in estimated.details["regions"]["parameters"].items()}
    )


def main():
    if not (DATA / "e0").exists():
        print("Skipped: this needs the shared data folder (../shared, or MORTALIS_SHARED).")
        return
    countries, table = load(DATA / "e0/wpp2019_5year.csv").series, pd.read_csv(DATA / "e0/wpp2019_5year.csv")
    modelled = pd.read_csv(SHARED / "reference/bayeslife_gap_input_e0.csv").country_code
    epidemics = set(table.country_code) - set(modelled)
    against_the_un(countries, epidemics)
    withheld("wpp2019_5year.csv", 1995, epidemics)
    withheld("wpp2024_annual.csv", 1999, epidemics)
    regional("Regions of Australia, Canada and Indonesia", countries, load(DATA / "e0/regions.csv").series, 2000)
    states, _ = observed_e0(load(DATA / "regional/us_states_rates.csv").series, "regions")
    regional("US states", countries, states, 2005, country="United States of America")
    print("The paper's Table 1, on its own 447 regions: ar1 has bias 0.265, MAE 0.534 and 91.8% coverage.")


if __name__ == "__main__":
    main()
