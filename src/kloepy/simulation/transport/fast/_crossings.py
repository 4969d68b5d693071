"""Where a charged particle passes the sense wires.

A particle crosses a wire at its closest approach to it, if that point lies in the wire's own cell.
The cell notices it with the chamber's efficiency. Its ionisation is the Bethe mean, with a
fluctuation of Landau's shape.
"""

import math
from typing import NamedTuple

from kloepy._kernels.fast_math import norm
from kloepy._kernels.jit import helper
from kloepy.constants import C
from kloepy.detector.internal import (
    FreeState,
    Wires,
    approach,
    cell_at,
    helix_step,
    ionisation,
    total_momentum,
)
from kloepy.simulation._random import landau_like, normal, uniform
from kloepy.simulation._record import Event, Particle
from kloepy.simulation.transport.fast._flight import Flight, set_state
from kloepy.simulation.transport.fast._traces import CROSSINGS, Traces

_OVERLAP = 0.05  # cm by which steps overlap, so that no closest approach falls between two
_LANDAU_WIDTH = 0.25  # of the ionisation in one cell, as a share of its mean
_LEAST_IONISATION = 0.05  # as a share of the mean


class Step(NamedTuple):
    """The step that a particle has just made."""

    start: FreeState
    length: float
    bz: float


@helper
def cross_wire(
    event: Event,
    traces: Traces,
    wires: Wires,
    efficiency: float,
    flight: Flight,
    wire: int,
    step: Step,
) -> bool:
    """Tell whether a step passes closest to a wire; if within its cell, note the crossing."""
    path = approach(wires, wire, step.start).path
    if not -_OVERLAP <= path < step.length + _OVERLAP:
        return False
    there = helix_step(step.start, flight["charge"], step.bz, path)
    if cell_at(wires, there) != wire:
        return False
    if uniform(event.rng) > efficiency:
        return True
    fluctuation = normal(event.rng)
    landau = max(1 + _LANDAU_WIDTH * landau_like(event.rng), _LEAST_IONISATION)
    row = traces.used[CROSSINGS]
    traces.used[CROSSINGS] += 1
    if row < len(traces.crossings):
        crossing, momentum = traces.crossings[row], total_momentum(there)
        energy = norm(momentum, flight["mass"])
        crossing["wire"] = wire
        crossing["particle"] = flight["index"]
        set_state(crossing, there)
        crossing["t"] = flight["t"] + (path - step.length) * energy / (momentum * C)
        crossing["ionisation"] = ionisation(momentum, flight["mass"]) * landau
        crossing["fluctuation"] = fluctuation
    _note_first_wire(event.particles[flight["index"]], there)
    return True


@helper
def _note_first_wire(particle: Particle, at: FreeState) -> None:
    if math.isnan(particle["x_first"]):
        particle["x_first"], particle["y_first"], particle["z_first"] = at.x, at.y, at.z
        particle["px_first"], particle["py_first"], particle["pz_first"] = at.px, at.py, at.pz
