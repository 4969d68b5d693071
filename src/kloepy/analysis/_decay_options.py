"""The clusters and vertices that an event offers to the fit of a decay."""

from dataclasses import dataclass
from typing import NamedTuple

import awkward as ak
import numpy as np

from kloepy._support.settings import Settings, setting
from kloepy.analysis._fragments import fragment_parents
from kloepy.analysis._measurements import photon_errors, tracks_of
from kloepy.analysis.fitting import BAND, FREE_MOMENTUM, OPTION, Group, band_of, band_of_errors
from kloepy.constants import K_LONG, C, mass
from kloepy.errors import UsageError
from kloepy.events import has
from kloepy.events.internal import Table, dotted, numbers, pair_rows, require
from kloepy.matching.internal import neutral_rows

_VERTEX_ERROR = 0.5  # cm, for a vertex without a covariance
_TRACK_IDS = 1 << 40  # added to a track's position, to tell it from a cluster's
_TRACK_ENERGY_ERROR = 0.03  # relative; wide, since it only serves to pass over hopeless choices


@dataclass(frozen=True)
class DecayFitCuts(Settings):
    """What the fit of a decay tries, and when it gives up."""

    min_energy: float = setting(7.0, "MeV", "of a photon's cluster", within=(0, 1000))
    merge_fragments: bool = setting(True, "", "whether a cluster is also tried with its fragments")
    prompt_window: float = setting(3.0, "ns", "of t - r/c, for photons of the φ or a K_S", above=0)
    crash_energy: float = setting(50.0, "MeV", "least energy of a K_L's cluster")
    crash_beta: tuple[float, ...] = setting((0.15, 0.32), "", "the range of its r / ct")
    crash_place_error: float = setting(4.0, "cm", "of where it interacted", above=0)
    crash_time_error: float = setting(0.4, "ns", "of when it did", above=0)
    energy_sigmas: float = setting(6.0, "", "errors by which a choice may miss √s", above=0)
    max_chi2: float = setting(100.0, "", "above it, a choice is no candidate", above=0)
    max_combinations: int = setting(5000, "", "fits per event, or it is given up", above=0)
    max_candidates: int = setting(20, "", "kept per event, if all are asked for", within=(1, 1000))

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.crash_beta) != 2:
            raise UsageError("crash_beta needs two numbers, the lowest and the highest.")


class Options(NamedTuple):
    """``OPTION`` records, with the rows of the event that each stands for."""

    records: np.ndarray
    event: np.ndarray
    rows: np.ndarray
    """A cluster and -1, or the two ``VertexTrack`` rows, each counted within the event."""


