"""Track-to-cluster association."""

from dataclasses import dataclass

import awkward as ak
import numpy as np

from kloepy._kernels import linear
from kloepy._support.settings import PAPER, TUNED, Loadable, Settings, setting
from kloepy.detector import calorimeter
from kloepy.detector.calorimeter import Calorimeter
from kloepy.detector.field import Field
from kloepy.detector.internal import field_grid
from kloepy.events.internal import Table, make_collection, pair_rows
from kloepy.matching._chains import ends_of_chains
from kloepy.matching._extrapolate import to_calorimeter


@dataclass(frozen=True)
class AssociationConfig(Settings):
    """When a track points at a cluster."""

    max_distance: float = setting(30.0, "cm", "D_tcl, across the line of incidence", PAPER)
    min_depth: float = setting(-0.5, "cm", "least, of the centroid along that line", TUNED)
    max_depth: float = setting(100.0, "cm", "the line also meets the far side", TUNED)
    max_length: float = setting(500.0, "cm", "longest extrapolation", TUNED, within=(0, 1e4))
    min_kink_angle: float = setting(0.35, "rad", "smallest kink taken for a decay", TUNED)


def associate(
    tracks: ak.Array,
    clusters: ak.Array,
    vertices: ak.Array | None = None,
    vertex_tracks: ak.Array | None = None,
    *,
    config: Loadable[AssociationConfig] = None,
    field: Loadable[Field] = None,
    geometry: Calorimeter | None = None,
) -> ak.Array:
    """Return ``TrackCluster`` pairs, with lengths in cm, ordered by track and then by D_tcl.

    With ``vertices`` and ``vertex_tracks``, only the ends of decay chains are extrapolated.
    """
    config = AssociationConfig.load(config)
    geometry = geometry or calorimeter.nominal()
    track_table, cluster_table = Table(tracks, "Track"), Table(clusters, "Cluster")
    states = track_table.stack("x_last y_last z_last px_last py_last pz_last")
    charge = track_table["charge"].astype(np.float64)
    length = to_calorimeter(
        states, charge, geometry, field_grid(Field.load(field)), config.max_length
    )
    if vertices is not None and vertex_tracks is not None:
        ends = ends_of_chains(tracks, vertices, vertex_tracks, min_kink_angle=config.min_kink_angle)
        length[~np.asarray(ak.flatten(ends))] = np.nan

    track, cluster = pair_rows(track_table, cluster_table, np.isfinite(length))
    with np.errstate(invalid="ignore", divide="ignore"):
        direction = states[:, 3:] / np.linalg.norm(states[:, 3:], axis=1, keepdims=True)
        offset = cluster_table.stack("x y z")[cluster] - states[track, :3]
        depth = linear.dot(offset, direction[track])
        distance = np.sqrt(np.maximum(linear.dot(offset, offset) - depth**2, 0))
    in_reach = (config.min_depth < depth) & (depth < config.max_depth)
    kept = np.flatnonzero((distance < config.max_distance) & in_reach)
    kept = kept[np.lexsort((distance[kept], track[kept]))]
    track = track[kept]

    columns = {
        "track": track_table.local[track],
        "cluster": cluster_table.local[cluster[kept]],
        "distance": distance[kept],
        "x y z": states[track, :3],
        "ux uy uz": direction[track],
        "length": length[track],
    }
    return make_collection("TrackCluster", track_table.count(track), columns)


def is_neutral(clusters: ak.Array, track_clusters: ak.Array) -> ak.Array:
    """Return a mask of the clusters that no track points at."""
    table = Table(clusters, "Cluster")
    return table.jagged(neutral_rows(table, track_clusters))


def neutral_rows(clusters: Table, track_clusters: ak.Array) -> np.ndarray:
    """Like ``is_neutral``, for the flat rows."""
    index = Table(track_clusters, "TrackCluster").follow("cluster", clusters)
    return np.asarray(np.bincount(index[index >= 0], minlength=len(clusters)) == 0)
