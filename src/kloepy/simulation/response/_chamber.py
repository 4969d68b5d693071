"""From wire crossings to the signals of the sense wires.

A crossing's distance from the wire is smeared by the cell's resolution. The space-time relation
for the track's angle turns it into a drift time, and the signal then runs along the wire to its end
plate. A wire keeps the time of its first signal only, but collects the charge of all.
"""

import math

import numpy as np

from kloepy._kernels.fast_math import norm
from kloepy._kernels.jit import helper, kernel
from kloepy._kernels.records import record
from kloepy.detector.chamber import N_WIRES
from kloepy.detector.conditions import ChamberConstants
from kloepy.detector.internal import (
    FreeState,
    Wires,
    approach,
    cell_path,
    drift_error,
    fine_relation,
    make_wires,
    signal_delay,
    time_of,
)
from kloepy.simulation._rows import Rows
from kloepy.simulation._transported import Transported

HIT = record("t charge", "wire particle")
"""A wire's time in ns and charge in ADC counts, with the particle that gave the time."""


def chamber_hits(batch: Transported, constants: ChamberConstants) -> Rows:
    """Return a ``HIT`` for each wire that was crossed."""
    crossings, offsets = batch.crossings.values, batch.crossings.offsets(batch.events)
    hits = np.empty(len(crossings), HIT)
    counts = _respond(offsets, crossings, make_wires(constants), constants.gain, hits)
    return Rows.counted(batch.events, counts, hits)


@kernel
def _respond(
    offsets: np.ndarray, crossings: np.ndarray, wires: Wires, gain: float, hits: np.ndarray
) -> np.ndarray:
    """Fill ``hits``, and return how many each event has."""
    counts = np.empty(len(offsets) - 1, np.int64)
    latest_hit = np.full(N_WIRES, -1)  # of each wire
    filled = 0
    for event in range(len(counts)):
        first = filled
        for crossing in crossings[offsets[event] : offsets[event + 1]]:
            wire = crossing["wire"]
            if latest_hit[wire] < first:
                latest_hit[wire] = filled
                hits[filled]["wire"] = wire
                hits[filled]["t"] = np.inf
                hits[filled]["charge"] = 0.0
                filled += 1
            _add_signal(wires, gain, crossing, hits[latest_hit[wire]])
        counts[event] = filled - first
    return counts


@helper
def _add_signal(wires: Wires, gain: float, crossing: np.void, hit: np.void) -> None:
    px, py, pz = crossing["px"], crossing["py"], crossing["pz"]
    wire, layer = crossing["wire"], wires.wires[crossing["wire"]]["layer"]
    near = approach(wires, wire, FreeState(crossing["x"], crossing["y"], crossing["z"], px, py, pz))
    relation = fine_relation(wires, wire, near, math.copysign(1.0, near.distance))
    error = drift_error(wires, layer, near.distance) * crossing["fluctuation"]
    drift_time = time_of(wires, relation, abs(abs(near.distance) + error))
    t = crossing["t"] + (drift_time + signal_delay(wires, layer, near.z))
    hit["charge"] += gain * cell_path(wires, layer, pz / norm(px, py)) * crossing["ionisation"]
    if t < hit["t"]:
        hit["t"] = t
        hit["particle"] = crossing["particle"]
