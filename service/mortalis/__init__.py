"""Bayesian mortality forecasts, life tables and annuity values."""

import sys
from importlib.metadata import PackageNotFoundError, version

from mortalis._former.finder import FormerNames

sys.meta_path.insert(0, FormerNames())

try:
    __version__ = version("mortalis")
except PackageNotFoundError:
    __version__ = "0+uninstalled"
