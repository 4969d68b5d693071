"""K+K- events."""

import awkward as ak
import numpy as np

from kloepy.classify._classifier import Candidates, between, view_classifier
from kloepy.classify._cuts import ChargedKaonCuts
from kloepy.classify._view import PAIRS, View, points, with_mass
from kloepy.constants import KAON, PION, mass
from kloepy.detector import helix
from kloepy.events.internal import dotted, make_collection, pair_rows


@view_classifier("kpm", "charged_kaons", dotted("Track", "charge x y z px py pz"))
def kaon_pair(view: View, cuts: ChargedKaonCuts) -> Candidates:
    """Two slow, opposite tracks from the interaction point that sum to the φ's momentum."""
    tracks = view.table("Track")
    field = view.conditions.field
    first_hit = tracks.stack("x y z"), tracks.stack("px py pz"), tracks["charge"]
    nearest = helix.propagate(*first_hit, helix.path_to_axis(*first_hit, field), field)
    offset = points(nearest[0]) - view.origin[tracks.event]
    momentum = points(nearest[1])
    slow = between(cuts.min_momentum, momentum.mag, cuts.max_momentum)
    prompt = (offset.rho < cuts.max_approach) & (np.abs(offset.z) < cuts.max_z)

    plus, minus = _track_pairs(view)
    event = tracks.event[plus]
    imbalance = momentum[plus] + momentum[minus] - view.phi[event].to_Vector3D()
    passed = {
        "opposite charges": tracks["charge"][minus] < 0,
        "kaon momenta": slow[plus] & slow[minus],
        "from the interaction point": prompt[plus] & prompt[minus],
        "momentum balance": imbalance.mag < cuts.momentum_balance,
    }
    return Candidates(event, passed)


@view_classifier("kpm", "charged_kaons", PAIRS)
def kaon_kink(view: View, cuts: ChargedKaonCuts) -> Candidates:
    """A kink in the chamber with the momentum of K → μν or ππ0 in the kaon's frame."""
    pairs = view.pairs
    passed = {
        "same charge": ~pairs.opposite,
        "in the chamber": between(cuts.min_radius, pairs.position.rho, cuts.max_radius),
        "kaon momentum": pairs.softer.mag < cuts.max_momentum,
        "p*": between(cuts.min_p_star, _p_star(view), cuts.max_p_star),
    }
    return Candidates(pairs.event, passed)


def pair_tag(view: View, candidates: Candidates) -> ak.Array:
    tracks = view.table("Track")
    best = candidates.best_by(np.zeros(len(candidates.event)))
    plus, minus = (rows[best] for rows in _track_pairs(view))
    columns = {"plus": tracks.local[plus], "minus": tracks.local[minus]}
    return make_collection("KaonPair", tracks.count(plus), columns)


@np.errstate(all="ignore")
def kink_tag(view: View, candidates: Candidates) -> ak.Array:
    """Of several kinks, take the one that is nearest to the peak of ππ0 or μν."""
    pairs = view.pairs
    p_star = _p_star(view)
    vertices = view.table("Vertex")
    best = candidates.best_by(np.minimum(np.abs(p_star - 205), np.abs(p_star - 236)))
    columns = {"vertex": vertices.local[pairs.row[best]], "p_star": p_star[best]}
    if "track" in view.table("VertexTrack"):
        columns["kaon daughter"] = view.table("VertexTrack")["track"][pairs.legs[best]]
    return make_collection("KaonKink", vertices.count(pairs.row[best]), columns)


def _track_pairs(view: View) -> tuple[np.ndarray, np.ndarray]:
    tracks = view.table("Track")
    return pair_rows(tracks, tracks, tracks["charge"] > 0)


def _p_star(view: View) -> np.ndarray:
    """Both decays give a daughter that is faster than any kaon from the φ."""
    kaon = with_mass(view.pairs.softer, mass(KAON))
    daughter = with_mass(view.pairs.harder, mass(PION))
    return np.asarray(daughter.boostCM_of_p4(kaon).p)
