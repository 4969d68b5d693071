"""From tracks to vertices."""

import awkward as ak
import numpy as np

from kloepy._support.settings import Loadable
from kloepy.dc._columns import tracks_from_columns
from kloepy.dc._config import VertexConfig, VertexCuts
from kloepy.dc._propagation import make_surroundings
from kloepy.dc._state import COT, PHI, K, TrackState
from kloepy.dc.vertexing import LEG, MAX_ENDS, N_STARTS, VERTEX, search_vertices
from kloepy.detector.conditions import Conditions
from kloepy.events.internal import Numbers, Table, make_collection, numbers, offsets_of


def find_vertices(
    tracks: ak.Array,
    *,
    run: Numbers = 0,
    config: Loadable[VertexConfig] = None,
    conditions: Loadable[Conditions] = None,
) -> tuple[ak.Array, ak.Array]:
    """Return the ``Vertex`` and ``VertexTrack`` collections of two-track vertices, in cm and MeV.

    Tracks may be kloepy's or an ntuple's; those without a ``mass`` are taken as pions. ``run``,
    for each event, decides the material.
    """
    table = Table(tracks, "Track")
    room = len(table) + N_STARTS * MAX_ENDS**2 // 2
    vertices, legs = np.zeros(room, VERTEX), np.zeros((room, 2), LEG)
    runs = np.array(np.broadcast_to(numbers(run), len(table.counts)))
    around = make_surroundings(Conditions.load(conditions))
    cuts = VertexCuts(**VertexConfig.load(config).to_dict())
    records = tracks_from_columns(table)
    counts = search_vertices(table.offsets, runs, records, around, cuts, vertices, legs)
    found = counts.sum()
    return _vertex_collection(counts, vertices[:found]), _leg_collection(
        counts, legs[:found].ravel()
    )


def _vertex_collection(counts: np.ndarray, vertices: np.ndarray) -> ak.Array:
    columns = {
        "x y z": vertices["point"],
        "cov_xx cov_xy cov_xz cov_yy cov_yz cov_zz": vertices["cov"][:, *np.triu_indices(3)],
        "chi2": vertices["chi2"],
    }
    return make_collection("Vertex", counts, columns)


def _leg_collection(counts: np.ndarray, legs: np.ndarray) -> ak.Array:
    state = TrackState(*legs["state"].T)
    direction = np.column_stack([state.cos_phi, state.sin_phi, state.cot])
    vertex = np.arange(counts.sum()) - np.repeat(offsets_of(counts)[:-1], counts)
    upper = np.array([PHI, K, COT])[np.array(np.triu_indices(3))]
    columns = {
        "vertex": np.repeat(vertex, 2),
        "track": legs["track"],
        "charge": np.where(state.k < 0, -1, 1),
        "px py pz": direction / np.abs(state.k)[:, None],
        "cov_phi_phi cov_phi_k cov_phi_cot cov_k_k cov_k_cot cov_cot_cot": legs["cov"][:, *upper],
        "length": np.abs(legs["path"]) * np.hypot(1, state.cot),
    }
    return make_collection("VertexTrack", 2 * counts, columns)
