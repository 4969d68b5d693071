"""Final states of photons alone."""

import numpy as np

from kloepy.classify._classifier import Candidates, classifier
from kloepy.classify._cuts import NeutralCuts
from kloepy.classify._view import NEUTRAL_CLUSTERS, View
from kloepy.constants import C
from kloepy.detector.calorimeter import time_resolution


@classifier("rad", "neutral", NEUTRAL_CLUSTERS)
def fully_neutral(view: View, cuts: NeutralCuts) -> Candidates:
    """Three or more neutral clusters with a photon's time of flight from the interaction point."""
    clusters = view.table("Cluster")
    window = np.minimum(cuts.sigmas * time_resolution(clusters["energy"]), cuts.max_delay)
    large = clusters["energy"] > cuts.min_energy
    prompt = np.abs(clusters["t"] - view.flight.mag / C) < window
    passed = {
        "clusters": clusters.count(large) >= cuts.min_photons,
        "neutral": clusters.count(large & view.neutral) >= cuts.min_photons,
        "prompt": clusters.count(large & view.neutral & prompt) >= cuts.min_photons,
    }
    return Candidates(np.arange(len(view)), passed)
