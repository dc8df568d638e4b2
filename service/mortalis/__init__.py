"""Bayesian mortality forecasts, life tables and annuity values."""

from importlib.metadata import PackageNotFoundError, version

try:
    __version__ = version("mortalis")
except PackageNotFoundError:
    __version__ = "0+uninstalled"
