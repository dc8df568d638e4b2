"""The default model on whole real files: what a pandemic does to a forecast, and whether 80 years ahead make sense."""

import numpy as np

from benchmarks.countries import observations, path
from mortalis.demography.closing import close, period_expectancy
from mortalis.demography.cohorts import cohorts
from mortalis.formats.datasets.reading import load
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models import LocalTrend

DATA = path("GBR").parents[1]


def cohort_e65(fit, key, year):
    q = cohorts(fit.basis(), key).q(65, year)
    return 0.5 + np.cumprod(1 - q, axis=1).sum(axis=1)


def spread(draws):
    return "{:.2f} ({:.2f} to {:.2f})".format(*np.quantile(draws, [0.5, 0.025, 0.975]))


def pandemic():
    print("United Kingdom: cohort e65 in 2023, with its 95% interval. With the shock it must move far less.")
    data = observations("GBR")
    for title, last, model in (
        ("to 2019", 2019, LocalTrend()),
        ("to 2022, default", 2022, LocalTrend()),
        ("to 2022, no shock", 2022, LocalTrend(shock_years=[])),
    ):
        fit = run(plan_fit(data.select(years=(1950, last)), model))
        print(f"  {title:18}", *(f"{key.sex} {spread(cohort_e65(fit, key, 2023))}  " for key in data.keys), flush=True)
        if title == "to 2022, default":
            describe("GBR", data, fit)


def describe(title, data, fit):
    shocks, diagnostics = fit.details["populations"][0]["shock_years"], fit.diagnostics
    print(f"{title}: converged {diagnostics.converged}, R-hat {diagnostics.max_rhat:.3f}, shocks {shocks}")
    for series in data.series:
        paths = fit.paths[series.key]
        adult, last = paths.ages.within((40, 100)), paths.years.starts.index(paths.last_observed)
        at = last + 80 // paths.years.step
        ahead = paths.log_block(adult, slice(at, at + 1))[..., 0]
        decade = max(10 // int(paths.ages.widths[adult][0]), 1)
        rising = (np.diff(np.median(ahead, axis=0)) > 0).mean(), (ahead[:, decade:] > ahead[:, :-decade]).mean()
        closed = close(fit.basis(), series.key)
        e0 = [spread(period_expectancy(closed, slice(year, year + 1))[:, 0]) for year in (last, at)]
        print(
            f"  {series.key.sex:6} e0 {e0[0]}, 80 years on {e0[1]}; then from age 40 the median rate rises at "
            f"{rising[0]:.0%} of ages, and {rising[1]:.1%} of draws rise over ten years of age",
            flush=True,
        )


def main():
    pandemic()
    rates = load(DATA / "national/wpp2024_rates.csv").select(populations=["Japan"], years=(1950, 2015))
    counties = load(DATA / "regional/california_counties.csv", suppressed_below=10)
    small = min(counties.series, key=lambda series: abs(series.censored.mean() - 0.6)).key.population
    for title, data in (
        (f"{small}, most cells censored", counties.select(populations=[small])),
        ("Japan, five-year rates", rates),
        ("Iceland", load(path("ISL"))),
        ("Belgium, 1900-2020", observations("BEL")),
    ):
        describe(title, data, run(plan_fit(data, LocalTrend())))


if __name__ == "__main__":
    main()
