"""The maps of a run's occupancy, and the regions in them that are dead or hot."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy  # which loads its parts when they are first used

from kloepy.detector import calorimeter
from kloepy.detector.calorimeter import BARREL
from kloepy.detector.chamber import N_LAYERS
from kloepy.production.quality._counting import LAYERS_PER_RING, SECTORS, as_array
from kloepy.production.quality._references import References

_RINGS = -(-N_LAYERS // LAYERS_PER_RING)
_UNEVEN = 2.0  # the factor by which good peers may differ
_CHANCE = 1e-6  # for each region


def maps(measurements: dict[str, Any]) -> dict[str, np.ndarray]:
    """Return the events that fired each place. The places of a row are each other's peers."""
    found = {}
    if "modules" in measurements:
        modules = np.unique(calorimeter.nominal().address // 1000)
        counts = as_array(measurements["modules"], modules.max() + 1)[modules]
        found["barrel"] = counts[modules // 100 == BARREL][None]
        found["endcaps"] = counts[modules // 100 != BARREL].reshape(2, -1).T
    if "regions" in measurements:
        found["chamber"] = as_array(measurements["regions"], _RINGS * SECTORS).reshape(
            _RINGS, SECTORS
        )
    return found


def faults(measurements: dict[str, Any], references: References) -> Iterator[str]:
    for part, counts in maps(measurements).items():
        if part == "endcaps":  # the two have unlike backgrounds, so only silence tells
            usual = counts[:, ::-1]
            is_dead, is_hot = counts == 0, np.zeros(counts.shape, np.bool_)
        else:
            usual = np.broadcast_to(np.quantile(counts, 0.7, axis=1, keepdims=True), counts.shape)
            is_dead, is_hot = counts < references.dead * usual, counts > references.hot * usual
        # These are Poisson's chances of so few counts, and of more.
        is_dead &= scipy.special.pdtr(counts, usual / _UNEVEN) < _CHANCE
        is_hot &= scipy.special.pdtrc(counts, (usual + 1) * _UNEVEN) < _CHANCE
        for state, flags in ("dead", is_dead), ("hot", is_hot):
            for row, column in np.argwhere(flags):
                yield (
                    f"{_name(part, row, column)} is {state}: it fires in "
                    f"{counts[row, column]:,.0f} events, and its peers in {usual[row, column]:,.0f}"
                )


def _name(part: str, row: int, column: int) -> str:
    if part == "barrel":
        return f"barrel module {column + 1}"
    if part == "endcaps":
        return f"module {row + 1} of the endcap at {'-+'[column]}z"
    first = row * LAYERS_PER_RING
    last = min(first + LAYERS_PER_RING, N_LAYERS) - 1
    return f"sector {column} of the chamber's layers {first} to {last}"
