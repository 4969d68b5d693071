"""The particles and vertices of the event that a kernel is building."""

from typing import Any, NamedTuple

import numpy as np

from kloepy._jit import helper
from kloepy._records import record
from kloepy.simulation._kinematics import P4, put


class _Fates(NamedTuple):
    """How a simulated particle ended."""

    ESCAPED: int = 0
    DECAYED: int = 1
    CALORIMETER: int = 2
    """It showered, interacted or stopped there."""
    QUADRUPOLE: int = 3
    STOPPED: int = 4
    """In a wall or the gas, without decaying."""
    CONVERTED: int = 5
    REGENERATED: int = 6


class _VertexKinds(NamedTuple):
    """What happened at a simulated vertex. The first two conserve four-momentum."""

    PRIMARY: int = 0
    DECAY: int = 1
    CONVERSION: int = 2
    BREMSSTRAHLUNG: int = 3
    REGENERATION: int = 4


# Not enums, which awkward arrays cannot be compared with.
Fate, VertexKind = _Fates(), _VertexKinds()


BODY = record("px py pz mass x y z t life", "species mode")
"""A particle about to be born. ``life`` (c times proper time, cm) and ``mode`` are -1 if free."""

FIRST_HIT = "x_first y_first z_first px_first py_first pz_first"
PARTICLE = record(f"px py pz mass life {FIRST_HIT}", "species mode parent vertex fate")
VERTEX = record("x y z t px py pz energy", "species kind")

MAX_PARTICLES = 1000
"""Per event. Beyond it nothing more decays or converts."""
MAX_BODIES = 8
"""Products of one decay, with a radiated photon."""

PARTICLES, VERTICES, CELLS, WIRES, QCAL = range(5)


class Event(NamedTuple):
    rng: np.ndarray
    particles: np.ndarray
    vertices: np.ndarray
    used: np.ndarray
    """How many of each: particles, vertices, cells, wires and QCAL hits."""


@helper
def has_room(event: Event) -> bool:
    return event.used[PARTICLES] + MAX_BODIES <= len(event.particles)


@helper
def add_vertex(event: Event, place: Any, entering: P4, species: int, kind: int) -> None:
    """Open a vertex at a record's x, y, z and t; particles added next are born there."""
    vertex = event.vertices[event.used[VERTICES]]
    event.used[VERTICES] += 1
    vertex["x"], vertex["y"], vertex["z"], vertex["t"] = (
        place["x"],
        place["y"],
        place["z"],
        place["t"],
    )
    put(vertex, entering)
    vertex["energy"], vertex["species"], vertex["kind"] = entering.e, species, kind


@helper
def add_particle(event: Event, species: int, p: P4, mass: float, parent: int) -> int:
    index = event.used[PARTICLES]
    event.used[PARTICLES] += 1
    new = event.particles[index]
    put(new, p)
    new["species"], new["mass"], new["parent"] = species, mass, parent
    new["vertex"], new["fate"] = event.used[VERTICES] - 1, Fate.ESCAPED
    new["mode"], new["life"], new["x_first"] = -1, -1.0, np.nan
    return index


@helper
def set_body(body: Any, species: int, p: P4, mass: float) -> None:
    put(body, p)
    body["species"], body["mass"], body["mode"], body["life"] = species, mass, -1, -1.0
