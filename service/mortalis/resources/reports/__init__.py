"""A fit's report: one HTML page that stands alone."""

from mortalis.resources.reports.page import Report, report

__all__ = ["Report", "report"]
