"""K_L decays that tag a K_S."""

import numpy as np

from kloepy._kernels import portable
from kloepy.classify._classifier import Candidates, between, view_classifier
from kloepy.classify._cuts import KlDecayCuts
from kloepy.classify._neutral_kaons import kaon_along, two_pions
from kloepy.classify._view import NEUTRAL_CLUSTERS, PAIRS, Vectors, View, points
from kloepy.constants import PI0, C, mass
from kloepy.events.internal import pair_rows


@view_classifier("ksl", "kl_decay", (*PAIRS, *NEUTRAL_CLUSTERS))
def kl_three_pions(view: View, cuts: KlDecayCuts) -> Candidates:
    """Two opposite tracks in the chamber that leave a π0 missing from a K_L, and its photons."""
    pairs = view.pairs
    flight = pairs.position - view.origin[pairs.event]
    kaon = kaon_along(flight.unit(), view.phi[pairs.event])
    missing = kaon - two_pions(view)
    passed = {
        "opposite charges": pairs.opposite,
        "in the chamber": between(cuts.min_radius, flight.rho, cuts.max_radius),
        "missing mass": np.abs(missing.mass - mass(PI0)) < cuts.pi0_window,
    }
    in_time, opening = _photon_pairs(
        view, np.logical_and.reduce(list(passed.values())), missing, cuts
    )
    return Candidates(
        pairs.event, {**passed, "two photons in time": in_time, "opening angle": opening}
    )


def _photon_pairs(
    view: View, wanted: np.ndarray, pion: Vectors, cuts: KlDecayCuts
) -> tuple[np.ndarray, np.ndarray]:
    """Tell which vertices have two photons that left together, and two that also fit the π0."""
    pairs = view.pairs
    clusters = view.table("Cluster")
    chosen = np.zeros(len(view.table("Vertex")), np.bool_)
    chosen[pairs.row[wanted]] = True
    row, first = pair_rows(view.table("Vertex"), clusters, chosen)
    photon = view.neutral & (clusters["energy"] > cuts.min_energy)
    row = row[photon[first]]
    first = first[photon[first]]
    repeats = clusters.counts[clusters.event[first]]
    second = pair_rows(clusters, clusters, first)[1]
    vertex = np.searchsorted(pairs.row, np.repeat(row, repeats))
    first = np.repeat(first, repeats)
    kept = photon[second] & (first < second)
    vertex = vertex[kept]
    first = first[kept]
    second = second[kept]

    position = points(clusters.stack("x y z"))
    a, b = position[first] - pairs.position[vertex], position[second] - pairs.position[vertex]
    # Only the difference of the times is used, since t0 assumed a prompt photon.
    together = (
        np.abs(clusters["t"][first] - clusters["t"][second] - (a.mag - b.mag) / C)
        < cuts.time_window
    )
    own = pion[vertex]
    energies = [own.mass2 / (2 * (own.E - own.to_Vector3D().dot(line.unit()))) for line in (a, b)]
    cosine = np.clip(1 - own.mass2 / (2 * energies[0] * energies[1]), -1, 1)
    expected = portable.atan2(np.sqrt(1 - cosine**2), cosine)
    opening = portable.atan2(a.cross(b).mag, a.dot(b))
    fits = together & (np.abs(opening - expected) < cuts.angle_window)
    size = len(pairs.row)
    return np.bincount(vertex[together], minlength=size) > 0, np.bincount(
        vertex[fits], minlength=size
    ) > 0