def options_of(
    events: ak.Array,
    groups: list[Group],
    common: np.ndarray,
    cuts: DecayFitCuts,
    assumed: dict[str, str],
) -> Options:
    """Gather the options of all groups, by event, and within it with the largest energy first."""
    kinds = {group.kind for group in groups}
    clusters = _Clusters(events, common, cuts) if kinds - {"vertex", "kink"} else None
    vertices = _Vertices(events, assumed) if kinds & {"vertex", "kink"} else None
    parts = []
    for number, group in enumerate(groups):
        source = vertices if group.legs else clusters
        assert source
        parts.append(source.options(group))
        parts[-1].records["group"] = number
    joined = Options(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.lexsort((-joined.records["energy"], joined.event))
    return Options(*(each[order] for each in joined))


class _Clusters:
    def __init__(self, events: ak.Array, common: np.ndarray, cuts: DecayFitCuts) -> None:
        require(events, dotted("Cluster", "energy t x y z"), "The fit of this decay")
        self.cuts, self.table = cuts, Table(events["Cluster"], "Cluster")
        table = self.table
        self.is_offered = np.isfinite(table.stack("energy t x y z")).all(axis=1)
        if has(events, "TrackCluster.cluster"):
            self.is_offered &= neutral_rows(table, events["TrackCluster"])
        self.distance = np.linalg.norm(table.stack("x y z") - common[table.event, :3], axis=1)

        # Each cluster is offered as it is. One with fragments is also offered with them added.
        self.rows = self.pieces = np.flatnonzero(self.is_offered)
        self.energy = table["energy"][self.rows]
        if cuts.merge_fragments:
            self._add_merged(numbers(ak.flatten(fragment_parents(events["Cluster"]))))

    def _add_merged(self, parent: np.ndarray) -> None:
        energy = self.table["energy"]
        pieces = np.flatnonzero((parent >= 0) & self.is_offered)
        pieces = pieces[np.argsort(energy[pieces], kind="stable")]
        shower = parent[pieces] + self.table.offsets[self.table.event[pieces]]
        largest = np.full(len(energy), -1)
        largest[shower] = pieces  # of several writes the last stays
        rows = np.flatnonzero((largest >= 0) & self.is_offered)
        summed = energy + np.bincount(shower, energy[pieces], len(energy))
        self.rows = np.append(self.rows, rows)
        self.pieces = np.append(self.pieces, largest[rows])
        self.energy = np.append(self.energy, summed[rows])

    def options(self, group: Group) -> Options:
        table, cuts = self.table, self.cuts
        distance, time = self.distance[self.rows], table["t"][self.rows]
        if group.kind == "crash":
            beta = distance / (C * time)
            suits = (self.energy > cuts.crash_energy) & (self.rows == self.pieces)
            suits &= (beta > cuts.crash_beta[0]) & (beta < cuts.crash_beta[1])
        else:
            delay = time - distance / C
            suits = (self.energy > cuts.min_energy) & (delay > -cuts.prompt_window)
            suits &= (delay < cuts.prompt_window) | (group.kind == "late")
        rows = self.rows[suits]
        values = np.column_stack([self.energy[suits], table.stack("x y z t")[rows]])
        records = np.zeros(len(rows), OPTION)
        records["values"][:, :5] = values
        records["first_use"], records["second_use"] = rows, self.pieces[suits]
        if group.kind == "crash":
            errors = [FREE_MOMENTUM, *[cuts.crash_place_error] * 3, cuts.crash_time_error]
            records["factor"][:, :5, 0] = errors
            records["energy"] = mass(K_LONG)
        else:
            records["factor"][:, :5, 0] = photon_errors(values)
            records["energy"] = values[:, 0]
            records["variance"] = records["factor"][:, 0, 0] ** 2
        places = np.column_stack([table.local[rows], -np.ones_like(rows)])
        return Options(records, table.event[rows], places)


class _Vertices:
    def __init__(self, events: ak.Array, assumed: dict[str, str]) -> None:
        needs = (*dotted("Vertex", "x y z"), *dotted("VertexTrack", "vertex charge px py pz"))
        require(events, needs, "The fit of this decay")
        vertices = Table(events["Vertex"], "Vertex")
        self.legs = legs = Table(events["VertexTrack"], "VertexTrack")
        self.vertex = legs.follow("vertex", vertices)
        self.place, self.place_factor = vertices.stack("x y z"), _vertex_factor(vertices)
        self.values, self.factor = tracks_of(legs, assumed)
        first, second = pair_rows(legs, legs, self.vertex >= 0)
        is_pair = (self.vertex[first] == self.vertex[second]) & (first != second)
        self.pairs = np.column_stack([first, second])[is_pair]
        track = legs.get("track", -1)
        # Without a link to its track, a leg is known only as itself.
        known = legs.event * 1000 + track
        self.uses = np.where(track >= 0, _TRACK_IDS + known, 2 * _TRACK_IDS + np.arange(len(legs)))

    def options(self, group: Group) -> Options:
        charges = [node.decay.charge for node in group.legs]
        pairs = self.pairs[(self.legs["charge"][self.pairs] == charges).all(axis=1)]
        vertex = self.vertex[pairs[:, 0]]
        records = np.zeros(len(pairs), OPTION)
        records["values"] = np.hstack([self.place[vertex], self.values[pairs].reshape(-1, 6)])
        records["factor"] = np.hstack(
            [self.place_factor[vertex], self.factor[pairs].reshape(-1, 6, BAND)]
        )
        records["first_use"], records["second_use"] = self.uses[pairs].T
        momenta = np.linalg.norm(self.legs.stack("px py pz")[pairs], axis=2)
        energies = np.hypot(momenta, [mass(node.decay.pdg) for node in group.legs])
        records["energy"] = energies.sum(axis=1)
        records["variance"] = ((_TRACK_ENERGY_ERROR * momenta) ** 2).sum(axis=1)
        is_valid = np.isfinite(records["values"]).all(axis=1)
        return Options(
            records[is_valid], self.legs.event[pairs[is_valid, 0]], self.legs.local[pairs[is_valid]]
        )


def _vertex_factor(vertices: Table) -> np.ndarray:
    names = [f"cov_{min(a, b)}{max(a, b)}" for a in "xyz" for b in "xyz"]
    factor = band_of(
        np.column_stack([vertices.get(name, np.nan) for name in names]).reshape(-1, 3, 3)
    )
    is_known = np.asarray((factor[:, :, 0] > 0).all(axis=1))
    return np.where(is_known[:, None, None], factor, band_of_errors(np.full(3, _VERTEX_ERROR)))
