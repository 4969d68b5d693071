"""The photons that come straight from the collision."""

import awkward as ak
import numpy as np

from kloepy.constants import C
from kloepy.detector import calorimeter
from kloepy.events.internal import Table, dotted, numbers, per_event, require
from kloepy.matching import is_neutral


@np.errstate(all="ignore")
def is_prompt_photon(
    events: ak.Array,
    *,
    min_energy: float = 15.0,
    min_angle: float = 23.0,
    sigmas: float = 3.0,
    max_delay: float = 2.0,
) -> ak.Array:
    """Tell for each cluster whether it is a photon from the beam spot, as KLOE's analyses do.

    Args:
        events: With ``Cluster`` and ``TrackCluster``; a cluster with a track is no photon.
        min_energy: In MeV.
        min_angle: To the beam line, in degrees.
        sigmas: How many times its resolution t - r/c may be.
        max_delay: How many ns it may be at most, which keeps out the next bunch crossing.
    """
    require(
        events,
        [*dotted("Cluster", "energy t x y z"), "TrackCluster.cluster"],
        "The selection of prompt photons",
    )
    clusters = Table(events["Cluster"], "Cluster")
    spot = np.column_stack(list(per_event(events, "Beam", dict.fromkeys("xyz", 0.0)).values()))
    line = clusters.stack("x y z") - spot[clusters.event]
    distance = np.linalg.norm(line, axis=1)
    window = np.minimum(sigmas * calorimeter.time_resolution(clusters["energy"]), max_delay)
    is_prompt = (
        numbers(ak.flatten(is_neutral(events["Cluster"], events["TrackCluster"])))
        & (clusters["energy"] > min_energy)
        & (np.abs(line[:, 2]) < distance * np.cos(np.radians(min_angle)))
        & (np.abs(clusters["t"] - distance / C) < window)
    )
    return clusters.jagged(is_prompt)
