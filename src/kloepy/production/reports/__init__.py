"""Internal: summaries of jobs, and the pages that show them."""

from kloepy.production.reports._charts import bin_edges, growth_chart, run_chart
from kloepy.production.reports._report import render, write_job_report
from kloepy.production.reports._summary import summarise, totals

__all__ = [
    "bin_edges",
    "growth_chart",
    "render",
    "run_chart",
    "summarise",
    "totals",
    "write_job_report",
]
