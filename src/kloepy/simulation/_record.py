"""The particles and vertices of the event that a kernel is building."""

from typing import NamedTuple, TypeAlias

import numpy as np

from kloepy._kernels.jit import helper
from kloepy._kernels.records import record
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

PARTICLES, VERTICES = range(2)

Body: TypeAlias = np.void
Particle: TypeAlias = np.void


class Event(NamedTuple):
    """The truth of one event, with its stream of random numbers."""

    rng: np.ndarray
    particles: np.ndarray
    vertices: np.ndarray
    used: np.ndarray
    """How many particles and vertices there are so far."""


@helper
def has_room(event: Event) -> bool:
    return event.used[PARTICLES] + MAX_BODIES <= len(event.particles)


@helper
def add_vertex(event: Event, place: np.void, entering: P4, species: int, kind: int) -> None:
    """Open a vertex at a record's x, y, z and t; particles added next are born there."""
    vertex = event.vertices[event.used[VERTICES]]
    event.used[VERTICES] += 1
    copy_place(vertex, place)
    put(vertex, entering)
    vertex["energy"] = entering.e
    vertex["species"] = species
    vertex["kind"] = kind


@helper
def add_particle(event: Event, species: int, p: P4, mass: float, parent: int) -> int:
    index = event.used[PARTICLES]
    event.used[PARTICLES] += 1
    new = event.particles[index]
    put(new, p)
    new["species"] = species
    new["mass"] = mass
    new["parent"] = parent
    new["vertex"] = event.used[VERTICES] - 1
    new["fate"] = Fate.ESCAPED
    new["mode"] = new["life"] = -1  # free
    new["x_first"] = np.nan
    return index


@helper
def set_body(body: np.void, species: int, p: P4, mass: float) -> None:
    put(body, p)
    body["species"] = species
    body["mass"] = mass
    body["mode"] = body["life"] = -1  # free


@helper
def copy_place(target: np.void, source: np.void) -> None:
    """Copy the position and the time from one record to another."""
    target["x"], target["y"], target["z"] = source["x"], source["y"], source["z"]
    target["t"] = source["t"]
