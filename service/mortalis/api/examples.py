"""An example for each route's path and query. Those of request bodies stand with their schemas.

Ids are placeholders, to be replaced by the caller's own. A test does that, and sends every example.
"""

from typing import Any

_DIGITS = "0123456789abcdef01234567"
FIT = f"fit_{_DIGITS}"
FIT_OF_AREAS = "fit_a0a0a0a0a0a0a0a0a0a0a0a0"
IDS = {
    "backtests": f"bt_{_DIGITS}",
    "bases": f"bas_{_DIGITS}",
    "books": f"book_{_DIGITS}",
    "curves": f"cur_{_DIGITS}",
    "datasets": f"ds_{_DIGITS}",
    "e0-projections": f"e0_{_DIGITS}",
    "fits": FIT,
    "jobs": f"job_{_DIGITS}",
    "portfolios": f"pf_{_DIGITS}",
    "tables": f"tbl_{_DIGITS}",
}
"""For `{id}` in the paths of each collection."""

_MEN = {"basis": FIT, "sex": "male"}
_WINDOW = {**_MEN, "ages": "65-70", "years": "2030-2035"}
_QUERIES: dict[str, dict[str, Any]] = {
    "/backtests/{id}/scores": {"by": ["horizon"]},
    "/datasets/{id}/cells": {"sex": "male", "years": "2019"},
    "/e0-projections/{id}/draws": {"sex": "female", "years": "2050"},
    "/e0-projections/{id}/e0": {"sex": "female", "years": "2020-2050"},
    "/exports/improvement-scale": _WINDOW,
    "/exports/scenarios": _WINDOW,
    "/exports/table": {**_MEN, "years": "2030"},
    "/fits/{id}/report": {"sex": "male"},
    "/improvements": _WINDOW,
    "/jobs/{id}": {"wait": 30},
    "/life-expectancy": {**_MEN, "age": 65, "years": "2030-2035"},
    "/life-expectancy/ranks": {"basis": FIT_OF_AREAS, "years": "2030"},
    "/life-expectancy/spread": {"basis": FIT_OF_AREAS, "years": "2030-2035"},
    "/life-tables": {**_MEN, "year": 2030},
    "/pictures/areas": {"basis": FIT_OF_AREAS, "year": 2030},
    "/pictures/calibration": {"backtest": IDS["backtests"]},
    "/pictures/improvements": _MEN,
    "/pictures/life-expectancy": {"basis": FIT, "age": 65},
    "/pictures/old-ages": {"basis": IDS["datasets"], "sex": "male"},
    "/pictures/parameters": _MEN,
    "/pictures/paths": {"basis": FIT},
    "/pictures/rates": {**_MEN, "ages": "65-85"},
    "/pictures/rates-by-age": _MEN,
    "/pictures/residuals": _MEN,
    "/rates": _WINDOW,
    "/rates/draws": {**_MEN, "ages": "65", "years": "2030"},
    "/standard-tables": {"search": "2012 IAM"},
    "/tables/soa:{number}": {"number": 2585},
}


def add_examples(path: str, method: str, operation: dict[str, Any]) -> None:
    """Give the operation's parameters their `example`."""
    route = path.removeprefix("/v1")
    query = _QUERIES.get(route, {}) if method == "get" else {}
    examples = {"id": IDS.get(route.split("/")[1]), "limit": 10, **query}
    for parameter in operation.get("parameters", ()):
        if examples.get(parameter["name"]) is not None:
            parameter["example"] = examples[parameter["name"]]
