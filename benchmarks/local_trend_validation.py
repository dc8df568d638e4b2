"""The default model against textbook Lee-Carter, on years that neither has seen.

The HMD's whole histories, women and men fitted together at ages 0-90. The origins are 1979, 1984, ... 2014, wherever a
country has 30 years up to them; horizons run to 20, and no year after 2019 is scored. The scoring is the product's own,
which docs/backtests.md defines. Ratios are of the mean CRPS to the baseline's. The annuity's bias is the mean of the
forecast's median less the observed value, in per cent of the mean observed value.

The headline is the prior `before-origin`, which was estimated on no year after the origin. `development` has seen all
years of the development countries, and `shipped` all years of all countries. `--window` changes only what the default
model sees: the cases and the baseline's 30 years stay the same, so that the ratios of two windows can be compared.
"""

import numpy as np
import pandas as pd

from benchmarks import holdouts
from benchmarks.countries import LAST_ORDINARY_YEAR, WINDOW, show
from benchmarks.holdouts import GROUPS, INTEREST, TEXTBOOK, Design, Model, means
from mortalis.models.backtest.annuities import period_annuity
from mortalis.models.backtest.plan import ScoredQuantity

ORIGINS = range(1979, 2015, 5)
HORIZON = 20
TARGETS = {
    "0-90": ScoredQuantity("log_rate", (0, 90)),
    "60-90": ScoredQuantity("log_rate", (60, 90)),
    "annuity": ScoredQuantity("annuity", (65, 65)),
}


def score(paths, series, generator):
    """The product's sums, with the observed annuity, of which its bias is a share."""
    rows = holdouts.product_scores(paths, series, generator, TARGETS)
    rates = np.where(series.observed, series.rate, np.nan).T
    is_annuity = rows.quantity == "annuity"
    rows.loc[is_annuity, "observed"] = [
        period_annuity(one_year[None], series.ages, series.key, 65, INTEREST).item() for one_year in rates
    ]
    return rows.assign(observed=rows.observed.where(rows.forecasts > 0))


BACKTEST = Design("backtest", (0, 90), HORIZON, (0, LAST_ORDINARY_YEAR), score)


def table(rows, label):
    """A row for each group and country, with each quantity's ratio and coverage, and the annuity's bias."""
    scores = means(rows, ["model", "quantity", "countries"])
    own = scores.loc[label].assign(ratio=scores.crps[label] / scores.crps[TEXTBOOK.label])
    own = own.rename(columns={"coverage_80": "80%", "coverage_95": "95%"})
    columns = {(name, column): own.loc[name, column] for name in TARGETS for column in ("ratio", "80%", "95%")}
    columns["annuity", "bias %"] = 100 * own.bias["annuity"] / own.observed["annuity"]
    fits = rows.drop_duplicates(["countries", "country", "origin"]).groupby("countries", observed=True).size()
    return pd.DataFrame({("", "fits"): fits, **columns})


def report(rows, label):
    rows = holdouts.with_groups(rows)
    spans = {"1-10": (1, 10), "11-20": (11, HORIZON), "20": (HORIZON, HORIZON)}
    parts = {name: rows[rows.horizon.between(*span)] for name, span in spans.items()}
    parts = {name: part for name, part in parts.items() if len(part)}
    for name, part in parts.items():
        show(f"Horizons {name}: log rates at 0-90 and at 60-90, and the annuity at 65", table(part, label))
    baseline = {name: table(part[part.countries.isin(GROUPS)], TEXTBOOK.label) for name, part in parts.items()}
    show("The baseline's own coverage and bias", pd.concat(baseline, names=["horizons"]))


def window(text):
    return None if text in ("null", "all") else int(text)


def main():
    parser = holdouts.parser(__doc__)
    parser.add_argument("--origins", nargs="+", type=int, default=ORIGINS)
    parser.add_argument("--window", type=window, default=WINDOW, help="the most years fitted, or null for all")
    arguments = parser.parse_args()
    model = Model(arguments.label, holdouts.default_model, arguments.window, arguments.prior)
    countries = holdouts.chosen_countries(arguments)
    rows = holdouts.run(holdouts.cases(BACKTEST, [TEXTBOOK, model], countries, arguments.origins, WINDOW), arguments)
    if len(rows):
        print(f"\nThe model {model.label}, with the prior {model.prior}, on {model.window or 'all'} years.")
        report(rows, model.label)


if __name__ == "__main__":
    main()
