"""From wire digits to hits."""

from typing import Any

import awkward as ak
import numpy as np

from kloepy._jit import kernel
from kloepy.constants import C
from kloepy.detector import chamber
from kloepy.detector._wires import Wires, distance_of, make_wires, raw_relation, signal_delay
from kloepy.detector.conditions import ChamberConstants
from kloepy.events._flat import Table, make_collection, numbers


def make_hits(digits: ak.Array, t0: Any, constants: ChamberConstants | None = None) -> ak.Array:
    """Return the ``Hit`` of each ``WireDigit``, by wire, in ns and cm; ``t0`` is in ns.

    Dead and hot wires are left out, and a wire keeps its first digit only. The distance comes
    from the raw relation, for a particle that flew at the speed of light to z = 0.
    """
    constants, table = constants or ChamberConstants(), Table(digits, "WireDigit")
    wire = chamber.nominal().wire_index(table["layer"], table["wire"])
    start = np.broadcast_to(numbers(t0), len(table.counts))[table.event]
    t = table["tdc"] - np.broadcast_to(constants.time_offset, chamber.N_WIRES)[wire] - start
    rows = np.flatnonzero(np.isfinite(t) & ~np.isin(wire, constants.dead + constants.hot))
    rows = first_on_each_wire(rows, table.event, wire, t)
    columns = {
        "layer": table["layer"][rows],
        "wire": table["wire"][rows],
        "t": t[rows],
        "distance": _raw_distances(make_wires(constants), table["layer"][rows], t[rows]),
    }
    if "adc" in table:
        columns["charge"] = table["adc"][rows] / constants.gain
    return make_collection("Hit", table.count(rows), columns)


def first_on_each_wire(
    rows: np.ndarray, event: np.ndarray, wire: np.ndarray, t: np.ndarray
) -> np.ndarray:
    key = (event[rows] << 16) + wire[rows]
    if np.all(np.diff(key) > 0):
        return rows
    order = np.lexsort((t[rows], key))
    return rows[order[np.diff(key[order], prepend=-1) > 0]]


@kernel
def _raw_distances(wires: Wires, layer: np.ndarray, t: np.ndarray) -> np.ndarray:
    distances = np.empty(len(t))
    for i in range(len(t)):
        drift = t[i] - wires.layers[layer[i]]["radius"] / C - signal_delay(wires, layer[i], 0.0)
        distances[i] = max(distance_of(wires, raw_relation(layer[i]), drift), 0.0)
    return distances
