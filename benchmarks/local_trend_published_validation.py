"""The default model across the pandemic, and on three published designs, beside Lee-Carter on the same series.

The default model fits women and men together, to the 40 years up to each origin, since its forecast rests on no others.
Lee-Carter fits each sex to the years that the design gives it. The published studies have other populations, and other
releases of the HMD, so compare their ratios to Lee-Carter and not their scores. Each part's function says where it
departs from its design.
"""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks import holdouts
from benchmarks.countries import WINDOW, show
from benchmarks.holdouts import STATISTICS, TEXTBOOK, Design, Model, cases, means, run, with_groups
from benchmarks.svd_lee_carter import svd_lee_carter
from mortalis.core.grids import AgeGrid
from mortalis.core.noise import with_noise
from mortalis.core.paths import RESIDUAL
from mortalis.demography.life_table import Rules, life_expectancy
from mortalis.models.backtest.plan import ScoredQuantity
from mortalis.models.backtest.scores import score_sums
from mortalis.models.backtest.scoring import replicate
from mortalis_schemas.models.common import Sampling

MODEL_YEARS = 40
SHIFT_COUNTRIES = ("BEL", "CHE", "DNK", "EST", "ISL", "JPN", "KOR", "LTU", "NOR", "SWE", "USA")
"""Those of the study's twenty that `HMD` has."""

E65 = ScoredQuantity("life_expectancy", (65, 65))


def svd(window):
    return Model("svd-lee-carter" + (f"-{window}" if window else ""), svd_lee_carter, window)


def pandemic(model, countries, arguments):
    """Forecasts from 2019, 2021 and 2022 into 2023 and 2024, or 2023 alone where the data end there.

    The model has its default settings and sampling: nobody tells it of the pandemic. The ages, the scoring and the
    baseline are those of local_trend_validation, so e65 counts the years lived before 91. The baseline's 30 years
    include the pandemic's. A bias is the median less the observation, in log rates or in years.
    """
    targets = {"0-90": ScoredQuantity("log_rate", (0, 90)), "60-90": ScoredQuantity("log_rate", (60, 90)), "e65": E65}
    design = Design("pandemic", (0, 90), 5, (2023, 2024), partial(holdouts.product_scores, targets=targets), Sampling())
    rows = run(cases(design, [TEXTBOOK, model], countries, (2019, 2021, 2022), WINDOW), arguments)
    if rows.empty:
        return
    for origin, part in with_groups(rows).groupby("origin"):
        scores = means(part, ["model", "quantity", "countries"])
        own = scores.loc[model.label].assign(ratio=scores.crps[model.label] / scores.crps[TEXTBOOK.label])
        own = own.rename(columns={"coverage_80": "80%", "coverage_95": "95%"})[["ratio", "bias", "80%", "95%"]]
        table = pd.concat({name: own.loc[name] for name in targets}, axis=1)
        show(f"From {origin} into 2023-24: log rates at 0-90 and at 60-90, and e65", table)
    show("Over all countries", means(rows, ["quantity", "origin", "model"]).drop(columns=["mae", "width_95"]))


def squared_errors(paths, series, _):
    errors = np.exp(paths.log_block(slice(None), _years_of(paths, series)).mean(axis=0)) - series.rate
    squares = np.where(series.observed, errors**2, 0).sum(axis=0)
    columns = {"year": series.years.values, "forecasts": series.observed.sum(axis=0), "squared_error": squares}
    return pd.DataFrame(columns).assign(quantity="rate")


def richman_wuthrich(model, countries, arguments):
    """Richman and Wüthrich (2021): ages 0-99, fitted to 1950-99, and scored on 2000-16 by each series' MSE of rates.

    They have 38 countries, and replace a rate that is zero or missing by the mean over countries. Here a zero is fitted
    by Lee-Carter as half a death and is scored as it is, and a missing rate is left out. A point forecast is the
    exponential of the mean log rate. The design is known second hand, and its ages and the figures below from memory.
    """
    baseline = svd(50)
    design = Design("richman-wuthrich", (0, 99), 17, (2000, 2016), squared_errors)
    rows = run(cases(design, [baseline, model], countries, [1999], 10), arguments)
    if rows.empty:
        return
    errors = 1e4 * means(with_groups(rows), ["model", "countries", "country", "sex"]).squared_error
    own = errors[model.label]
    other = errors[baseline.label]
    wins = (own < other).groupby("countries", observed=True)
    columns = {("series", "all"): wins.size(), ("series", "won"): wins.sum()}
    for average in ("mean", "median"):
        columns[average, "model"] = own.groupby("countries", observed=True).agg(average)
        columns[average, "Lee-Carter"] = other.groupby("countries", observed=True).agg(average)
        columns[average, "ratio"] = columns[average, "model"] / columns[average, "Lee-Carter"]
    show("Richman and Wüthrich: MSE times 10,000, over series", pd.DataFrame(columns))
    print("Their network's ratios are 0.49 (mean) and 0.56 (median).")


def coverage_scores(paths, series, generator):
    noisy = holdouts.product_scores(paths, series, generator, {"with Poisson": ScoredQuantity("log_rate", (60, 89))})
    observed = np.where(series.observed, series.rate, np.nan)
    sums = score_sums(_underlying_rates(paths, series), observed).sum(axis=0)
    bare = pd.DataFrame(sums, columns=STATISTICS).assign(quantity="without", year=series.years.values)
    return pd.concat([noisy, bare])


