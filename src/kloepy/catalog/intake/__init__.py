"""Internal: how raw files and runs enter the catalog."""

from kloepy.catalog.intake._register import (
    add_raw,
    check_run,
    conditions_of,
    differ,
    insert_file,
    remember_dialect,
    run_values,
    set_run,
    stored_dialect,
)
from kloepy.catalog.intake._run_table import Row, check_rows, read_run_table

__all__ = [
    "Row",
    "add_raw",
    "check_rows",
    "check_run",
    "conditions_of",
    "differ",
    "insert_file",
    "read_run_table",
    "remember_dialect",
    "run_values",
    "set_run",
    "stored_dialect",
]
