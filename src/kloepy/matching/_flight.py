"""Times of flight along tracks."""

from typing import NamedTuple

import awkward as ak
import numpy as np

from kloepy.constants import C
from kloepy.detector import helix
from kloepy.detector.field import Field
from kloepy.events.internal import Table, dotted

FLIGHT = (
    *dotted("Track", "charge x y z px py pz px_last py_last pz_last length"),
    *dotted("TrackCluster", "track cluster distance x y z ux uy uz length"),
    *dotted("Cluster", "energy t x y z"),
)


def slowness(momentum: np.ndarray, mass: float | np.ndarray) -> np.ndarray:
    """Return 1 / v in ns/cm."""
    return np.asarray(np.hypot(momentum, mass) / (momentum * C))


class Flights(NamedTuple):
    """The tracks of some events, and the clusters that they hit."""

    tracks: Table
    clusters: Table
    pairs: Table
    track: np.ndarray
    cluster: np.ndarray
    """These two are each pair's positions in the flat tables."""

    @classmethod
    def of(cls, events: ak.Array) -> "Flights":
        tracks, clusters, pairs = (
            Table(events[name], name) for name in ("Track", "Cluster", "TrackCluster")
        )
        links = [
            pairs.follow(name, table) for name, table in (("track", tracks), ("cluster", clusters))
        ]
        return cls(tracks, clusters, pairs, *links)

    def momentum(self, end: str = "") -> np.ndarray:
        return np.asarray(np.linalg.norm(self.tracks.stack(f"px{end} py{end} pz{end}"), axis=1))

    def from_beam(self, field: Field) -> np.ndarray:
        """Return the path in cm from the beam line to each track's first hit."""
        first = self.tracks.stack("x y z"), self.tracks.stack("px py pz"), self.tracks["charge"]
        return -helix.path_to_axis(*first, field)

    def in_chamber(self, mass: float | np.ndarray) -> np.ndarray:
        """Return the time in ns from each track's first hit to its last."""
        return self.tracks["length"] * slowness(
            (self.momentum() + self.momentum("_last")) / 2, mass
        )

    def to_calorimeter(self, mass: float | np.ndarray) -> np.ndarray:
        """Return the time in ns from the first hit to each pair's impact; ``mass`` is per track."""
        last = np.append(slowness(self.momentum("_last"), mass), np.nan)[self.track]
        return np.asarray(
            np.append(self.in_chamber(mass), np.nan)[self.track] + self.pairs["length"] * last
        )

    def depth(self) -> np.ndarray:
        """Return how far each pair's centroid lies along the line of incidence, in cm."""
        centroid = np.vstack([self.clusters.stack("x y z"), np.full(3, np.nan)])[self.cluster]
        return np.asarray(
            ((centroid - self.pairs.stack("x y z")) * self.pairs.stack("ux uy uz")).sum(axis=1)
        )

    def of_pairs(self, per_track: np.ndarray) -> np.ndarray:
        return np.asarray(np.append(per_track, np.nan)[self.track])

    def cluster_time(self) -> np.ndarray:
        return np.asarray(np.append(self.clusters["t"], np.nan)[self.cluster])
