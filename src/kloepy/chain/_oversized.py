"""Set aside events with impossibly many rows, so that the others can be reconstructed."""

import warnings

import awkward as ak
import numpy as np

from kloepy.errors import DataWarning
from kloepy.events import COLLECTIONS, has, update
from kloepy.events.internal import MOST_ROWS, Table, is_truth

_LIMITED = "CellDigit", "CellSignal", "Cell", "Cluster", "Track", "Vertex", "VertexTrack"


def oversized(events: ak.Array) -> np.ndarray:
    """Tell which events have more than ``MOST_ROWS`` rows of a collection that stages pair."""
    is_oversized = np.zeros(len(events), np.bool_)
    for name in filter(events.fields.__contains__, _LIMITED):
        is_oversized |= Table(events[name], name).counts > MOST_ROWS
    return is_oversized


def emptied(events: ak.Array, is_oversized: np.ndarray) -> ak.Array:
    """Take all rows but the truth from these events, so that no link is left dangling."""
    if not is_oversized.any():
        return events
    kept = {}
    for name in events.fields:
        if name in COLLECTIONS and events[name].ndim == 2 and not is_truth(name):
            table = Table(events[name], name)
            kept[name] = events[name][table.jagged(~is_oversized[table.event])]
    return update(events, kept)


def warn_of(events: ak.Array, is_oversized: np.ndarray) -> None:
    if not is_oversized.any():
        return
    first = int(np.argmax(is_oversized))
    labels = [f"{name} {events[name][first]}" for name in ("run", "event") if has(events, name)]
    place = ", ".join(labels) or f"entry {first}"
    warnings.warn(
        f"Events with over {MOST_ROWS:,} cells, clusters, tracks or vertices come out empty: "
        f"{is_oversized.sum():,}, of which the first is {place}. KLOE cannot record so many, so "
        "check how the input was written.",
        DataWarning,
        stacklevel=3,
    )
