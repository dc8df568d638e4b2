"""Fit models up to an origin, score their forecasts, and keep each case's sums in a folder so that a run can resume.

A case's file is FOLDER/design/label/prior/window/COUNTRY-ORIGIN.csv. Nothing in it says which code made it, so give a
new label, or delete the old one's folders, whenever the model or one of its priors changes.
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.countries import BASELINE, CHECK, DEVELOPMENT, HMD, WINDOW, hmd
from mortalis.core.fit import no_progress
from mortalis.models.backtest.holdout import plan_holdout, seen_years
from mortalis.models.backtest.scores import SCORES
from mortalis.models.backtest.scoring import score
from mortalis.models.each_series import series_generator
from mortalis.models.local_trend import fitting
from mortalis.models.local_trend.prior import PRIOR
from mortalis.models.run import sample
from mortalis_schemas.models import LeeCarter, LocalTrend
from mortalis_schemas.models.common import Forecast, Sampling

GROUPS = {"all": HMD, "development": DEVELOPMENT, "check": CHECK}
PRIOR_YEARS = range(1979, 2020, 5)
INTEREST = 0.03
STATISTICS = ("forecasts", *SCORES)
"""The columns of the product's sums of scores."""

QUICK = Sampling(draws=300, max_iterations=500)
"""The chains stop at the length that a default fit has at least. With 300 draws, the 80% and 95% intervals of a perfect
forecast hold 79.5% and 94.4%."""

_BASELINE_ITERATIONS = 150
"""The baseline keeps only its parameters' posterior means, which short chains give well enough."""


class Design(NamedTuple):
    """What is fitted and scored. Only years inside the span `scored_years` are scored.

    `score(paths, series, generator)` gives a table of sums, with a row for each `quantity` and `year` of the series.
    """

    name: str
    ages: tuple[int, int]
    horizon: int
    scored_years: tuple[int, int]
    score: Callable
    sampling: Sampling = QUICK


class Model(NamedTuple):
    """`forecast(case, prior)` gives paths by series. A `window` of None is all the years."""

    label: str
    forecast: Callable
    window: int | None
    prior: str = "none"


class Case(NamedTuple):
    design: Design
    model: Model
    country: str
    origin: int

    def file(self, folder):
        model = self.model
        name = f"{self.country}-{self.origin}.csv"
        return folder / self.design.name / model.label / model.prior / str(model.window or "all") / name

    def past(self):
        return hmd(self.country).select(ages=self.design.ages, years=seen_years(self.origin, self.model.window))

    def future(self):
        first, last = self.design.scored_years
        years = max(first, self.origin + 1), min(last, self.origin + self.design.horizon)
        return hmd(self.country).select(ages=self.design.ages, years=years)


def cases(design, models, countries, origins, fewest_years):
    """Every model, wherever a country has `fewest_years` up to an origin and a year to score after it."""
    found = []
    for country in countries:
        years = hmd(country).series[0].years
        last = min(years.last, design.scored_years[1])
        for origin in origins:
            if origin - years.first + 1 >= fewest_years and max(origin + 1, design.scored_years[0]) <= last:
                found += [Case(design, model, country, origin) for model in models]
    return found


def default_model(case, prior):
    return fitting.fit(_plan(case, LocalTrend(), case.design.sampling), no_progress, prior).paths


def textbook_lee_carter(case, _):
    sampling = case.design.sampling.model_copy(update={"max_iterations": _BASELINE_ITERATIONS})
    return sample(_plan(case, LeeCarter(**BASELINE), sampling)).paths


TEXTBOOK = Model("textbook-lee-carter", textbook_lee_carter, WINDOW)


def _plan(case, model, sampling):
    observations = hmd(case.country).select(ages=case.design.ages)
    seen = seen_years(case.origin, case.model.window)
    return plan_holdout(observations, model, seen, Forecast(horizon=case.design.horizon), sampling)[0]


def product_scores(paths, series, generator, targets):
    """The sums of a back-test's own scoring, for `targets` by name."""
    sums = score(paths, series, list(targets.values()), INTEREST, generator)
    index = pd.MultiIndex.from_product([list(targets), series.years.starts], names=["quantity", "year"])
    return pd.DataFrame(sums.reshape(len(index), -1), index, STATISTICS).reset_index()


