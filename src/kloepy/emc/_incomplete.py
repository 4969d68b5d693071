"""The kernel that gives incomplete cells to the clusters beside them."""

import math
from typing import NamedTuple

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.jit import helper, kernel
from kloepy.detector.calorimeter import Calorimeter
from kloepy.detector.internal import along_fibre, point_on_fibre


class Recovery(NamedTuple):
    geometry: Calorimeter
    light_speed: np.ndarray
    attenuation_length: np.ndarray
    max_across: float
    max_time: float


@kernel
def recover(
    event: np.ndarray,
    cell: np.ndarray,
    readings: np.ndarray,
    cluster_offsets: np.ndarray,
    clusters: np.ndarray,
    setup: Recovery,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each cell's nearest cluster (or -1), and its energy if it lies beside the centroid.

    ``readings`` holds E_A, E_B, t_A and t_B; ``clusters`` holds t, x, y and z.
    """
    owner = np.full(len(cell), -1)
    energy = np.zeros(len(cell))
    for i in range(len(cell)):
        nearest = setup.max_across
        for k in range(cluster_offsets[event[i]], cluster_offsets[event[i] + 1]):
            s = along_fibre(setup.geometry, cell[i], clusters[k, 2], clusters[k, 3])
            s = min(max(s, setup.geometry.ends[cell[i], 0]), setup.geometry.ends[cell[i], 1])
            x, y, z = point_on_fibre(setup.geometry, cell[i], s)
            across = math.sqrt(
                (x - clusters[k, 1]) ** 2 + (y - clusters[k, 2]) ** 2 + (z - clusters[k, 3]) ** 2
            )
            if across < nearest and _is_in_time(readings[i], cell[i], s, clusters[k, 0], setup):
                nearest, owner[i] = across, k
                dimming = portable.exp(s / setup.attenuation_length[cell[i]])
                energy[i] = _energy(readings[i], dimming)
    return owner, energy


@helper
def _is_in_time(reading: np.ndarray, cell: int, s: float, t: float, setup: Recovery) -> bool:
    for side in range(2):
        expected = t + abs(s - setup.geometry.ends[cell, side]) / setup.light_speed[cell]
        if abs(reading[2 + side] - expected) > setup.max_time:  # a missing time passes
            return False
    return True


@helper
def _energy(reading: np.ndarray, dimming: float) -> float:
    a, b = reading[0] * dimming, reading[1] / dimming
    if math.isfinite(a) and math.isfinite(b):
        return (a + b) / 2
    return a if math.isfinite(a) else b if math.isfinite(b) else 0.0
