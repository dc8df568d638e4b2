"""A fit's report: one HTML page that stands alone."""

from mortalis.resources.reports.page import HtmlReport, report

__all__ = ["HtmlReport", "report"]
