"""The kernel that follows every particle of an event, and its descendants, to their ends."""

import math
from typing import Any, NamedTuple

import numpy as np

from kloepy._fast_math import norm
from kloepy._jit import helper, kernel
from kloepy.constants import C
from kloepy.detector._walls import gas_at, survey
from kloepy.detector._wires import cell_at
from kloepy.detector.calorimeter import N_CELLS
from kloepy.detector.chamber import INNER_RADIUS, N_WIRES
from kloepy.detector.field import _field_at, _Grid
from kloepy.detector.helix import _advance, _arc
from kloepy.simulation._absorb import absorb_in_quadrupole, gap_to_quadrupoles, interacts
from kloepy.simulation._cells import Cells, read_out
from kloepy.simulation._decay import decay
from kloepy.simulation._flight import ionise, is_at_rest, state_of
from kloepy.simulation._hits import Chamber, sense
from kloepy.simulation._kinematics import P4, on_shell, put, size
from kloepy.simulation._random import exponential, uniform
from kloepy.simulation._record import (
    CELLS,
    MAX_PARTICLES,
    PARTICLES,
    QCAL,
    VERTICES,
    WIRES,
    Event,
    Fate,
    VertexKind,
    add_particle,
    add_vertex,
    has_room,
)
from kloepy.simulation._species import FIRST_NEUTRINO, GAMMA, K_MINUS, PI_MINUS
from kloepy.simulation._table import Decays
from kloepy.simulation._walls import cross

LIMITS = (MAX_PARTICLES, MAX_PARTICLES, N_CELLS, N_WIRES, MAX_PARTICLES)
"""The most rows that one event can need in each of the ``Outputs``."""

_WORLD = 227.0  # cm, in radius and half length
_CAVITY = (199.0, 169.4)  # the same, of a cylinder that is clear of the calorimeter
_PROMPT = 1e-3  # cm of c·τ below which a particle is not tracked
_LAST_TIME = 400.0  # ns; later particles come after the readout
_MAX_STEPS = 4000


class World(NamedTuple):
    decays: Decays
    field: _Grid
    walls: np.ndarray
    chamber: Chamber
    cells: Cells
    bodies: np.ndarray
    """Scratch space for the products of a decay."""
    is_vacuum: bool
    """Whether to leave out the detector, and only decay."""


class Outputs(NamedTuple):
    particles: np.ndarray
    vertices: np.ndarray
    signals: np.ndarray
    hits: np.ndarray
    qcal: np.ndarray


@kernel
def transport(
    keys: np.ndarray,
    offsets: np.ndarray,
    primaries: np.ndarray,
    world: World,
    flight: np.ndarray,
    out: Outputs,
    counts: np.ndarray,
) -> int:
    """Simulate events while ``out`` has room; fill a row of ``counts`` for each; say how many."""
    rng, at, now = np.empty(1, np.uint64), np.zeros(len(LIMITS), np.int64), flight[0]
    room = (len(out.particles), len(out.vertices), len(out.signals), len(out.hits), len(out.qcal))
    for i in range(len(keys)):
        for k in range(len(LIMITS)):
            if at[k] + LIMITS[k] > room[k]:
                return i
        rng[0], first = keys[i], at[PARTICLES]
        event = Event(
            rng,
            out.particles[first : first + MAX_PARTICLES],
            out.vertices[at[VERTICES] :],
            counts[i],
        )
        hits, qcal, index = out.hits[at[WIRES] :], out.qcal[at[QCAL] :], 0
        _add_primaries(event, primaries[offsets[i] : offsets[i + 1]])
        while index < event.used[PARTICLES]:
            _start(event, world.decays, now, index)
            fate = _fate(event, world, now, hits, qcal)
            event.particles[index]["fate"] = fate
            if fate == Fate.DECAYED and has_room(event):
                decay(event, world.decays, world.bodies, index, now)
            index += 1
        read_out(event, world.cells, out.signals[at[CELLS] :])
        for hit in hits[: event.used[WIRES]]:
            world.chamber.slot[hit["wire"]] = -1
        for k in range(len(LIMITS)):
            at[k] += event.used[k]
    return len(keys)


@helper
def _add_primaries(event: Event, bodies: np.ndarray) -> None:
    for i in range(len(bodies)):
        body, before, p = bodies[i], bodies[max(i - 1, 0)], on_shell(bodies[i])
        if (
            i == 0
            or body["z"] != before["z"]
            or body["x"] != before["x"]
            or body["t"] != before["t"]
        ):
            add_vertex(event, body, P4(0.0, 0.0, 0.0, 0.0), -1, VertexKind.PRIMARY)
        vertex = event.vertices[event.used[VERTICES] - 1]
        put(vertex, P4(vertex["px"] + p.px, vertex["py"] + p.py, vertex["pz"] + p.pz, 0.0))
        vertex["energy"] += p.e
        new = add_particle(event, body["species"], p, body["mass"], -1)
        event.particles[new]["mode"] = body["mode"]


