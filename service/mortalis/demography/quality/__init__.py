"""Checks of old-age death rates, after Gu and others (2016), and of age heaping."""

from mortalis.demography.quality.assessment import assess, data_notices, fit_warnings
from mortalis.demography.quality.findings import Assessment, Settings

__all__ = ["Assessment", "Settings", "assess", "data_notices", "fit_warnings"]
