"""The default model against textbook Lee-Carter, on years that neither has seen, through POST /v1/backtests.

Twelve countries, each sex, 30-year windows to 1989, 1999 and 2009, at ages 0-90 and at 60-90; then Russia, Germany
and Iceland. Name a file to keep the scores in, as CSV.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.countries import BASELINE, ESTIMATED_ON, FURTHER, HELD_OUT, HORIZON, backtest, origins, pooled, show
from tests.support.service import running

TARGETS = "CRPS ratio under 0.73 at ages 0-90 and 0.75 at 60-90; 80% intervals hold 76-85%, and 95% intervals 92-97%"
QUANTITIES = {"log rates": "log_rate", "e65": "life_expectancy", "annuity at 65": "annuity"}


def report(rows):
    print(f"\nTargets, for log rates over the twelve at horizons 1-10: {TARGETS}.")
    rows = rows[(rows.ages == rows.fitted) | (rows.ages == "65")]
    sets = {"twelve": ESTIMATED_ON + HELD_OUT, "held out": HELD_OUT, **{name: [name] for name in FURTHER}}
    for title, quantity in QUANTITIES.items():
        tables = {
            (name, fitted, "11-20" if is_long else "1-10"): pooled(part, baseline=0).droplevel("model")
            for name, countries in sets.items()
            for (fitted, is_long), part in rows[rows.country.isin(countries) & (rows.quantity == quantity)].groupby(
                ["fitted", rows.horizon > HORIZON]
            )
        }
        show(title, pd.concat(tables, names=["countries", "ages", "horizons"]))
    near = rows[(rows.quantity == "log_rate") & (rows.horizon <= HORIZON)]
    tables = {key: pooled(part, baseline=0).loc[1] for key, part in near.groupby(["fitted", "country"])}
    show("log rates by country, horizons 1-10", pd.concat(tables).droplevel("kind"))


def main(keep=None):
    parts, models = [], [BASELINE, {"kind": "local_trend"}]
    with tempfile.TemporaryDirectory() as home, running(Path(home), workers=2, worker_silence_seconds=300) as api:
        for countries in (HELD_OUT + ESTIMATED_ON, FURTHER):
            for ages in ([0, 90], [60, 90]):
                for country in countries:
                    parts.append(backtest(api, country, models, ages, origins(country), 2 * HORIZON))
                    if keep:
                        pd.concat(parts).to_csv(keep, index=False)
    report(pd.concat(parts, ignore_index=True))


if __name__ == "__main__":
    main(*sys.argv[1:])
