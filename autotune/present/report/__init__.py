"""The report: one page with the verdict and its evidence."""

from autotune.present.report.page import notebook_html, report_html, write_report

__all__ = ["notebook_html", "report_html", "write_report"]
