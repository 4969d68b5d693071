"""Invariant masses of the two tracks at a vertex."""

import math

import awkward as ak
import numpy as np

from kloepy._kernels.jit import kernel
from kloepy.constants import PION
from kloepy.constants import mass as mass_of
from kloepy.events.internal import Table, lists


def vertex_masses(vertex_tracks: ak.Array, mass: float | None = None) -> ak.Array:
    """Return the mass in MeV of each vertex that has just two tracks, of opposite charge.

    Args:
        vertex_tracks: The ``VertexTrack`` collection.
        mass: Of each track, in MeV; by default the pion's.
    """
    table = Table(vertex_tracks, "VertexTrack")
    px, py, pz = map(table.narrow, ("px", "py", "pz"))
    mass = mass_of(PION) if mass is None else float(mass)
    return lists(*_vertex_masses(table.offsets, table["vertex"], table["charge"], px, py, pz, mass))


@kernel
def _vertex_masses(
    offsets: np.ndarray,
    vertex: np.ndarray,
    charge: np.ndarray,
    px: np.ndarray,
    py: np.ndarray,
    pz: np.ndarray,
    mass: float,
) -> tuple[np.ndarray, np.ndarray]:
    ends = np.zeros(len(offsets), np.int64)
    masses = np.empty(len(vertex) // 2)
    filled = 0
    for event in range(len(offsets) - 1):
        for a in range(offsets[event], offsets[event + 1]):
            b, partners = a, 0
            for other in range(offsets[event], offsets[event + 1]):
                if other != a and vertex[other] == vertex[a]:
                    b = other
                    partners = partners + 1
            if partners == 1 and b > a and vertex[a] >= 0 and charge[a] * charge[b] < 0:
                aa = ab = bb = 0.0
                for p in px, py, pz:
                    first, second = np.float64(p[a]), np.float64(p[b])
                    aa, ab, bb = aa + first * first, ab + first * second, bb + second * second
                energies = math.sqrt((aa + mass * mass) * (bb + mass * mass))
                masses[filled] = math.sqrt(2 * (mass * mass + energies - ab))
                filled = filled + 1
        ends[event + 1] = filled
    return ends, masses[:filled]
