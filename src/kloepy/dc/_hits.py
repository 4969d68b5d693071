"""From wire digits to hits."""

import awkward as ak
import numpy as np

from kloepy._kernels.jit import kernel
from kloepy._support.settings import Loadable
from kloepy.constants import C
from kloepy.detector import chamber
from kloepy.detector.conditions import ChamberConstants
from kloepy.detector.internal import Wires, distance_of, make_wires, raw_relation, signal_delay
from kloepy.events.internal import Numbers, Table, make_collection, numbers

Rows = np.ndarray | slice


def make_hits(
    digits: ak.Array, t0: Numbers, constants: Loadable[ChamberConstants] = None
) -> ak.Array:
    """Return the ``Hit`` of each ``WireDigit``, by wire, in ns and cm; ``t0`` is in ns.

    Dead and hot wires are left out, and a wire keeps its first digit only. The distance comes
    from the raw relation, for a particle that flew at the speed of light to z = 0.
    """
    constants = ChamberConstants.load(constants)
    table = Table(digits, "WireDigit")
    wire = chamber.nominal().wire_index(table.stored("layer"), table.stored("wire"))
    start = np.array(np.broadcast_to(numbers(t0), len(table.counts)), np.float64)
    offset = np.full(chamber.N_WIRES, constants.time_offset, np.float64)
    offset[[*constants.dead, *constants.hot]] = np.nan
    t, distance = _drift(
        make_wires(constants), offset, table.offsets, start, wire, table.narrow("tdc")
    )
    columns = {name: table.stored(name) for name in ("layer", "wire")} | {
        "t": t,
        "distance": distance,
    }
    if "adc" in table:
        columns["charge"] = table.stored("adc") / constants.gain
    rows, counts = first_on_each_wire(table, np.isfinite(t), wire, t)
    return make_collection("Hit", counts, {name: each[rows] for name, each in columns.items()})


def first_on_each_wire(
    table: Table, wanted: np.ndarray, wire: np.ndarray, t: np.ndarray
) -> tuple[Rows, np.ndarray]:
    """Return the wanted rows by event and wire, and how many each event has."""
    falls = np.flatnonzero(wire[1:] <= wire[:-1]) + 1
    in_order = np.isin(falls, table.offsets).all()
    if in_order and wanted.all():
        return slice(None), table.counts
    rows = np.flatnonzero(wanted)
    if in_order:
        return rows, np.diff(np.searchsorted(rows, table.offsets))
    key = (table.event[rows] << 16) + wire[rows]
    order = np.lexsort((t[rows], key))
    rows = rows[order[np.diff(key[order], prepend=-1) > 0]]
    return rows, table.count(rows)


@kernel
def _drift(
    wires: Wires,
    time_offset: np.ndarray,
    offsets: np.ndarray,
    start: np.ndarray,
    wire: np.ndarray,
    tdc: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    times, distances = np.empty(len(tdc), np.float32), np.empty(len(tdc), np.float32)
    for event in range(len(start)):
        for i in range(offsets[event], offsets[event + 1]):
            layer = wires.wires[wire[i]]["layer"]
            t = tdc[i] - time_offset[wire[i]] - start[event]
            drift = t - wires.layers[layer]["radius"] / C - signal_delay(wires, layer, 0.0)
            times[i] = t
            distances[i] = max(distance_of(wires, raw_relation(layer), drift), 0.0)
    return times, distances
