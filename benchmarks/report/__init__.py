"""A study's runs as one page, or as figures for a paper."""

from benchmarks.report.figures import write_figures
from benchmarks.report.page import write_report

__all__ = ["write_figures", "write_report"]
