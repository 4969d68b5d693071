"""Final states of photons alone."""

import numpy as np

from kloepy.classify._classifier import Candidates, view_classifier
from kloepy.classify._cuts import NeutralCuts
from kloepy.classify._view import NEUTRAL_CLUSTERS, View
from kloepy.constants import C
from kloepy.detector.calorimeter import time_resolution
from kloepy.detector.conditions import Timing
from kloepy.emc import StartTimeConfig
from kloepy.matching import RetimeConfig


@view_classifier("rad", "neutral", NEUTRAL_CLUSTERS)
def fully_neutral(view: View, cuts: NeutralCuts) -> Candidates:
    """Three or more neutral clusters with a photon's time of flight from the interaction point."""
    clusters = view.table("Cluster")
    window = np.minimum(cuts.sigmas * time_resolution(clusters["energy"]), cuts.max_delay)
    late = clusters["t"] - view.flight.mag / C
    large = clusters["energy"] > cuts.min_energy
    photon = large & view.neutral
    prompt = clusters.count(photon & (np.abs(late) < window))
    # If an accidental set t0, the photons agree with the second cluster instead.
    first, second = clusters.first_two_by(
        np.where(StartTimeConfig().accepts(clusters), clusters["t"], np.inf)
    )
    t = np.append(clusters["t"], np.nan)
    period = Timing().period
    shift = np.where(
        t[second] - t[first] > RetimeConfig().accidental_gap,
        np.append(late, np.nan)[second],
        np.nan,
    )
    delayed = clusters.count(
        photon & (np.abs(late - (np.rint(shift / period) * period)[clusters.event]) < window)
    )
    passed = {
        "clusters": clusters.count(large) >= cuts.min_photons,
        "neutral": clusters.count(photon) >= cuts.min_photons,
        "prompt": np.maximum(
            prompt, delayed * (clusters.sum(clusters["energy"] * photon) > cuts.late_energy)
        )
        >= cuts.min_photons,
    }
    return Candidates(np.arange(len(view)), passed)
