"""Accidental hits: take them from real or simulated events, or make them up; then insert them."""

import awkward as ak
import numpy as np

from kloepy._kernels.jit import kernel
from kloepy._support.settings import Loadable
from kloepy.constants import C
from kloepy.detector import calorimeter, chamber
from kloepy.detector.calorimeter import Calorimeter
from kloepy.detector.conditions import CalorimeterConstants, Conditions
from kloepy.detector.internal import along_fibre
from kloepy.errors import UsageError
from kloepy.events import has, make_events, provenance
from kloepy.events.internal import Table, dotted, make_collection, numbers, pair_rows, require
from kloepy.simulation._rows import Rows
from kloepy.simulation.response import HIT, SIGNAL

_COLLISION = (-5.0, 55.0)  # ns after r/c: from prompt photons to the slowest K_L
_FRAGMENT_REACH, _PROMPT = 80.0, 3.0  # cm and ns, around the photons of a γγ event
_READINGS = ("energy_a", "energy_b", "t_a", "t_b")


def extract_background(
    events: ak.Array, source: str = "gammagamma", *, conditions: Loadable[Conditions] = None
) -> ak.Array:
    """Return a library of accidental hits, with times in ns after the event start.

    Give it to ``simulate`` as ``background``; ``kloepy.write`` keeps it for later.

    Args:
        events: Reconstructed events with ``Cell``, ``Cluster`` and ``t0``.
        source: ``"gammagamma"`` takes, from the events tagged as γγ, all wires and the cells of
            clusters that are neither prompt nor close to the two photons. ``"out_of_time"``
            takes the cells that come before or long after the collision in any event, and fills
            the gap with early cells of the next event.
        conditions: The calibration of the events.
    """
    if source not in ("gammagamma", "out_of_time"):
        raise UsageError(f"source must be 'gammagamma' or 'out_of_time', not {source!r}.")
    conditions = Conditions.load(conditions)
    require(
        events, ["t0", "Cell.cluster", *dotted("Cluster", "energy t x y z")], "A background library"
    )
    if source == "gammagamma":
        require(events, ["Tag.gammagamma"], "A library from γγ events")
        events = events[ak.fill_none(events.Tag.gammagamma, False)]
    events = events[~ak.is_none(events.t0)]  # a masked event would count as a quiet one
    if not len(events):
        raise UsageError("There are no such events to take a background library from.")
    cells = Table(events.Cell, "Cell")
    clusters = Table(events.Cluster, "Cluster")
    t0 = numbers(events.t0)
    delay = clusters["t"] - np.linalg.norm(clusters.stack("x y z"), axis=1) / C
    of_cell = cells.follow("cluster", clusters)
    if source == "gammagamma":
        rows = np.flatnonzero(np.append(_is_accidental(clusters, delay), False)[of_cell])
        event = cells.event[rows]
        shift = np.zeros(len(rows))
    else:
        rows, event, shift = _out_of_time(cells, np.append(delay, np.nan)[of_cell])
    known = np.isfinite(cells.stack("energy t y z")[rows]).all(axis=1)
    rows = rows[known]
    event = event[known]
    shift = shift[known]
    times = cells["t"][rows] - t0[cells.event[rows]] + shift
    fields = {"CellSignal": _signals(cells, rows, event, times, conditions.calorimeter)}
    if source == "gammagamma" and has(events, "WireDigit"):
        fields["WireDigit"] = _wires(Table(events.WireDigit, "WireDigit"), t0, conditions)
    return make_events(fields, provenance={**provenance(events), "background": source})


def _is_accidental(clusters: Table, delay: np.ndarray) -> np.ndarray:
    photon, other = pair_rows(clusters, clusters, clusters["energy"] > 300)
    position = clusters.stack("x y z")
    close = np.linalg.norm(position[photon] - position[other], axis=1) < _FRAGMENT_REACH
    fragment = other[close & (np.abs(delay[other] - delay[photon] - 5) < 10)]
    return (np.abs(delay) > _PROMPT) & ~np.isin(np.arange(len(clusters)), fragment)