def parser(description):
    """The arguments that `run` reads, with those that choose the model and the countries."""
    made = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    made.add_argument("folder", nargs="?", type=Path, help="where scores are kept; by default they are not")
    made.add_argument("--label", default="local-trend", help="the name that this version of the model is kept under")
    made.add_argument("--prior", choices=["before-origin", "development", "shipped"], default="before-origin")
    made.add_argument("--countries", nargs="+", choices=[*GROUPS, *HMD], default=["all"], metavar="COUNTRY_OR_GROUP")
    made.add_argument("--processes", type=int, default=1)
    made.add_argument("--kept", action="store_true", help="fit nothing, and report the cases that the folder has")
    return made


def chosen_countries(arguments):
    return list(dict.fromkeys(country for name in arguments.countries for country in GROUPS.get(name, [name])))


def run(wanted, arguments):
    """The sums of the cases `wanted`, for each country and origin at which every model has been scored."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.folder or Path(scratch)
        missing = [case for case in wanted if not case.file(folder).exists()]
        print(f"{len(wanted) - len(missing)} of {len(wanted)} cases were kept from earlier runs.", flush=True)
        if not arguments.kept:
            _score_all(missing, folder, arguments.processes)
        unfinished = {(case.country, case.origin) for case in missing if not case.file(folder).exists()}
        tables = [_read(case, folder) for case in wanted if (case.country, case.origin) not in unfinished]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _read(case, folder):
    rows = pd.read_csv(case.file(folder))
    return rows.assign(
        model=case.model.label, country=case.country, origin=case.origin, horizon=rows.year - case.origin
    )


def _score_all(missing, folder, processes):
    """Priors are found in this process, so that no two processes estimate the same one."""
    jobs = ((case, _prior_of(case), case.file(folder)) for case in missing)
    if processes == 1:
        for job in jobs:
            _score(*job)
        return
    # JAX's threads do not survive a fork.
    pool = ProcessPoolExecutor(processes, get_context("spawn"))
    try:
        for future in [pool.submit(_score, *job) for job in jobs]:
            future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _score(case, prior, file):
    paths = case.model.forecast(case, prior)
    tables = []
    for series in case.future().series:
        (generator,) = series_generator(case.design.sampling.seed + case.origin, series.key).spawn(1)
        tables.append(case.design.score(paths[series.key], series, generator).assign(sex=series.key.sex))
    file.parent.mkdir(parents=True, exist_ok=True)
    # A run that is stopped must not leave half a file under the case's name.
    partial = file.with_suffix(f".{os.getpid()}")
    pd.concat(tables).to_csv(partial, index=False)
    partial.replace(file)
    print(f"Scored {case.design.name}: {case.model.label}, {case.country} from {case.origin}.", file=sys.stderr)


def _prior_of(case):
    match case.model.prior:
        case "none":
            return None
        case "shipped":
            return PRIOR
        case "development":
            return _estimated("development")
    if case.origin < PRIOR_YEARS[0]:
        sys.exit(f"--origins: no prior is estimated before {PRIOR_YEARS[0]}, so {case.origin} needs another --prior.")
    return _estimated(max(year for year in PRIOR_YEARS if year <= case.origin))


@cache
def _estimated(name):
    from benchmarks.local_trend_priors import estimated

    return estimated(name)


def means(rows, by):
    """Mean scores for each value of the columns `by`. Every column of sums becomes a mean over the forecasts."""
    scores = rows.drop(columns=["year", "origin", "horizon"])
    sums = scores.groupby([rows[name] for name in by], observed=True).sum(numeric_only=True)
    return sums.div(sums.forecasts, axis=0).assign(forecasts=sums.forecasts.astype(int))


def with_groups(rows):
    """The rows of each group of countries and then of each country, named in that order in the column `countries`."""
    parts = {name: rows[rows.country.isin(members)] for name, members in GROUPS.items()}
    parts |= dict(list(rows.groupby("country")))
    joined = pd.concat([part.assign(countries=name) for name, part in parts.items()], ignore_index=True)
    return joined.astype({"countries": pd.CategoricalDtype(list(parts), ordered=True)})
