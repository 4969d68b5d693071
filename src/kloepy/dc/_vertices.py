"""From tracks to vertices."""

from typing import Any

import awkward as ak
import numpy as np

from kloepy.dc._config import VertexConfig
from kloepy.dc._filter import COT, PHI, K
from kloepy.dc._states import tracks_from_columns
from kloepy.dc._vertex_fit import FIT, LEG
from kloepy.dc._vertex_search import MAX_ENDS, Cuts, pair_up
from kloepy.dc._work import make_space
from kloepy.detector.conditions import Conditions
from kloepy.events._flat import Table, make_collection, numbers, offsets_of


def find_vertices(
    tracks: ak.Array,
    *,
    run: Any = 0,
    config: VertexConfig | None = None,
    conditions: Conditions | None = None,
) -> tuple[ak.Array, ak.Array]:
    """Return the ``Vertex`` and ``VertexTrack`` collections of two-track vertices, in cm and MeV.

    Tracks may be kloepy's or an ntuple's; those without a ``mass`` are taken as pions. ``run``,
    for each event, decides the material.
    """
    table = Table(tracks, "Track")
    room = len(table) + 3 * MAX_ENDS**2 // 2
    fits, legs = np.zeros(room, FIT), np.zeros((room, 2), LEG)
    runs = np.array(np.broadcast_to(numbers(run), len(table.counts)))
    space, cuts = (
        make_space(Conditions.load(conditions)),
        Cuts(**VertexConfig.load(config).to_dict()),
    )
    counts = pair_up(table.offsets, runs, tracks_from_columns(table), space, cuts, fits, legs)
    fits, legs = fits[: counts.sum()], legs[: counts.sum()].ravel()

    upper, chosen = np.triu_indices(3), np.array([PHI, K, COT])
    of_vertices = {
        "x y z": fits["point"],
        "cov_xx cov_xy cov_xz cov_yy cov_yz cov_zz": fits["cov"][:, *upper],
        "chi2": fits["chi2"],
    }
    cos, sin, cot, k = legs["par"][:, 3:7].T
    of_legs = {
        "vertex": np.repeat(np.arange(len(fits)) - np.repeat(offsets_of(counts)[:-1], counts), 2),
        "track": legs["track"],
        "charge": np.where(k < 0, -1, 1),
        "px py pz": np.column_stack([cos, sin, cot]) / np.abs(k)[:, None],
        "cov_phi_phi cov_phi_k cov_phi_cot cov_k_k cov_k_cot cov_cot_cot": legs["cov"][
            :, *chosen[np.array(upper)]
        ],
        "length": np.abs(legs["path"]) * np.hypot(1, cot),
    }
    return make_collection("Vertex", counts, of_vertices), make_collection(
        "VertexTrack", 2 * counts, of_legs
    )
