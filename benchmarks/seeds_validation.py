"""What the seed alone does to a price and to its one-year value at risk. It needs the shared data folder.

Each country's whole file is fitted with no options but the seed. The price is of an annuity to a man of 65, at 3%, in
the year after the data end. Figures in % are shares of the mean over the seeds.
"""

import argparse

import numpy as np
import pandas as pd

import mortalis
from benchmarks.countries import shared_file, show

POLICY = {"age": 65, "sex": "male"}
INTEREST = 0.03
SD_TARGET = 0.04
RANGE_TARGET = 15


def figures(data, seed):
    """The annuity and its one-year value at risk, each with its stated error."""
    fit = mortalis.fit(data, sampling={"seed": seed})
    report = mortalis.capital(fit, POLICY, interest=INTEREST, valuation_year=fit.last_observed + 1)
    at_risk = report.one_year.value_at_risk
    return report.total.mean, report.monte_carlo_error, at_risk.capital, at_risk.monte_carlo_error


def over_seeds(country, seeds):
    data = mortalis.load(shared_file(f"hmd/{country}.csv.gz"))
    prices, errors, at_risk, risk_errors = np.array([figures(data, seed) for seed in range(seeds)]).T
    departures = 100 * (at_risk / at_risk.mean() - 1)
    return {
        "annuity": prices.mean(),
        "sd, %": 100 * prices.std(ddof=1) / prices.mean(),
        "stated, %": 100 * root_mean_square(errors) / prices.mean(),
        "VaR": at_risk.mean(),
        "VaR's lowest, %": departures.min(),
        "VaR's highest, %": departures.max(),
        "VaR's sd, %": departures.std(ddof=1),
        "VaR's stated, %": 100 * root_mean_square(risk_errors) / at_risk.mean(),
    }


def root_mean_square(values):
    return np.sqrt(np.mean(np.square(values)))


def summarise(rows):
    """One country's few seeds give a rough sd, so the stated errors are judged over all the countries together."""
    farthest = np.maximum(-rows["VaR's lowest, %"], rows["VaR's highest, %"])
    risk_ratio = root_mean_square(rows["VaR's sd, %"] / rows["VaR's stated, %"])
    print(
        f"\nThe annuity's sd is {rows['sd, %'].median():.3f}% in the median country and {rows['sd, %'].max():.3f}% at "
        f"worst (the target is {SD_TARGET}%). It is {root_mean_square(rows['sd, %'] / rows['stated, %']):.2f} of the "
        f"stated error.\nThe VaR's farthest seed is {farthest.median():.1f}% from the mean in the median country and "
        f"{farthest.max():.1f}% at worst (the target is {RANGE_TARGET}%). Its sd is "
        f"{risk_ratio:.2f} of the stated error."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--countries", nargs="+", metavar="CODE", help="Such as USA JPN; all of them by default.")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    if options.seeds < 2:
        parser.error("A spread needs at least two seeds.")
    countries = options.countries or sorted(file.name.split(".")[0] for file in shared_file("hmd").glob("*.csv.gz"))
    rows = {}
    for country in countries:
        rows[country] = over_seeds(country, options.seeds)
        print(f"{country} is done.", flush=True)
    table = pd.DataFrame(rows).T
    show(f"Over {options.seeds} seeds", table)
    summarise(table)


if __name__ == "__main__":
    main()
