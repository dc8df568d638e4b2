"""Checks of old-age death rates, after Gu and others (2016), of age heaping, and of gross faults in counts."""

from mortalis.demography.quality.assessment import assess, assess_all, data_notices, fit_warnings
from mortalis.demography.quality.findings import Assessment, QualitySettings

__all__ = ["Assessment", "QualitySettings", "assess", "assess_all", "data_notices", "fit_warnings"]
