"""Which tracks end their decay chain."""

import awkward as ak
import numpy as np

from kloepy._kernels import portable
from kloepy._support.units import check_unit
from kloepy.events.internal import Table


def ends_of_chains(
    tracks: ak.Array, vertices: ak.Array, vertex_tracks: ak.Array, *, min_kink_angle: float = 0.35
) -> ak.Array:
    """Return a mask of the tracks that do not decay at a vertex.

    A track decays if a vertex lies at its last hit and the tracks that start there carry on its
    charge. A single daughter must also turn by more than ``min_kink_angle`` radians: a smaller
    kink is mostly one particle whose track was split, and its first part still finds the cluster.
    """
    check_unit("rad", min_kink_angle=min_kink_angle)
    track_table, vertex_table = Table(tracks, "Track"), Table(vertices, "Vertex")
    legs = Table(vertex_tracks, "VertexTrack")
    track, vertex = legs.follow("track", track_table), legs.follow("vertex", vertex_table)
    linked = (track >= 0) & (vertex >= 0)
    track = track[linked]
    vertex = vertex[linked]
    charge = legs["charge"][linked]
    momentum = legs.stack("px py pz")[linked]

    with np.errstate(invalid="ignore"):
        first, last = (
            np.linalg.norm(
                track_table.stack(end)[track] - vertex_table.stack("x y z")[vertex], axis=1
            )
            for end in ("x y z", "x_last y_last z_last")
        )
        leaves = first <= last

        def outgoing(values: np.ndarray) -> np.ndarray:
            return np.bincount(vertex[leaves], values[leaves], len(vertex_table))[vertex]

        carried = np.stack([outgoing(component) for component in momentum.T], axis=1)
        across = np.linalg.norm(np.cross(momentum, carried), axis=1)
        turns = portable.atan2(across, (momentum * carried).sum(axis=1)) > min_kink_angle
    several = outgoing(np.ones(len(track))) > 1
    decays = (last < first) & (outgoing(charge) == charge) & (turns | several)

    ends = np.ones(len(track_table), np.bool_)
    ends[track[decays]] = False
    return track_table.jagged(ends)
