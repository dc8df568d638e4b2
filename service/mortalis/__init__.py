"""Bayesian mortality forecasts, life tables and annuity values.

    data = mortalis.load("deaths.csv")
    fit = mortalis.fit(data)
    mortalis.price(fit, {"age": 65, "sex": "male"}, interest=0.03, valuation_year=2026).total

The names in `__all__` are what the package offers, and docs/library.md is their manual. Each is loaded when it is first
used. The examples in their docstrings read `deaths.csv`, which is examples/pricing/simulated_deaths.csv, and take
`data` and `fit` from the examples of `load` and `fit`.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from mortalis._former.finder import FormerNames

sys.meta_path.insert(0, FormerNames())

if TYPE_CHECKING:
    from mortalis.core.errors import InvalidInput, MortalisError
    from mortalis.core.notices import Unreliable, UnreliableWarning
    from mortalis.library.door.data import adjust, assess, load, table
    from mortalis.library.door.demography import decompose, life_expectancy, life_table, rates
    from mortalis.library.door.forecasts import backtest, fit, project_e0
    from mortalis.library.door.prices import capital, price, recipe
    from mortalis_schemas.annuities import Policy
    from mortalis_schemas.models import (
        M7,
        Apc,
        Cbd,
        Ensemble,
        Hierarchical,
        LeeCarter,
        LiLee,
        LocalTrend,
        Plat,
        RandomWalk,
        RenshawHaberman,
    )
    from mortalis_schemas.models.common import Forecast, Sampling

    __version__: str

__all__ = [
    "M7", "Apc", "Cbd", "Ensemble", "Forecast", "Hierarchical", "InvalidInput", "LeeCarter", "LiLee", "LocalTrend",
    "MortalisError", "Plat", "Policy", "RandomWalk", "RenshawHaberman", "Sampling", "Unreliable", "UnreliableWarning",
    "adjust", "assess", "backtest", "capital", "decompose", "fit", "life_expectancy", "life_table", "load", "price",
    "project_e0", "rates", "recipe", "table",
]  # fmt: skip

_HOMES = {
    "mortalis.core.errors": ("InvalidInput", "MortalisError"),
    "mortalis.core.notices": ("Unreliable", "UnreliableWarning"),
    "mortalis.library.door.data": ("adjust", "assess", "load", "table"),
    "mortalis.library.door.demography": ("decompose", "life_expectancy", "life_table", "rates"),
    "mortalis.library.door.forecasts": ("backtest", "fit", "project_e0"),
    "mortalis.library.door.prices": ("capital", "price", "recipe"),
    "mortalis_schemas.annuities": ("Policy",),
    "mortalis_schemas.models.common": ("Forecast", "Sampling"),
}
_MODELS = "mortalis_schemas.models"
"""The home of every other name in `__all__`."""


def _version() -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version("mortalis")
    except PackageNotFoundError:
        return "0+uninstalled"


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


# Type checkers must not see this, or they would accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            value = _version()
        elif name in __all__:
            home = next((module for module, names in _HOMES.items() if name in names), _MODELS)
            value = getattr(import_module(home), name)
        else:
            raise AttributeError(f"module 'mortalis' has no attribute {name!r}")
        globals()[name] = value
        return value
