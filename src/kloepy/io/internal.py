"""Internal: what other packages of kloepy may use of ``io``. It may change at any time."""

from kloepy.io._write import remedy_for, replacing, same_file, write_batches, write_text
from kloepy.io.root import TREE, Basket, Batch, encode, identity, identity_at, is_url, open_file
from kloepy.io.sources import (
    Input,
    Repeats,
    Request,
    Source,
    Sources,
    as_fileset,
    distinct,
    expand,
    first_events,
    held,
    open_input,
    open_source,
    within_memory,
)

__all__ = [
    "TREE",
    "Basket",
    "Batch",
    "Input",
    "Repeats",
    "Request",
    "Source",
    "Sources",
    "as_fileset",
    "distinct",
    "encode",
    "expand",
    "first_events",
    "held",
    "identity",
    "identity_at",
    "is_url",
    "open_file",
    "open_input",
    "open_source",
    "remedy_for",
    "replacing",
    "same_file",
    "within_memory",
    "write_batches",
    "write_text",
]
