"""Large-angle Bhabha and γγ events, from the calorimeter alone."""

import numpy as np

from kloepy.classify._classifier import Candidates, between, classifier
from kloepy.classify._cuts import BhabhaCuts
from kloepy.classify._view import CLUSTERS, View
from kloepy.events._flat import pair_rows


@classifier("bha", "bhabha", CLUSTERS)
def large_angle_bhabha(view: View, cuts: BhabhaCuts) -> Candidates:
    """Two large clusters at opposite polar angles, which the field has turned in azimuth."""
    event, passed = _large_angle_pairs(view, cuts)
    return Candidates(event, {**passed, "not back to back": ~_back_to_back(view, cuts)[event]})


@classifier("bha", "bhabha", CLUSTERS)
def gammagamma(view: View, cuts: BhabhaCuts) -> Candidates:
    """Two large clusters as for ``large_angle_bhabha``, with the two largest back to back."""
    event, passed = _large_angle_pairs(view, cuts)
    return Candidates(event, {**passed, "back to back": _back_to_back(view, cuts)[event]})


def _large_angle_pairs(view: View, cuts: BhabhaCuts) -> Candidates:
    clusters = view.table("Cluster")
    large = between(cuts.min_energy, clusters["energy"], cuts.max_energy)
    first, second = pair_rows(clusters, clusters, large)
    distinct = large[second] & (first < second)
    pair = np.stack([first[distinct], second[distinct]])
    theta = np.arctan2(np.hypot(clusters["x"][pair], clusters["y"][pair]), clusters["z"][pair])
    central = between(cuts.min_polar_angle, theta, np.pi - cuts.min_polar_angle)
    passed = {
        "two large clusters": np.ones(pair.shape[1], np.bool_),
        "polar angle": central.all(axis=0),
        "in time": np.ptp(clusters["t"][pair], axis=0) < cuts.time_window,
        "opposite polar angles": np.abs(np.pi - theta.sum(axis=0)) < cuts.max_acollinearity,
    }
    return Candidates(clusters.event[pair[0]], passed)


def _back_to_back(view: View, cuts: BhabhaCuts) -> np.ndarray:
    clusters = view.table("Cluster")
    rank = -clusters["energy"]
    largest = clusters.first_by(rank)
    rank[largest[largest >= 0]] = np.inf
    position = np.vstack([clusters.stack("x y z"), np.full(3, np.nan)])
    a, b = position[largest], position[clusters.first_by(rank)]
    cosine = (a * b).sum(axis=1) / np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1)
    return cosine < cuts.gammagamma_cosine
