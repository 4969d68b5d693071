"""Signals on the sense wires that a charged particle passes."""

import math
from typing import Any, NamedTuple

import numpy as np

from kloepy._fast_math import norm
from kloepy._jit import helper
from kloepy._records import record
from kloepy.constants import C
from kloepy.detector._wires import (
    Wires,
    approach,
    cell_at,
    cell_path,
    drift_error,
    fine_relation,
    ionisation,
    make_wires,
    signal_delay,
    time_of,
)
from kloepy.detector.chamber import N_WIRES
from kloepy.detector.conditions import ChamberConstants
from kloepy.detector.helix import _arc, _momentum, _State
from kloepy.simulation._random import landau_like, normal, uniform
from kloepy.simulation._record import WIRES, Event

HIT = record("t charge", "wire particle")

_OVERLAP = 0.05  # cm by which steps overlap, so that no closest approach falls between two


class Chamber(NamedTuple):
    wires: Wires
    slot: np.ndarray
    """For each wire, its position among the event's hits, or -1."""
    efficiency: float
    gain: float


def make_chamber(constants: ChamberConstants) -> Chamber:
    return Chamber(
        make_wires(constants), np.full(N_WIRES, -1), constants.efficiency, constants.gain
    )


@helper
def sense(
    event: Event,
    chamber: Chamber,
    out: np.ndarray,
    now: Any,
    wire: int,
    start: _State,
    step: float,
    bz: float,
) -> bool:
    """Fire a wire if the step that began at ``start`` holds the closest approach in its cell."""
    wires = chamber.wires
    path = approach(wires, wire, start).path
    if not -_OVERLAP <= path < step + _OVERLAP:
        return False
    there = _arc(start, now["charge"], bz, path)
    if cell_at(wires, there) != wire:
        return False
    if uniform(event.rng) > chamber.efficiency:
        return True
    near, layer = approach(wires, wire, there), wires.wires[wire]["layer"]
    relation = fine_relation(wires, wire, near, math.copysign(1.0, near.distance))
    measured = abs(
        abs(near.distance) + drift_error(wires, layer, near.distance) * normal(event.rng)
    )
    momentum = _momentum(there)
    t = now["t"] + (path - step) * norm(momentum, now["mass"]) / (momentum * C)
    t += time_of(wires, relation, measured) + signal_delay(wires, layer, near.z)
    charge = chamber.gain * cell_path(wires, layer, there.pz / norm(there.px, there.py))
    charge *= ionisation(momentum, now["mass"]) * max(1 + 0.25 * landau_like(event.rng), 0.05)
    _record(event, chamber, out, wire, t, charge, now["index"])
    _note_first(event.particles[now["index"]], there)
    return True


@helper
def _record(
    event: Event,
    chamber: Chamber,
    out: np.ndarray,
    wire: int,
    t: float,
    charge: float,
    particle: int,
) -> None:
    """A wire keeps its first signal only, but collects all charge."""
    if chamber.slot[wire] < 0:
        chamber.slot[wire] = event.used[WIRES]
        event.used[WIRES] += 1
        new = out[chamber.slot[wire]]
        new["wire"], new["t"], new["charge"] = wire, np.inf, 0.0
    hit = out[chamber.slot[wire]]
    hit["charge"] += charge
    if t < hit["t"]:
        hit["t"], hit["particle"] = t, particle


@helper
def _note_first(particle: Any, state: _State) -> None:
    if math.isnan(particle["x_first"]):
        particle["x_first"], particle["y_first"], particle["z_first"] = state.x, state.y, state.z
        particle["px_first"], particle["py_first"], particle["pz_first"] = (
            state.px,
            state.py,
            state.pz,
        )
