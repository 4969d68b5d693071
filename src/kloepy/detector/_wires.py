"""Wires and drift cells as kernels see them, for simulation and tracking alike."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.fast_math import angle_of
from kloepy._kernels.jit import helper, inlined
from kloepy._kernels.records import record
from kloepy.detector import chamber, drift
from kloepy.detector._motion import FreeState
from kloepy.detector.chamber import _FLARE, _SMALL_LAYERS, N_LAYERS, N_WIRES, end_plate_z
from kloepy.detector.conditions import ChamberConstants
from kloepy.detector.drift import _ANGLE_BINS, _DEFORMED, _FIRST_DEFORMED, _SHAPES, N_RELATIONS
from kloepy.detector.material import CHAMBER_GAS, stopping_power

_TABLE_POINTS = 64  # good to 3 µm, and few enough for all tables to stay in the cache
_MINIMUM_IONISING = min(stopping_power(CHAMBER_GAS, p, 139.57) for p in range(300, 800, 10))
_LAYER = record("radius height stereo half_length", "n_wires first_wire")
_WIRE = record("cos sin azimuth", "layer")


class Wires(NamedTuple):
    layers: np.ndarray
    wires: np.ndarray
    relations: np.ndarray
    """Rows of: reach, first time, table points per ns, 6 coefficients, the table of distances.

    After the fine relations come the raw ones, the averages for small and for large cells.
    """
    sag: float
    signal_speed: float
    resolution: float


class Approach(NamedTuple):
    """Where a straight line passes a wire."""

    path: float
    step: float
    """The same in units of the line's direction vector; for a track's, that is transverse path."""
    distance: float
    """Signed: the line lies this far from the wire along the normal."""
    z: float
    nx: float
    ny: float
    nz: float


@lru_cache(maxsize=8)
def make_wires(constants: ChamberConstants) -> Wires:
    geometry = chamber.nominal()
    layers, wires = np.empty(N_LAYERS, _LAYER), np.empty(N_WIRES, _WIRE)
    for name in _LAYER.names or ():
        layers[name] = getattr(geometry, name)
    layer = wires["layer"] = np.repeat(np.arange(N_LAYERS), geometry.n_wires)
    turn = (np.arange(N_WIRES) - geometry.first_wire[layer]) / geometry.n_wires[layer]
    wires["azimuth"] = 2 * np.pi * turn
    wires["cos"], wires["sin"] = portable.cos_sin(wires["azimuth"])
    fine = drift.coefficients(constants)
    series = np.vstack([fine, fine.reshape(2, -1, 6).mean(axis=1)])
    reach = np.append(drift.REACH, drift.REACH[[0, -1]])
    distances, span = drift._inverse(series, reach, _TABLE_POINTS)
    per_time = (_TABLE_POINTS - 1) / np.diff(span)
    relations = np.column_stack([reach, span[:, 0], per_time, series, distances])
    return Wires(
        layers, wires, relations, geometry.sag, constants.signal_speed, constants.resolution
    )


@inlined
def wire_point(chamber: Wires, wire: int, z: float) -> tuple[float, float]:
    own = chamber.wires[wire]
    layer = chamber.layers[own["layer"]]
    across, drop = layer["stereo"] * z, chamber.sag * (1 - (z / layer["half_length"]) ** 2)
    return (
        layer["radius"] * own["cos"] - across * own["sin"],
        layer["radius"] * own["sin"] + across * own["cos"] - drop,
    )


@inlined
def approach(chamber: Wires, wire: int, state: FreeState) -> Approach:
    """Find where the tangent to a track comes nearest to a wire."""
    own = chamber.wires[wire]
    stereo = chamber.layers[own["layer"]]["stereo"]
    vx, vy = -stereo * own["sin"], stereo * own["cos"]  # the wire's direction is (vx, vy, 1)
    x, y = wire_point(chamber, wire, state.z)
    dx, dy = state.x - x, state.y - y
    nx, ny = state.py - state.pz * vy, state.pz * vx - state.px
    nz = state.px * vy - state.py * vx
    norm2 = nx * nx + ny * ny + nz * nz
    p2 = state.px**2 + state.py**2 + state.pz**2
    pv, vv = state.px * vx + state.py * vy + state.pz, vx * vx + vy * vy + 1
    dp, dv = dx * state.px + dy * state.py, dx * vx + dy * vy
    scale = 1 / math.sqrt(norm2)
    step = (pv * dv - vv * dp) * scale * scale
    return Approach(
        step * math.sqrt(p2),
        step,
        (dx * nx + dy * ny) * scale,
        state.z + (p2 * dv - pv * dp) * scale * scale,
        nx * scale,
        ny * scale,
        nz * scale,
    )


@helper
def layer_at(radius: float, z: float, half_length: float) -> int:
    """Return the layer that holds a point; out of range if none does."""
    depth = radius - _FLARE * (z / half_length) ** 2 - 28.5
    small = 2.0 * _SMALL_LAYERS
    return math.floor(depth / 2 if depth < small else _SMALL_LAYERS + (depth - small) * (1 / 3))


@inlined
def nearest_wire(chamber: Wires, layer: int, x: float, y: float, z: float) -> int:
    own = chamber.layers[layer]
    across = own["stereo"] * z
    azimuth = angle_of(y * own["radius"] - x * across, x * own["radius"] + y * across)
    turns = azimuth * (1 / math.tau) * own["n_wires"] + 0.5
    turns = turns + own["n_wires"] if turns < 0 else turns
    return own["first_wire"] + (min(int(turns), own["n_wires"] - 1) if turns > 0 else 0)


@inlined
def cell_at(wires: Wires, state: FreeState) -> int:
    """Return the wire whose cell holds a point, or -1."""
    rho = math.sqrt(state.x**2 + state.y**2)
    half_length = end_plate_z(rho)
    layer = layer_at(rho, state.z, half_length)
    if not (0 <= layer < N_LAYERS and abs(state.z) < half_length):
        return -1
    return nearest_wire(wires, layer, state.x, state.y, state.z)


@helper
def cell_path(chamber: Wires, layer: int, cot: float) -> float:
    """Return the length over which a cell collects a track's ionisation."""
    return chamber.layers[layer]["height"] * min(math.sqrt(1 + cot * cot), 5.0)


