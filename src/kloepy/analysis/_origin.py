"""The point from which clusters are taken to have flown."""

from collections.abc import Sequence
from typing import TypeAlias

import awkward as ak
import numpy as np

from kloepy.errors import UsageError
from kloepy.events.internal import numbers

Origin: TypeAlias = ak.Array | Sequence[float]


def origins(origin: Origin, n_events: int) -> np.ndarray:
    """Return x, y and z in a row for each event, from three numbers or a point for each."""
    start = [getattr(origin, axis) for axis in "xyz"] if hasattr(origin, "x") else origin
    try:
        points = [np.broadcast_to(numbers(each), n_events) for each in start]
        return np.stack(points, axis=1, dtype=np.float64).reshape(n_events, 3)
    except (TypeError, ValueError):
        raise UsageError("origin must be three numbers, or one point for each event.") from None
