"""Six analysis tasks in the manner of the IRIS-HEP ADL benchmarks, as the manual teaches them.

Each takes events and returns the values for its histogram. ``tasks.cxx`` has them for RDataFrame.
"""

from collections.abc import Callable
from typing import NamedTuple

import awkward as ak
import boost_histogram as bh
import numpy as np

import kloepy
from kloepy.constants import K_SHORT, PI0, PION, mass

BINS = 100
STEP = 100_000  # as in a coffea Runner


def cluster_energy(events):
    """The energy of every cluster."""
    return ak.flatten(events.Cluster.energy)


def barrel_in_time(events):
    """The energy of barrel clusters that came within 3 ns of light from the origin."""
    clusters = events.Cluster
    in_time = clusters[abs(kloepy.analysis.photon_delays(clusters)) < 3]
    return ak.flatten(in_time.energy[in_time.position.rho > 200])


def total_energy(events):
    """The energy in the calorimeter, in events with two or more clusters above 50 MeV."""
    energy = events.Cluster.energy
    return ak.sum(energy, axis=1)[ak.sum(energy > 50, axis=1) >= 2]


def two_pions(events):
    """The mass at each vertex of two opposite tracks."""
    return ak.flatten(kloepy.analysis.vertex_masses(events.VertexTrack))


def pion_pairs(vertices):
    """Which vertices have two opposite tracks, and the sum of each vertex's tracks as pions."""
    tracks = vertices.tracks
    is_pair = (ak.num(tracks, axis=2) == 2) & (ak.sum(tracks.charge, axis=2) == 0)
    return is_pair, ak.sum(tracks.p4(mass(PION)), axis=2)


def best_pi0(events):
    """Of all pairs of clusters above 20 MeV, the mass that is nearest to the π0's."""
    masses = kloepy.analysis.photon_pair_masses(events.Cluster[events.Cluster.energy > 20])
    nearest = ak.argmin(abs(masses - mass(PI0)), axis=1, keepdims=True)
    return ak.flatten(masses[nearest], axis=None)


def kl_photons(events):
    """L_K of each cluster above 20 MeV, on the K_L line that the first K_S candidate gives."""
    is_pair, kaons = pion_pairs(events.Vertex)
    is_ks = is_pair & (events.Vertex.position.rho < 10) & (abs(kaons.mass - mass(K_SHORT)) < 100)
    is_tagged = ak.any(is_ks, axis=1)
    tagged, ks = events[is_tagged], kaons[is_ks][is_tagged][:, 0]
    beam, clusters = tagged.Beam, tagged.Cluster
    origin = np.column_stack([beam.x, beam.y, beam.z])
    momentum = np.column_stack([beam.px - ks.px, beam.py - ks.py, beam.pz - ks.pz])
    lengths = kloepy.matching.decay_lengths(clusters[clusters.energy > 20], origin, momentum)
    return ak.flatten(lengths)


class Task(NamedTuple):
    values: Callable[[ak.Array], ak.Array]
    columns: dict[str, str]
    span: tuple[float, float]

    def histogram(self, events):
        return bh.Histogram(bh.axis.Regular(BINS, *self.span)).fill(self.values(events).to_numpy())

    def run(self, path):
        names = [f"{key}.{name}" for key, each in self.columns.items() for name in each.split()]
        chunks = kloepy.iterate(path, collections=names, step_size=STEP)
        return sum(map(self.histogram, chunks)).values()


_PIONS = {"VertexTrack": "vertex charge px py pz"}
TASKS = {
    task.values.__name__: task
    for task in (
        Task(cluster_energy, {"Cluster": "energy"}, (0, 1000)),
        Task(barrel_in_time, {"Cluster": "energy t x y z"}, (0, 1000)),
        Task(total_energy, {"Cluster": "energy"}, (0, 2000)),
        Task(two_pions, _PIONS, (250, 1250)),
        Task(best_pi0, {"Cluster": "energy x y z"}, (0, 300)),
        Task(
            kl_photons,
            _PIONS | {"Vertex": "x y z", "Cluster": "energy t x y z", "Beam": "x y z px py pz"},
            (0, 300),
        ),
    )
}
