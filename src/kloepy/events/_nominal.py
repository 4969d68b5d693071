"""Beam and clock of each event, with nominal values for what the events do not record."""

from collections.abc import Iterable, Mapping

import awkward as ak
import numpy as np

from kloepy.events._build import columns_of
from kloepy.events._flat import numbers
from kloepy.events._needs import dotted
from kloepy.events.model import COLLECTIONS

_POSITIVE = ("sqrt_s", "period", "size_x", "size_z")


def per_event(events: ak.Array, owner: str, nominal: Mapping[str, float]) -> dict[str, np.ndarray]:
    """Return columns of ``Beam`` or ``Timing``; missing or impossible values become nominal."""
    held = columns_of(events)
    values = {}
    for name, default in nominal.items():
        stored = numbers(events[owner][name]) if f"{owner}.{name}" in held else np.nan
        values[name] = np.where(is_recorded(name, stored), stored, np.full(len(events), default))
    return values


def is_recorded(name: str, values: np.ndarray | float) -> np.ndarray:
    """Tell where a column of ``Beam`` or ``Timing`` holds a possible value."""
    return np.asarray(np.isfinite(values) & (np.greater(values, 0) | (name not in _POSITIVE)))


def unrecorded(events: ak.Array, owner: str, names: Iterable[str]) -> list[str]:
    """Name the columns for which ``per_event`` would give some event a nominal value."""
    values = per_event(events, owner, dict.fromkeys(names, np.nan))
    is_present = events.layout.mask_as_bool(True) if events.layout.is_option else slice(None)
    return [name for name, each in values.items() if np.isnan(each[is_present]).any()]


def nominal_in_words(owner: str, names: list[str], nominal: Mapping[str, float]) -> str:
    """Say which columns are missing, and what stands in for them."""
    columns = COLLECTIONS[owner].columns
    values = ", ".join(f"{nominal[name]:g} {columns[name].unit}" for name in names)
    return f"{', '.join(dotted(owner, ' '.join(names)))}, so kloepy took the nominal {values}"