def _out_of_time(cells: Table, delay: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    start, stop = _COLLISION
    gap = _COLLISION[1] - _COLLISION[0]
    own = np.flatnonzero((delay < start) | (delay > stop))
    lent = np.flatnonzero((start - gap < delay) & (delay < start))
    event = np.concatenate([cells.event[own], (cells.event[lent] - 1) % len(cells.counts)])
    order = np.argsort(event, kind="stable")
    return (
        np.concatenate([own, lent])[order],
        event[order],
        np.repeat([0, gap], [len(own), len(lent)])[order],
    )


def _signals(
    cells: Table,
    rows: np.ndarray,
    event: np.ndarray,
    t: np.ndarray,
    constants: CalorimeterConstants,
) -> ak.Array:
    """Undo the reconstruction of cells, so that they come out as they were."""
    geometry = calorimeter.nominal()
    address = cells["address"][rows]
    energy = cells["energy"][rows]
    cell = geometry.cell_index(address)
    s = _coordinates(geometry, cell, cells["y"][rows], cells["z"][rows]).clip(
        *geometry.ends[cell].T
    )
    dimming = np.exp(s / constants.per_cell("attenuation_length")[cell])
    light = np.abs(s[:, None] - geometry.ends[cell]) / constants.per_cell("light_speed")[cell, None]
    columns = {
        "address": address,
        "energy_a": energy / dimming,
        "energy_b": energy * dimming,
        "t_a t_b": t[:, None] + light,
    }
    return make_collection("CellSignal", np.bincount(event, minlength=len(cells.counts)), columns)


@kernel
def _coordinates(
    geometry: Calorimeter, cell: np.ndarray, y: np.ndarray, z: np.ndarray
) -> np.ndarray:
    s = np.empty(len(cell))
    for i in range(len(cell)):
        s[i] = along_fibre(geometry, cell[i], y[i], z[i])
    return s


def _wires(digits: Table, t0: np.ndarray, conditions: Conditions) -> ak.Array:
    wire = chamber.nominal().wire_index(digits["layer"], digits["wire"])
    offset = np.broadcast_to(conditions.chamber.time_offset, chamber.N_WIRES)[wire]
    columns = {name: digits[name] for name in ("layer", "wire", "adc") if name in digits}
    columns["tdc"] = digits["tdc"] - offset - t0[digits.event]
    return make_collection("WireDigit", digits.counts, columns)


def checked_library(library: ak.Array) -> ak.Array:
    if (
        not isinstance(library, ak.Array)
        or not len(library)
        or "background" not in provenance(library)
    ):
        raise UsageError("The background is not a library. Make one with extract_background.")
    return library


def from_library(library: ak.Array, entries: np.ndarray) -> tuple[Rows, Rows]:
    """Return the cell signals and wire hits of these entries, one for each event."""
    chosen = library[entries % len(library)]
    table = Table(chosen["CellSignal"], "CellSignal")
    signals = np.full(len(table), -1, SIGNAL)
    signals["cell"] = calorimeter.nominal().cell_index(table["address"])
    for name in _READINGS:
        signals[name] = (
            table[name] if name[0] == "t" else np.nan_to_num(table[name], posinf=0, neginf=0)
        )
    if not has(library, "WireDigit"):
        return Rows(table.event, signals), Rows(np.zeros(0, np.int64), np.zeros(0, HIT))
    wires = Table(chosen["WireDigit"], "WireDigit")
    hits = np.full(len(wires), -1, HIT)
    hits["wire"] = chamber.nominal().wire_index(wires["layer"], wires["wire"])
    hits["t"] = wires["tdc"]
    hits["charge"] = wires["adc"] if has(library, "WireDigit.adc") else 0
    return Rows(table.event, signals), Rows(wires.event, hits)
