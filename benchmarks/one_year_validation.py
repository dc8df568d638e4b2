"""The one-year revaluation by regression, against real refits with the simulated year added to the data.

An annuity at 70, on a Poisson Lee-Carter fit to English and Welsh men aged 60-89 in 1992-2011, and to a 1% sample of
them, where much of a year's news is noise. Without the shared data, the simulated country stands in.
"""

from datetime import date

import numpy as np

from mortalis.core.grids import YearGrid
from mortalis.core.observations import Observations, Series
from mortalis.formats.datasets.reading import load, read_dataset
from mortalis.formats.sheets.uploads import Upload
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis.pricing.capital import tail
from mortalis.pricing.one_year import NextYearData, Revaluation, next_year
from mortalis_schemas.models.common import Forecast, Sampling
from mortalis_schemas.models.lee_carter import LeeCarter
from mortalis_schemas.reading import ReadOptions
from tests.support.pricing import valuation
from tests.support.shared import SHARED
from tests.support.simulated import country_csv

DRAWS, REFIT_DRAWS, REFITS, LEVEL = 4000, 2000, 24, 0.995


def data():
    if (path := SHARED / "data/national/EW_male.csv").exists():
        return load(path).select(ages=(60, 89), years=(1992, 2011)).series[0]
    print("The shared data are missing, so the simulated country stands in.")
    return read_dataset([Upload("country", country_csv(["male"]).encode())], ReadOptions()).content.series[0]


def fit_and_value(series, on, draws, seed):
    model = LeeCarter(likelihood="poisson", knots=None)
    fit = run(plan_fit(Observations((series,)), model, Forecast(horizon=55), Sampling(draws=draws, seed=seed)))
    return fit.paths[series.key], valuation(fit.basis(), [{"age": 70}], 0.03, on).values().total


def with_year(series, rates):
    exposure = series.exposure[:, -1]
    deaths, exposures = np.c_[series.deaths, rates * exposure], np.c_[series.exposure, exposure]
    years = YearGrid.regular(series.years.first, series.years.end)
    return Series.of(series.key, series.ages, years, deaths=deaths, exposure=exposures)


def compare(name, series, random):
    on = date(series.years.end, 1, 1)
    paths, values = fit_and_value(series, on, DRAWS, 0)
    rates, observed = next_year(paths, series.exposure[:, -1], name, random)
    revaluation = Revaluation(values, [NextYearData.of(rates, observed)])
    cheap, one_year = revaluation(np.arange(DRAWS)), tail(revaluation, DRAWS, LEVEL)
    at_level = np.argsort(cheap)[int(LEVEL * DRAWS) - 2 :][:4]
    chosen = np.r_[:REFITS, at_level]
    refits = np.array([fit_and_value(with_year(series, observed[d]), on, REFIT_DRAWS, d + 1)[1].mean() for d in chosen])
    mean, sample = values.mean(), slice(REFITS)
    print(
        f"{name}: over {REFITS} scenarios the correlation is {np.corrcoef(cheap[sample], refits[sample])[0, 1]:.3f}, "
        f"and the regression's spread {cheap[sample].std() / refits[sample].std():.2f} of the refits'\n"
        f"  value at risk: one-year {one_year.figures[0] / mean:.2%} +- {one_year.errors[0] / mean:.2%}; "
        f"by refits of the four scenarios at that level {refits[REFITS:].mean() / mean - 1:.2%}; "
        f"run-off {tail(values.take, DRAWS, LEVEL).figures[0] / mean:.2%}",
        flush=True,
    )


def main():
    whole, random = data(), np.random.default_rng(0)
    deaths = random.binomial(whole.deaths.round().astype(int), 0.01)
    compare("whole population", whole, random)
    compare(
        "1% sample", Series.of(whole.key, whole.ages, whole.years, deaths=deaths, exposure=whole.exposure / 100), random
    )


if __name__ == "__main__":
    main()
