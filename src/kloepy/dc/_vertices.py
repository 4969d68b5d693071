"""From tracks to vertices."""

from collections.abc import Iterable

import awkward as ak
import numpy as np

from kloepy._support.settings import Loadable
from kloepy.dc._columns import tracks_from_columns
from kloepy.dc._config import VertexConfig, VertexCuts
from kloepy.dc._propagation import make_surroundings
from kloepy.dc._state import COT, PHI, K, TrackState
from kloepy.dc.vertexing import (
    LEG,
    MAX_ENDS,
    N_STARTS,
    SPARE_ROWS,
    VERTEX,
    grow_vertices,
    search_vertices,
)
from kloepy.detector.conditions import Conditions
from kloepy.events.internal import Numbers, Table, check_size, make_collection, numbers, offsets_of


def find_vertices(
    tracks: ak.Array,
    *,
    run: Numbers = 0,
    config: Loadable[VertexConfig] = None,
    conditions: Loadable[Conditions] = None,
) -> tuple[ak.Array, ak.Array]:
    """Return the ``Vertex`` and ``VertexTrack`` collections, in cm and MeV.

    In each event the vertices of two tracks come first, and then those of three and four.
    Tracks may be kloepy's or an ntuple's; those without a ``mass`` are taken as pions. ``run``,
    for each event, decides the material.
    """
    table = Table(tracks, "Track")
    check_size(table)
    room = 2 * len(table) + N_STARTS * MAX_ENDS**2 // 2
    vertices, legs = np.zeros(room, VERTEX), np.zeros((room, 2), LEG)
    runs = np.array(np.broadcast_to(numbers(run), len(table.counts)))
    around = make_surroundings(Conditions.load(conditions))
    cuts = VertexCuts(**VertexConfig.load(config).to_dict())
    records = tracks_from_columns(table)
    counts = search_vertices(table.offsets, runs, records, around, cuts, vertices, legs)

    found = counts.sum()
    larger = np.zeros(found + 1 + SPARE_ROWS, VERTEX)
    their_legs = np.zeros((len(larger), cuts.max_tracks), LEG)
    given = table.offsets, offsets_of(counts), runs, records, around, cuts, vertices, legs
    more = grow_vertices(*given, larger, their_legs)

    parts = (counts, vertices[:found], legs[:found]), (more, larger[: more.sum()], their_legs)
    return _collections(parts)


def _collections(parts: Iterable[tuple[np.ndarray, ...]]) -> tuple[ak.Array, ak.Array]:
    """Merge lists of vertices, each given by its counts, vertices and rows of legs, by event."""
    events, vertices, legs = [], [], []
    for counts, own, rows in parts:
        is_kept = own["n_legs"] > 0
        events.append(np.repeat(np.arange(len(counts)), counts)[is_kept])
        vertices.append(own[is_kept])
        legs.append(rows[: len(own)][np.arange(rows.shape[1]) < own["n_legs"][:, None]])
    event, vertex = np.concatenate(events), np.concatenate(vertices)
    order = np.argsort(event, kind="stable")
    leg_event = np.repeat(event, vertex["n_legs"])
    leg = np.concatenate(legs)[np.argsort(leg_event, kind="stable")]

    counts = np.bincount(event, minlength=len(counts))
    number = np.arange(len(event)) - np.repeat(offsets_of(counts)[:-1], counts)
    owner = np.repeat(number, vertex["n_legs"][order])
    leg_counts = np.bincount(leg_event, minlength=len(counts))
    return _vertex_collection(counts, vertex[order]), _leg_collection(leg_counts, leg, owner)


def _vertex_collection(counts: np.ndarray, vertices: np.ndarray) -> ak.Array:
    columns = {
        "x y z": vertices["point"],
        "cov_xx cov_xy cov_xz cov_yy cov_yz cov_zz": vertices["cov"][:, *np.triu_indices(3)],
        "chi2": vertices["chi2"],
    }
    return make_collection("Vertex", counts, columns)


def _leg_collection(counts: np.ndarray, legs: np.ndarray, vertex: np.ndarray) -> ak.Array:
    state = TrackState(*legs["state"].T)
    direction = np.column_stack([state.cos_phi, state.sin_phi, state.cot])
    upper = np.array([PHI, K, COT])[np.array(np.triu_indices(3))]
    columns = {
        "vertex": vertex,
        "track": legs["track"],
        "charge": np.where(state.k < 0, -1, 1),
        "px py pz": direction / np.abs(state.k)[:, None],
        "cov_phi_phi cov_phi_k cov_phi_cot cov_k_k cov_k_cot cov_cot_cot": legs["cov"][:, *upper],
        "length": np.abs(legs["path"]) * np.hypot(1, state.cot),
    }
    return make_collection("VertexTrack", counts, columns)
