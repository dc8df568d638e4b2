"""The countries of the back-tests, and their data."""

import sys
from functools import cache

import pandas as pd

from mortalis.formats.datasets.reading import load
from tests.support.shared import SHARED

ESTIMATED_ON = ("AUS", "CAN", "DNK", "FRA", "HUN", "JPN", "SWE", "USA")
HELD_OUT = ("BEL", "CHE", "GBRTENW", "NOR")
FURTHER = {"RUS": [1989, 1999, 2004], "DE": [1999, 2008], "IS": [1999, 2008]}
"""Russia, Germany and Iceland, with their origins. The last two are in the file of European countries."""

DEVELOPMENT = ("AUS", "BGR", "CAN", "DNK", "FRA", "GBR_SCO", "HUN", "JPN", "POL", "SWE", "USA")
"""The whole histories on which the default model's choices are set."""
CHECK = ("BEL", "CHE", "DEUTW", "EST", "GBR", "GBRTENW", "ISL", "KOR", "LTU", "NOR")
"""The whole histories on which those choices are checked."""
HMD = tuple(sorted(DEVELOPMENT + CHECK))

ORIGINS, WINDOW, HORIZON = (1989, 1999, 2009), 30, 10
LAST_ORDINARY_YEAR = 2019
BASELINE = {"kind": "lee_carter", "likelihood": "poisson", "knots": None, "parameter_uncertainty": False}


def shared_file(name):
    found = SHARED / "data" / name
    if not found.exists():
        print(f"Skipped: this needs {found.name} from the shared data folder (../shared, or MORTALIS_SHARED).")
        sys.exit()
    return found


def path(country):
    return shared_file("regional/europe.csv" if len(country) == 2 else f"national/{country}.csv")


@cache
def observations(country):
    return load(path(country)).select(populations=[country])


@cache
def hmd(country):
    """The whole history of one of `HMD`: women and men, at ages 0 to 110 and over."""
    return load(shared_file(f"hmd/{country}.csv.gz"))


def origins(country, wanted=ORIGINS):
    """Those with a whole window before them, and a whole horizon after."""
    years = observations(country).series[0].years
    return FURTHER.get(country) or [year for year in wanted if years.first + WINDOW - 1 <= year <= years.last - HORIZON]


def backtest(api, country, models, ages, at, horizon=HORIZON):
    """A country's scores by horizon, through the service."""
    select = {"populations": [country], "ages": ages, "years": [1950, LAST_ORDINARY_YEAR]}
    request = {"select": select, "models": models, "origins": at, "window": WINDOW, "horizon": horizon}
    done = api.run_job("/v1/backtests", {"dataset": api.upload(path(country)), **request}, seconds=3600)
    result = api.read(f"/v1/backtests/{done}")
    for warning in result["warnings"]:
        print(f"{country}, ages {ages}: {warning}")
    return pd.DataFrame(result["rows"]).assign(country=country, fitted=f"{ages[0]}-{ages[1]}")


def pooled(rows, baseline):
    """Mean scores by model, with the CRPS as a ratio to that of the model at the position `baseline`."""
    scores = ["mae", "bias", "crps", "coverage_80", "coverage_95"]
    totals = rows[scores].mul(rows.forecasts, axis=0).assign(n=rows.forecasts).groupby([rows.model, rows.kind]).sum()
    means = totals[scores].div(totals.n, axis=0)
    return means.assign(ratio=means.crps / means.crps.loc[baseline].item())


def show(title, table):
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)
