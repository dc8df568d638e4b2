"""Every one-population kind of model on a part of the back-test, through POST /v1/backtests.

The part is the origin 1999, in Belgium, England and Wales, Norway and Switzerland. The argument
`all` runs the twelve countries from every origin, and a file's name keeps the scores as CSV.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.countries import BASELINE, ESTIMATED_ON, HELD_OUT, HORIZON, backtest, origins, pooled, show
from tests.support.service import running

FOR_ALL_AGES = ("local_trend", "lee_carter", "apc", "plat", "renshaw_haberman", "random_walk", "ensemble")
RUNS = (([60, 90], (*FOR_ALL_AGES, "cbd", "m7")), ([0, 90], FOR_ALL_AGES))


def report(rows):
    for quantity, own in (("log_rate", rows.ages == rows.fitted), ("life_expectancy", rows.ages == "65")):
        for (fitted, is_long), part in rows[own & (rows.quantity == quantity)].groupby(
            ["fitted", rows.horizon > HORIZON]
        ):
            title = f"{quantity}, fitted to ages {fitted}, horizons {'11-20' if is_long else '1-10'}; 0 is the baseline"
            show(title, pooled(part, baseline=0))


def main(*arguments):
    whole, parts = "all" in arguments, []
    with tempfile.TemporaryDirectory() as home, running(Path(home), workers=2, worker_silence_seconds=1800) as api:
        for ages, kinds in RUNS:
            models = [BASELINE, *({"kind": kind} for kind in kinds)]
            for country in HELD_OUT + (ESTIMATED_ON if whole else ()):
                parts.append(backtest(api, country, models, ages, origins(country) if whole else [1999], 2 * HORIZON))
                for keep in set(arguments) - {"all"}:
                    pd.concat(parts).to_csv(keep, index=False)
    report(pd.concat(parts, ignore_index=True))


if __name__ == "__main__":
    main(*sys.argv[1:])
