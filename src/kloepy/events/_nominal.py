"""Beam and clock of each event, with nominal values for what the events do not record."""

from collections.abc import Mapping

import awkward as ak
import numpy as np

from kloepy.events._build import columns_of
from kloepy.events._flat import numbers


def per_event(events: ak.Array, owner: str, nominal: Mapping[str, float]) -> dict[str, np.ndarray]:
    """Return columns of ``Beam`` or ``Timing``; missing or impossible values become nominal."""
    held = columns_of(events)
    values = {}
    for name, default in nominal.items():
        stored = numbers(events[owner][name]) if f"{owner}.{name}" in held else np.nan
        valid = np.isfinite(stored) & ((stored > 0) | (name not in ("sqrt_s", "period")))
        values[name] = np.where(valid, stored, np.full(len(events), default))
    return values