def schnurch_korn(model, countries, arguments):
    """Schnürch and Korn (2022): ages 60-89, fitted up to 2006, and scored on 2007-16 by what 95% intervals hold.

    They have 54 populations. The design is known second hand, which does not say how their Lee-Carter is estimated or
    whether its intervals have Poisson noise. Here it is fitted by SVD, and coverage is given both ways.
    """
    design = Design("schnurch-korn", (60, 89), 10, (2007, 2016), coverage_scores)
    rows = run(cases(design, [svd(10), svd(20), model], countries, [2006], 20), arguments)
    if rows.empty:
        return
    held = means(with_groups(rows), ["countries", "quantity", "model"]).coverage_95
    show("Schnürch and Korn: 95% coverage, with Poisson noise and without", held.unstack(["quantity", "model"]))
    print("Theirs: Lee-Carter 0.740 and 0.743 on 10 and 20 years; networks 0.860, 0.970 and 0.980.")


def shift_scores(paths, series, generator):
    """Log rates as the study scores them, with the interval score of Gneiting and Raftery (2007), and e65 both ways."""
    rows = []
    for at, year in enumerate(series.years.starts):
        exposure = np.where(series.observed[:, at], series.exposure[:, at], np.nan)
        observed = np.log(np.maximum(np.floor(series.deaths[:, at] + 0.5), 0.5) / exposure)
        draws = np.log(np.maximum(replicate(paths, series, at, generator).rates[1:], 0.5 / exposure))
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        interval = high - low + 2 / 0.05 * (np.maximum(low - observed, 0) + np.maximum(observed - high, 0))
        rows.append(["log rate", year, *score_sums(draws, observed).sum(axis=0), np.nansum(interval)])
    rates = _underlying_rates(paths, series)[:, :, 0]
    oldest = np.flatnonzero(series.deaths[:, 0] >= 0.5).max()
    observed = np.where(series.observed[:, 0], series.rate[:, 0], np.nan)[: oldest + 1]
    rows.append(["their e65", series.years.first, *score_sums(_e65(rates, series), _e65(observed, series)), 0])
    theirs = pd.DataFrame(rows, columns=["quantity", "year", *STATISTICS, "interval_score"])
    return pd.concat([theirs, holdouts.product_scores(paths, series, generator, {"our e65": E65})])


def under_shift(model, countries, arguments):
    """The study Hamid-Jahani/mortality-calibration-under-shift (2026): ages 0-99, scored 1 to 5 years ahead.

    Its stable origins are 1990, 1992, ... 2014, and its shift is from 2019. Lee-Carter is fitted to all unbroken
    history, of at least 15 years. Ten of its twenty countries can be scored here, and three of those end in 2023, so
    their series weigh a fifth less in the shift. Its code scores e65 only one year ahead, with 99 as an open age and
    with no Poisson noise, and "their e65" does the same. "Our e65" is the product's, at all five horizons.
    """
    baseline = svd(None)
    design = Design("under-shift", (0, 99), 5, (1991, 2024), shift_scores)
    studied = [country for country in countries if country in SHIFT_COUNTRIES]
    rows = run(cases(design, [baseline, model], studied, [*range(1990, 2015, 2), 2019], 15), arguments)
    if rows.empty:
        return
    published = {
        "stable": "coverage 0.702, interval score 2.330, e65 coverage 0.256; its best interval score is 0.62 of that",
        "shift": "coverage 0.692, interval score 2.403, e65 coverage 0.425; its best interval score is 0.70 of that",
    }
    rows = with_groups(rows.assign(regime=np.where(rows.origin == 2019, "shift", "stable")))
    for regime, part in rows.groupby("regime"):
        scores = means(part, ["quantity", "model", "countries"])
        rates = scores.loc["log rate"]
        sides = {"model": model.label, "LC": baseline.label}
        columns = {("95% coverage", side): rates.coverage_95[label] for side, label in sides.items()}
        for title, name in (("interval score", "interval_score"), ("CRPS", "crps")):
            columns |= {(title, side): rates[name][label] for side, label in sides.items()}
            columns[title, "ratio"] = columns[title, "model"] / columns[title, "LC"]
        for name in ("their e65", "our e65"):
            columns |= {(f"{name} held", side): scores.loc[name].coverage_95[label] for side, label in sides.items()}
        show(f"Calibration under shift: the {regime} regime", pd.DataFrame(columns))
        print(f"The study's SVD Lee-Carter: {published[regime]}.")


def _years_of(paths, series):
    first = int(paths.years.locate(series.years.first))
    return slice(first, first + len(series.years))


def _underlying_rates(paths, series):
    """[draw, age, year], with the model's cell noise if it has any, and without Poisson noise."""
    noisy = with_noise(paths, RESIDUAL if RESIDUAL in paths.noise else None, str(series.key))
    return noisy.block(slice(None), _years_of(paths, series))


def _e65(rates, series):
    """From rates [..., age] that start at age 0, with the last age taken as an open group."""
    return life_expectancy(rates, AgeGrid(series.ages.starts[: rates.shape[-1]], None), Rules(series.key.sex), 65)


PARTS = {part.__name__: part for part in (pandemic, richman_wuthrich, schnurch_korn, under_shift)}


def main():
    parser = holdouts.parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    model = Model(arguments.label, holdouts.default_model, MODEL_YEARS, arguments.prior)
    print(f"The model {model.label}, with the prior {model.prior}.")
    for name in arguments.parts:
        PARTS[name](model, holdouts.chosen_countries(arguments), arguments)


if __name__ == "__main__":
    main()
