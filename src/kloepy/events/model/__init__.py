"""Internal: every column, declared once. Reader, writer, DSTs and docs derive from this."""

from kloepy.events.model._chamber import TRACK_COVARIANCE, TRACK_PARAMETERS
from kloepy.events.model._classification import STREAMS
from kloepy.events.model._columns import Collection, Column
from kloepy.events.model._event import PROCESSES, SCALARS
from kloepy.events.model._registry import ALL_COLUMNS, COLLECTIONS, declared, is_truth

__all__ = [
    "ALL_COLUMNS",
    "COLLECTIONS",
    "PROCESSES",
    "SCALARS",
    "STREAMS",
    "TRACK_COVARIANCE",
    "TRACK_PARAMETERS",
    "Collection",
    "Column",
    "declared",
    "is_truth",
]
