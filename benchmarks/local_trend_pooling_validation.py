"""Would the default model forecast better if populations pooled their trends?

Each population is fitted alone. Its forecast is then moved toward the mean of its group's, in three ways that each
stand for a pooled model. That keeps the forecast's spread, so it tests what pooling does to the centre.
"""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from benchmarks.countries import (
    ESTIMATED_ON,
    HELD_OUT,
    HORIZON,
    LAST_ORDINARY_YEAR,
    ORIGINS,
    WINDOW,
    observations,
    origins,
    shared_file,
    show,
)
from mortalis.formats.datasets.reading import load
from mortalis.models.backtest.holdout import plan_holdout, seen_years
from mortalis.models.backtest.scores import crps
from mortalis.models.backtest.scoring import replicate
from mortalis.models.run import run
from mortalis_schemas.models import LocalTrend
from mortalis_schemas.models.common import Forecast, Sampling

YEARS_AHEAD = np.arange(2 * HORIZON + 1)
POOLINGS = {
    "One long-run drift": lambda gap: gap["long_run"][..., None] * YEARS_AHEAD,
    "Half of the trend shared": lambda gap: (gap["path"] - gap["path"][..., :1]) / 2,
    "Levels converge by 1% a year": lambda gap: gap["path"][..., :1] * (1 - 0.99**YEARS_AHEAD),
}
"""A move [sex, age, years ahead], from the group's mean less the population's own."""


def forecast_alone(data, origin):
    """The means that are pooled, and noisy log rates [sex, year, observed + draw, age]."""
    data = data.select(sexes=["female", "male"], years=(1950, LAST_ORDINARY_YEAR))
    plan, future = plan_holdout(
        data, LocalTrend(), seen_years(origin, WINDOW), Forecast(horizon=2 * HORIZON), Sampling(draws=400)
    )
    fit, generator = run(plan), np.random.default_rng(origin)
    paths = [fit.paths[series.key] for series in future.series]
    ahead = slice(int(paths[0].years.locate(origin)), None)
    path = np.array([one.log_block(slice(None), ahead).mean(axis=0) for one in paths])
    improvements = [one.draws for one in fit.parameters if one.name == "long_run_improvement"]
    means = {
        "path": gaussian_filter1d(path, 6 if paths[0].ages.is_single else 0.6, axis=1, mode="nearest"),
        "long_run": np.log1p(-np.array(improvements)).mean(axis=1),
    }
    replicates = [
        [replicate(one, series, year, generator).smoothed for year in range(len(series.years))]
        for one, series in zip(paths, future.series, strict=True)
    ]
    return means, np.log(replicates, dtype=np.float32), paths[0].ages.values


def scores(group, outsiders, origin):
    """Rows of summed CRPS. `outsiders` are moved toward the group, but do not count in its mean."""
    alone = {name: forecast_alone(data, origin) for name, data in (group | outsiders).items()}
    centre = {part: np.mean([alone[name][0][part] for name in group], axis=0) for part in ("path", "long_run")}
    for name, (means, log_rates, ages) in alone.items():
        gap, years = {part: centre[part] - means[part] for part in centre}, log_rates.shape[1]
        for pooling, move in {"Alone": lambda gap: 0 * gap["path"], **POOLINGS}.items():
            observed = log_rates[:, :, 0] - move(gap)[..., 1 : years + 1].swapaxes(1, 2)
            cells = crps(np.moveaxis(log_rates[:, :, 1:], 2, 0), observed)
            for band, these in (("all ages", ages >= 0), ("60+", ages >= 60)):
                for year in range(years):
                    case = f"{band}, {'1-10' if year < HORIZON else '11-20'}"
                    yield name, pooling, case, np.nansum(cells[:, year, these])


def report(title, rows, names):
    table = pd.DataFrame(rows, columns=["name", "pooling", "case", "crps"])
    sums = table[table.name.isin(names)].pivot_table("crps", "pooling", "case", aggfunc="sum")
    show(f"{title}: CRPS of log rates, over that of fits made alone", (sums / sums.loc["Alone"]).drop("Alone"))


def main():
    def at(origin, countries):
        return {name: observations(name).select(ages=(0, 90)) for name in countries if origin in origins(name)}

    rows = [row for year in ORIGINS for row in scores(at(year, ESTIMATED_ON + HELD_OUT), at(year, ["RUS"]), year)]
    report("Eight countries", rows, ESTIMATED_ON)
    report("The other four", rows, HELD_OUT)
    report("Russia, pooled with those", rows, ["RUS"])
    states = load(shared_file("regional/us_states.csv"))
    group = {name: states.select(populations=[name]) for name in sorted({key.population for key in states.keys})}
    report("US states from 2009", scores(group, {}, 2009), group)


if __name__ == "__main__":
    main()
