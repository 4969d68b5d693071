"""Invariant masses of pairs: the two tracks at a vertex, and two photons."""

import math

import awkward as ak
import numpy as np

from kloepy._kernels.jit import helper, kernel
from kloepy._support.units import check_unit
from kloepy.analysis._photons import Origin, origins
from kloepy.constants import PION
from kloepy.constants import mass as mass_of
from kloepy.events.internal import Table, check_size, lists, offsets_of


def vertex_masses(vertex_tracks: ak.Array, mass: float | None = None) -> ak.Array:
    """Return the mass in MeV of each vertex that has just two tracks, of opposite charge.

    Args:
        vertex_tracks: The ``VertexTrack`` collection.
        mass: Of each track, in MeV; by default the pion's.
    """
    check_unit("MeV", mass=mass)
    table = Table(vertex_tracks, "VertexTrack")
    px, py, pz = map(table.narrow, ("px", "py", "pz"))
    mass = mass_of(PION) if mass is None else float(mass)
    return lists(*_vertex_masses(table.offsets, table["vertex"], table["charge"], px, py, pz, mass))


def photon_pair_masses(clusters: ak.Array, origin: Origin = (0.0, 0.0, 0.0)) -> ak.Array:
    """Return the mass in MeV of every pair of clusters, taken as photons from ``origin``.

    The pairs are in the order of ``ak.combinations(clusters, 2)``.

    Args:
        clusters: The ``Cluster`` collection, or those of its rows that you have chosen.
        origin: In cm: three numbers, or a point for each event, such as ``events.Beam``.
    """
    table = Table(clusters, "Cluster")
    check_size(table)
    places = origins(origin, len(table.counts))
    ends = offsets_of(table.counts * (table.counts - 1) // 2)
    masses = np.empty(ends[-1])
    energy, x, y, z = map(table.narrow, ("energy", "x", "y", "z"))
    _squared_pair_masses(table.offsets, energy, x, y, z, places, masses)
    with np.errstate(invalid="ignore"):  # a negative energy gives NaN
        return lists(ends, np.sqrt(masses, out=masses))


@kernel
def _squared_pair_masses(
    offsets: np.ndarray,
    energy: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    origin: np.ndarray,
    masses: np.ndarray,
) -> None:
    photons = np.empty((np.diff(offsets).max() if len(offsets) > 1 else 0, 4))
    filled = 0
    for event in range(len(offsets) - 1):
        start, size = offsets[event], offsets[event + 1] - offsets[event]
        for a in range(size):
            dx = x[start + a] - origin[event, 0]
            dy = y[start + a] - origin[event, 1]
            dz = z[start + a] - origin[event, 2]
            scale = 1 / math.sqrt(dx * dx + dy * dy + dz * dz)
            photons[a, 0], photons[a, 1], photons[a, 2] = dx * scale, dy * scale, dz * scale
            photons[a, 3] = energy[start + a]
        filled += _pair_up(photons, size, masses[filled:])


@helper
def _pair_up(photons: np.ndarray, size: int, masses: np.ndarray) -> int:
    """Write the squared masses of photons that are rows of direction and energy; count them."""
    n_pairs = size * (size - 1) // 2
    a, b = 0, 1
    for pair in range(n_pairs):  # one loop, since the processor mispredicts the end of each
        chord = 0.0  # its square is 2 (1 - cos θ), and stays exact at small angles
        for axis in range(3):
            chord += (photons[a, axis] - photons[b, axis]) ** 2
        masses[pair] = photons[a, 3] * photons[b, 3] * chord
        is_last = b + 1 == size
        a += is_last
        b = a + 1 if is_last else b + 1
    return n_pairs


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
