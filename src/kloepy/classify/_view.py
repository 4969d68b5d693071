"""Flat views of events that the classifiers share, so each is computed once."""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import awkward as ak
import numpy as np
import vector

from kloepy.detector.conditions import Beam, Conditions
from kloepy.events.internal import Table, dotted, per_event
from kloepy.matching.internal import neutral_rows

Vectors: TypeAlias = vector.VectorNumpy
_Function = TypeVar("_Function", bound=Callable[..., Any])

CLUSTERS = dotted("Cluster", "energy t x y z")
NEUTRAL_CLUSTERS = (*CLUSTERS, "TrackCluster.cluster")
PAIRS = (*dotted("Vertex", "x y z"), *dotted("VertexTrack", "vertex charge px py pz"))


class Pairs(NamedTuple):
    """The vertices that have exactly two tracks."""

    row: np.ndarray
    """Position among the flat vertices."""
    event: np.ndarray
    position: Vectors
    opposite: np.ndarray
    softer: Vectors
    harder: Vectors
    legs: np.ndarray
    """The positions of the two among the flat VertexTrack rows."""


def points(rows: np.ndarray) -> Vectors:
    return vector.array({"x": rows[:, 0], "y": rows[:, 1], "z": rows[:, 2]})


def with_mass(momentum: Vectors, mass: float | np.ndarray) -> Vectors:
    energy = np.sqrt(momentum.mag2 + mass**2)
    return vector.array({"px": momentum.x, "py": momentum.y, "pz": momentum.z, "E": energy})


def shared(function: _Function) -> _Function:
    """Keep what a function of a view and of cuts gives, for the next classifier that asks."""

    @wraps(function)
    def once(view: "View", *cuts: Any) -> Any:
        if (key := (function, *cuts)) not in view.results:
            view.results[key] = function(view, *cuts)
        return view.results[key]

    return cast(_Function, once)


class View:
    def __init__(self, events: ak.Array, conditions: Conditions) -> None:
        self.events, self.conditions = events, conditions
        self._tables: dict[str, Table] = {}
        self.results: dict[tuple[Any, ...], Any] = {}
        """Of the functions that are ``shared``."""

    def __len__(self) -> int:
        return len(self.events)

    def table(self, name: str) -> Table:
        if name not in self._tables:
            self._tables[name] = Table(self.events[name], name)
        return self._tables[name]

    @cached_property
    def _beam(self) -> dict[str, np.ndarray]:
        if self.conditions.beam:
            return {k: np.full(len(self), v) for k, v in self.conditions.beam.to_dict().items()}
        return per_event(self.events, "Beam", Beam().to_dict())

    @cached_property
    def origin(self) -> Vectors:
        """The interaction point of each event."""
        return vector.array({axis: self._beam[axis] for axis in "xyz"})

    @cached_property
    def spot_size(self) -> np.ndarray:
        """The r.m.s. of each event's luminous region in x, y and z."""
        return np.column_stack([self._beam[f"size_{axis}"] for axis in "xyz"])

    @cached_property
    def phi(self) -> Vectors:
        """The four-momentum of the collision in each event."""
        momentum = vector.array({axis: self._beam[f"p{axis}"] for axis in "xyz"})
        return with_mass(momentum, self._beam["sqrt_s"])

    @cached_property
    def flight(self) -> Vectors:
        """The line from the interaction point to each cluster."""
        clusters = self.table("Cluster")
        return points(clusters.stack("x y z")) - self.origin[clusters.event]

    @cached_property
    def neutral(self) -> np.ndarray:
        return neutral_rows(self.table("Cluster"), self.events["TrackCluster"])

    @cached_property
    def pairs(self) -> Pairs:
        vertices, legs = self.table("Vertex"), self.table("VertexTrack")
        vertex = legs.follow("vertex", vertices)
        momentum = legs.stack("px py pz")
        rows = np.flatnonzero(vertex >= 0)
        rows = rows[np.bincount(vertex[rows])[vertex[rows]] == 2]
        rows = rows[np.lexsort((np.linalg.norm(momentum[rows], axis=1), vertex[rows]))]
        softer, harder = rows[::2], rows[1::2]
        row = vertex[softer]
        charge = legs["charge"]
        return Pairs(
            row,
            vertices.event[row],
            points(vertices.stack("x y z")[row]),
            charge[softer] != charge[harder],
            points(momentum[softer]),
            points(momentum[harder]),
            rows.reshape(-1, 2),
        )

    @shared
    def near_origin(self, max_radius: float, max_z: float) -> np.ndarray:
        """Tell which pairs lie within a cylinder about the interaction point."""
        offset = self.pairs.position - self.origin[self.pairs.event]
        return (offset.rho < max_radius) & (np.abs(offset.z) < max_z)