@helper
def _start(event: Event, decays: Decays, now: Any, index: int) -> None:
    particle = event.particles[index]
    vertex, species = event.vertices[particle["vertex"]], decays.species[particle["species"]]
    now["x"], now["y"], now["z"], now["t"] = vertex["x"], vertex["y"], vertex["z"], vertex["t"]
    put(now, on_shell(particle))
    now["mass"], now["charge"] = particle["mass"], species["charge"]
    now["index"], now["species"], now["life"] = index, particle["species"], particle["life"]
    if now["life"] < 0:
        now["life"] = species["ctau"] * exponential(event.rng)
    if not species["n_modes"]:
        now["life"] = np.inf


@helper
def _fate(event: Event, world: World, now: Any, hits: np.ndarray, qcal: np.ndarray) -> int:
    """Move a particle to where it ends."""
    p = on_shell(now)
    if now["life"] < (np.inf if world.is_vacuum else _PROMPT):
        _move(world.field, now, 0.0, now["life"] * size(p) / now["mass"])
        return Fate.DECAYED
    unseen = now["species"] >= FIRST_NEUTRINO or (now["species"] == GAMMA and p.e < 1)
    if world.is_vacuum or unseen or now["t"] > _LAST_TIME:
        return Fate.ESCAPED
    fate = _fly(event, world, now, hits, qcal)
    if fate != Fate.STOPPED or now["species"] in (PI_MINUS, K_MINUS):  # nuclei capture these
        return fate
    if now["t"] + now["life"] / C > _LAST_TIME:
        return Fate.CALORIMETER if _gap_to_calorimeter(now) < 0 else fate
    now["t"] += now["life"] / C
    return Fate.DECAYED


@helper
def _fly(event: Event, world: World, now: Any, hits: np.ndarray, qcal: np.ndarray) -> int:
    behind, clear = survey(world.walls, now["x"], now["y"], now["z"])
    wire, sensed, unpaid = -1, -1, 0.0
    for _ in range(_MAX_STEPS):
        if is_at_rest(now):
            return Fate.STOPPED
        start, to_decay = state_of(now), now["life"] * size(on_shell(now)) / max(now["mass"], 1e-9)
        step = min(_step(now, clear, event.rng), to_decay)
        _move(world.field, now, now["charge"], step)
        if step == to_decay:
            return Fate.DECAYED
        if now["charge"]:
            bz, before = _field_at(world.field, start.x, start.y, start.z)[2], wire
            wire = cell_at(world.chamber.wires, state_of(now))
            for near in before, wire if wire != before else -1:
                if (
                    near >= 0
                    and near != sensed
                    and sense(event, world.chamber, hits, now, near, start, step, bz)
                ):
                    sensed = near
            unpaid = _pay_gas(event.rng, now, unpaid + step)
        was_behind, (behind, clear) = behind, survey(world.walls, now["x"], now["y"], now["z"])
        for i in range(len(world.walls) if behind != was_behind else 0):
            if (behind ^ was_behind) >> i & 1 and not is_at_rest(now):
                fate = cross(event, world.decays.species, world.walls[i], now)
                if fate >= 0:
                    return fate
        if gap_to_quadrupoles(now) < 0:
            absorb_in_quadrupole(event, qcal, now)
            return Fate.QUADRUPOLE
        if _gap_to_calorimeter(now) < 0:
            if not is_at_rest(now) and interacts(event, world.cells, now, step):
                return Fate.CALORIMETER
            if not max(norm(now["x"], now["y"]), abs(now["z"])) < _WORLD:
                break
    return Fate.ESCAPED


@helper
def _step(now: Any, clear: float, rng: np.ndarray) -> float:
    """Go up to the next boundary, and through at most half a drift cell."""
    rho2, cavity = now["x"] ** 2 + now["y"] ** 2, _gap_to_calorimeter(now)
    if cavity < 0:
        return 0.4 + 0.4 * uniform(rng)  # uneven, or the planes would get unequal numbers of steps
    step = max(min(clear, cavity, gap_to_quadrupoles(now)) + 0.01, 0.2)
    if now["charge"]:
        step = min(step, 4.0 if rho2 < INNER_RADIUS**2 else 1.0 if rho2 < 55.0**2 else 1.5)
    return step


@helper
def _gap_to_calorimeter(now: Any) -> float:
    return min(_CAVITY[0] - math.sqrt(now["x"] ** 2 + now["y"] ** 2), _CAVITY[1] - abs(now["z"]))


@helper
def _move(field: _Grid, now: Any, charge: float, step: float) -> None:
    p = on_shell(now)
    if size(p) > 0:
        state = (
            _advance(state_of(now), charge, field, step)
            if charge
            else _arc(state_of(now), 0.0, 0.0, step)
        )
        now["x"], now["y"], now["z"], now["px"], now["py"], now["pz"] = state
        now["t"] += step * p.e / (size(p) * C)
        now["life"] -= step * now["mass"] / size(p)


@helper
def _pay_gas(rng: np.ndarray, now: Any, path: float) -> float:
    """Apply the gas or air every few centimetres; return the path that is still owed."""
    if path < 2.9:
        return path
    medium, filled = gas_at(now["x"], now["y"], now["z"])
    if filled:
        ionise(rng, now, medium, path, 0.0)
    return 0.0