@helper
def ionisation(momentum: float, mass: float) -> float:
    """Return the mean energy loss in the gas, over its minimum."""
    return stopping_power(CHAMBER_GAS, momentum, mass) / _MINIMUM_IONISING


@inlined
def fine_relation(chamber: Wires, wire: int, near: Approach, side: float) -> int:
    """Choose among the 232 relations, for a track on the ``side`` (±1) of the normal."""
    own = chamber.wires[wire]
    layer = chamber.layers[own["layer"]]
    x, y = wire_point(chamber, wire, near.z)
    angle = angle_of(side * (near.nx * y - near.ny * x), -side * (near.nx * x + near.ny * y))
    step = math.floor(angle * (_ANGLE_BINS / math.tau)) % _ANGLE_BINS
    first = N_RELATIONS // 2 * (own["layer"] >= _SMALL_LAYERS)
    if not _FIRST_DEFORMED <= step < _FIRST_DEFORMED + _DEFORMED:
        return first + (step if step < _FIRST_DEFORMED else step - _DEFORMED)
    # The field wires above belong to the next layer, whose stereo angle is the opposite.
    slide = own["azimuth"] + 2 * layer["stereo"] * near.z / layer["radius"]
    shape = math.floor(slide / math.tau * (layer["n_wires"] + 6) * _SHAPES) % _SHAPES
    return first + _ANGLE_BINS - _DEFORMED + (step - _FIRST_DEFORMED) * _SHAPES + shape


@helper
def raw_relation(layer: int) -> int:
    return N_RELATIONS + (layer >= _SMALL_LAYERS)


@helper
def time_of(chamber: Wires, relation: int, distance: float) -> float:
    table = chamber.relations
    x = 2 * min(distance / table[relation, 0], 1.0) - 1
    later, last = 0.0, 0.0
    for order in range(5, 0, -1):  # Clenshaw's recurrence
        later, last = table[relation, 3 + order] + 2 * x * later - last, later
    return table[relation, 3] + x * later - last


@inlined
def distance_and_speed(chamber: Wires, relation: int, time: float) -> tuple[float, float]:
    """Invert a relation, in cm and cm/ns. Beyond its ends it continues straight, even below 0."""
    table = chamber.relations
    position = (time - table[relation, 1]) * table[relation, 2]
    index = int(min(position, _TABLE_POINTS - 2.0)) if position > 0 else 0
    low, high = table[relation, 9 + index], table[relation, 10 + index]
    return low + (position - index) * (high - low), (high - low) * table[relation, 2]


@inlined
def distance_of(chamber: Wires, relation: int, time: float) -> float:
    return distance_and_speed(chamber, relation, time)[0]


@helper
def drift_error(chamber: Wires, layer: int, distance: float) -> float:
    return chamber.resolution * math.sqrt(_smearing(chamber, layer, distance))


@helper
def drift_variance(chamber: Wires, layer: int, distance: float) -> float:
    return chamber.resolution**2 * _smearing(chamber, layer, distance)


@helper
def _smearing(chamber: Wires, layer: int, distance: float) -> float:
    """Ionisation statistics spoil the resolution near the wire, and diffusion far from it."""
    depth = 2 * abs(distance) / chamber.layers[layer]["height"]
    return 0.6 + 0.5 * depth**2 + 2 / (1 + 5 * depth) ** 2


@helper
def signal_delay(chamber: Wires, layer: int, z: float) -> float:
    """Layers are read out at alternate end plates."""
    own = chamber.layers[layer]
    return (own["half_length"] - (z if own["stereo"] > 0 else -z)) / chamber.signal_speed
