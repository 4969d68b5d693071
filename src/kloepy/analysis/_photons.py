"""The photons that come straight from the collision."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import awkward as ak
import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.jit import kernel
from kloepy._support.units import check_unit
from kloepy.constants import C
from kloepy.detector import calorimeter
from kloepy.errors import UsageError
from kloepy.events.internal import Table, dotted, numbers, per_event, require
from kloepy.matching.internal import neutral_rows

Origin: TypeAlias = ak.Array | Sequence[float]


def origins(origin: Origin, n_events: int) -> np.ndarray:
    """Return x, y and z in a row for each event, from three numbers or a point for each."""
    start = [getattr(origin, axis) for axis in "xyz"] if hasattr(origin, "x") else origin
    try:
        points = [np.broadcast_to(numbers(each), n_events) for each in start]
        return np.stack(points, axis=1, dtype=np.float64).reshape(n_events, 3)
    except (TypeError, ValueError):
        raise UsageError("origin must be three numbers, or one point for each event.") from None


def photon_delays(clusters: ak.Array, origin: Origin = (0.0, 0.0, 0.0)) -> ak.Array:
    """Return t - r/c in ns: how long after light from ``origin`` each cluster came.

    Args:
        clusters: The ``Cluster`` collection, or those of its rows that you have chosen.
        origin: In cm: three numbers, or a point for each event, such as ``events.Beam``.
    """
    table = Table(clusters, "Cluster")
    t, x, y, z = map(table.narrow, "txyz")
    delays = np.empty(len(table))
    _delays(table.offsets, t, x, y, z, origins(origin, len(table.counts)), delays)
    return table.jagged(delays)


@kernel
def _delays(
    offsets: np.ndarray,
    t: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    z: np.ndarray,
    origin: np.ndarray,
    delays: np.ndarray,
) -> None:
    for event in range(len(offsets) - 1):
        x0, y0, z0 = origin[event, 0], origin[event, 1], origin[event, 2]
        # Unsigned positions need no test for counting from the end, so several are done at once.
        for i in range(np.uint64(offsets[event]), np.uint64(offsets[event + 1])):
            delays[i] = t[i] - math.sqrt((x[i] - x0) ** 2 + (y[i] - y0) ** 2 + (z[i] - z0) ** 2) / C


@np.errstate(all="ignore")
def is_prompt_photon(
    events: ak.Array,
    *,
    min_energy: float = 15.0,
    min_angle: float = 23.0,
    sigmas: float = 3.0,
    max_delay: float = 2.0,
) -> ak.Array:
    """Tell for each cluster whether it is a photon from the beam spot, as KLOE's analyses do.

    Args:
        events: With ``Cluster`` and ``TrackCluster``; a cluster with a track is no photon.
        min_energy: In MeV.
        min_angle: To the beam line, in degrees.
        sigmas: How many times its resolution t - r/c may be.
        max_delay: How many ns it may be at most, which keeps out the next bunch crossing.
    """
    check_unit("MeV", min_energy=min_energy)
    check_unit("degrees", min_angle=min_angle)
    check_unit("ns", 2.0, max_delay=max_delay)
    require(
        events,
        [*dotted("Cluster", "energy t x y z"), "TrackCluster.cluster"],
        "The selection of prompt photons",
    )
    clusters = Table(events["Cluster"], "Cluster")
    spot = np.column_stack(list(per_event(events, "Beam", dict.fromkeys("xyz", 0.0)).values()))
    line = clusters.stack("x y z") - spot[clusters.event]
    distance = np.linalg.norm(line, axis=1)
    window = np.minimum(sigmas * calorimeter.time_resolution(clusters["energy"]), max_delay)
    is_prompt = (
        neutral_rows(clusters, events["TrackCluster"])
        & (clusters["energy"] > min_energy)
        & (np.abs(line[:, 2]) < distance * portable.cos(np.radians(min_angle)))
        & (np.abs(clusters["t"] - distance / C) < window)
    )
    return clusters.jagged(is_prompt)
