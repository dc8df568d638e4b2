"""The demo: choose a part of the data that is quick to fit, fit it, and show what comes out."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mortalis.cli.datasets import tell_of_dataset, tell_of_fit
from mortalis.cli.failures import tell
from mortalis.cli.headlines import print_headlines
from mortalis.cli.output import print_reply
from mortalis.client import Client, ServiceError
from mortalis.core.errors import InvalidInput
from mortalis.models.planning import FEWEST_YEARS
from mortalis_schemas.datasets import Dataset

_US_TABLES = {"male": "soa:1501", "female": "soa:1502"}
_YEARS = 50
_OLDEST = 100
"""Above this age deaths are few, and published rates mostly come from a formula."""
_JOINT_MODELS = ("hierarchical", "li_lee")


def run_demo(
    client: Client, files: Sequence[Path], reading: dict[str, str], model: Any, population: str | None, chart: Path
) -> None:
    if not files:
        tell("The data are US death probabilities from the Social Security Administration (SOA tables 1501 and 1502).")
    dataset = client.upload(*files or [us_rates()], **reading)
    tell_of_dataset(dataset)
    if dataset.content == "e0":
        raise InvalidInput("The demo needs death rates by age. For life expectancies, see POST /v1/e0-projections.")
    if population is None:
        population = dataset.populations[0]
        if len(dataset.populations) > 1:
            tell(f"Showing {population}, the first of {len(dataset.populations)}. --population chooses another.")
    select = _selection(client, dataset, population)
    if (count := sum(select["years"][0] <= year <= select["years"][1] for year in dataset.years)) < FEWEST_YEARS:
        tell(f"A forecast needs {FEWEST_YEARS} years and there are {count}, so here are the data as they stand.")
        return _show_data(client, dataset, population, select["sexes"][0], chart)
    if model and model.get("kind") in _JOINT_MODELS:
        del select["populations"]
    fit = client.fit(dataset, model, select=select)
    tell_of_fit(fit)
    series = [one for one in fit.series if one.population == population]
    if print_headlines(client, fit, series):
        client.picture("life-expectancy", chart, basis=fit, population=population)
    else:
        client.picture("rates", chart, basis=fit, population=population, sex=series[0].sex)
    tell(f"\nSaved {chart}")


def us_rates() -> pd.DataFrame:
    """1900-2007, from the files of the pymort package."""
    from mortalis.formats.tables.bundled import bundled_table

    frames = []
    for sex, id in _US_TABLES.items():
        (rates,) = bundled_table(id).series.values()
        age, year = np.indices(rates.values.shape).reshape(2, -1)
        cells = {"year": year + (rates.first_year or 0), "age": age + rates.first_age, "qx": rates.values.ravel()}
        frames.append(pd.DataFrame({"population": "United States", "sex": sex, "age_width": 1, **cells}))
    return pd.concat(frames).query(f"age <= {_OLDEST}")


def _selection(client: Client, dataset: Dataset, population: str) -> dict[str, Any]:
    """Women and men where there are both, in the last decades of the past: a file may go on with a projection."""
    cells = client.cells(dataset, population=population)
    cells = cells[cells["rate"].notna() | cells["censored_below"].notna()] if len(cells) else cells
    if cells.empty:
        raise InvalidInput(f"There are no death rates for {population}.")
    sexes = sorted(set(cells["sex"]))
    past = cells["year"][cells["year"] + cells["year_width"] <= date.today().year + 1]
    last = int((past if len(past) else cells["year"]).max())
    select = {"populations": [population], "sexes": sexes[:2], "years": [last - _YEARS + 1, last]}
    return select | ({"ages": [0, _OLDEST]} if dataset.ages[0] < _OLDEST < dataset.ages[-1] else {})


def _show_data(client: Client, dataset: Dataset, population: str, sex: str, chart: Path) -> None:
    try:
        print_reply(client.get("/v1/life-expectancy", basis=dataset, population=population), "table")
    except ServiceError as error:
        tell(f"There is no life expectancy. {error.problem.detail}")
    tell(f"\nSaved {client.picture('rates-by-age', chart, basis=dataset, population=population, sex=sex)}")
