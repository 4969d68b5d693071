"""Drive the transport kernel, and turn its records into the truth collections."""

from typing import NamedTuple

import awkward as ak
import numpy as np

from kloepy.detector._walls import make_walls
from kloepy.detector.conditions import Conditions
from kloepy.events._flat import make_collection, offsets_of
from kloepy.simulation._absorb import QCAL_HIT
from kloepy.simulation._cells import SIGNAL, make_cells
from kloepy.simulation._config import SimulationConfig
from kloepy.simulation._flight import FLIGHT
from kloepy.simulation._hits import HIT, make_chamber
from kloepy.simulation._record import BODY, FIRST_HIT, MAX_BODIES, PARTICLE, VERTEX
from kloepy.simulation._species import CODES
from kloepy.simulation._table import Decays
from kloepy.simulation._transport import LIMITS, Outputs, World, transport

_TYPES = (PARTICLE, VERTEX, SIGNAL, HIT, QCAL_HIT)
_ROWS = 200_000  # of each output, per call of the kernel


class Rows(NamedTuple):
    """Flat records, with the position of each one's event."""

    event: np.ndarray
    values: np.ndarray

    def counts(self, size: int) -> np.ndarray:
        return np.bincount(self.event, minlength=size)

    def where(self, selection: np.ndarray) -> "Rows":
        return Rows(self.event[selection], self.values[selection])


class Transported(NamedTuple):
    particles: Rows
    vertices: Rows
    signals: Rows
    hits: Rows
    qcal: Rows


def make_world(
    decays: Decays, conditions: Conditions, config: SimulationConfig, is_vacuum: bool = False
) -> World:
    """Gather the detector. It holds scratch space, so each thread needs its own."""
    walls = make_walls(conditions.material)
    return World(
        decays,
        conditions.field._grid(),
        walls[walls["first_run"] <= conditions.run],
        make_chamber(conditions.chamber),
        make_cells(conditions.calorimeter, config.response),
        np.zeros(MAX_BODIES, BODY),
        is_vacuum,
    )


def run_transport(
    states: np.ndarray, counts: np.ndarray, bodies: np.ndarray, world: World
) -> Transported:
    offsets, made = offsets_of(counts), np.zeros((len(states), len(LIMITS)), np.int64)
    out = Outputs(*(np.empty(_ROWS, dtype) for dtype in _TYPES))
    parts, done = [[rows[:0].copy()] for rows in out], 0
    while done < len(states):
        now = np.zeros(1, FLIGHT)
        more = transport(states[done:], offsets[done:], bodies, world, now, out, made[done:])
        for part, rows, used in zip(parts, out, made[done : done + more].sum(axis=0), strict=True):
            part.append(rows[:used].copy())
        done += more
    events = np.arange(len(states))
    return Transported(
        *(Rows(np.repeat(events, n), np.concatenate(p)) for n, p in zip(made.T, parts, strict=True))
    )


def truth(done: Transported, size: int) -> dict[str, ak.Array]:
    particles, vertices = done.particles.values, done.vertices.values
    missing = np.isnan(particles["x_first"])
    of_particles = {
        name: particles[name] for name in ("px", "py", "pz", "mass", "parent", "vertex", "fate")
    }
    of_particles |= {name: np.where(missing, np.nan, particles[name]) for name in FIRST_HIT.split()}
    of_vertices = {name: vertices[name] for name in VERTEX.names or () if name != "species"}
    codes = np.append(CODES, 0)
    return {
        "Particle": make_collection(
            "Particle",
            done.particles.counts(size),
            {"pdg": codes[particles["species"]], **of_particles},
        ),
        "ParticleVertex": make_collection(
            "ParticleVertex",
            done.vertices.counts(size),
            {"pdg": codes[vertices["species"]], **of_vertices},
        ),
    }
