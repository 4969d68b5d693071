"""Large-angle Bhabha and γγ events, from clusters, and refined with tracks."""

import numpy as np

from kloepy._kernels import portable
from kloepy.classify._classifier import Candidates, between, view_classifier
from kloepy.classify._cuts import BhabhaCuts
from kloepy.classify._view import CLUSTERS, View, shared
from kloepy.events.internal import dotted, pair_rows


@view_classifier("bha", "bhabha", CLUSTERS)
def large_angle_bhabha(view: View, cuts: BhabhaCuts) -> Candidates:
    """Two large clusters at opposite polar angles, which the field has turned in azimuth."""
    event, passed = _large_angle_pairs(view, cuts)
    return Candidates(event, {**passed, "not back to back": ~_back_to_back(view, cuts)[event]})


@view_classifier("bha", "bhabha", CLUSTERS)
def gammagamma(view: View, cuts: BhabhaCuts) -> Candidates:
    """Two large clusters as for ``large_angle_bhabha``, with the two largest back to back."""
    event, passed = _large_angle_pairs(view, cuts)
    return Candidates(event, {**passed, "back to back": _back_to_back(view, cuts)[event]})


@view_classifier("bha", "bhabha", (*CLUSTERS, *dotted("Track", "charge n_hits px py pz")))
def bhabha_tracks(view: View, cuts: BhabhaCuts) -> Candidates:
    """A large-angle Bhabha event whose two longest tracks confirm it; it gives the luminosity."""
    tracks = view.table("Track")
    longest = np.stack(tracks.first_two_by(-tracks["n_hits"].astype(np.float64)))
    charge, px, py, pz = (
        np.append(tracks[name], np.nan)[longest] for name in ("charge", "px", "py", "pz")
    )
    theta = portable.atan2(np.hypot(px, py), pz)
    passed = {
        "clusters": _large_angle_pairs(view, cuts).mask(len(view)),
        "opposite charges": charge[0] * charge[1] < 0,
        "momenta": (np.sqrt(px**2 + py**2 + pz**2) > cuts.track_momentum).all(axis=0),
        "track angles": between(cuts.track_angle, theta, np.pi - cuts.track_angle).all(axis=0),
    }
    return Candidates(np.arange(len(view)), passed)


@shared
def _large_angle_pairs(view: View, cuts: BhabhaCuts) -> Candidates:
    clusters = view.table("Cluster")
    large = between(cuts.min_energy, clusters["energy"], cuts.max_energy)
    first, second = pair_rows(clusters, clusters, large)
    distinct = large[second] & (first < second)
    pair = np.stack([first[distinct], second[distinct]])
    theta = portable.atan2(np.hypot(clusters["x"][pair], clusters["y"][pair]), clusters["z"][pair])
    central = between(cuts.min_polar_angle, theta, np.pi - cuts.min_polar_angle)
    passed = {
        "two large clusters": np.ones(pair.shape[1], np.bool_),
        "polar angle": central.all(axis=0),
        "in time": np.ptp(clusters["t"][pair], axis=0) < cuts.time_window,
        "opposite polar angles": np.abs(np.pi - theta.sum(axis=0)) < cuts.max_acollinearity,
    }
    return Candidates(clusters.event[pair[0]], passed)


@shared
def _back_to_back(view: View, cuts: BhabhaCuts) -> np.ndarray:
    clusters = view.table("Cluster")
    position = np.vstack([clusters.stack("x y z"), np.full(3, np.nan)])
    a, b = (position[rows] for rows in clusters.first_two_by(-clusters["energy"]))
    cosine = (a * b).sum(axis=1) / np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1)
    return cosine < cuts.gammagamma_cosine
