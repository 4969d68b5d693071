"""From hits to tracks."""

from typing import Any, NamedTuple

import awkward as ak
import numpy as np

from kloepy.dc._config import TrackConfig
from kloepy.dc._hits import Rows, first_on_each_wire
from kloepy.dc._search import refit, search
from kloepy.dc._states import columns_of_tracks, tracks_from_columns
from kloepy.dc._work import HIT, TRACK, Status, make_work
from kloepy.detector import chamber
from kloepy.detector.conditions import Conditions
from kloepy.events import COLLECTIONS
from kloepy.events._flat import Table, make_collection, numbers, offsets_of

_ROOM = 5000  # tracks per call of the kernel
_KEPT = ("layer", "wire", "t", "charge", "distance")
_FITTED = {"track": -1, "side": 0, "relation": -1} | dict.fromkeys(
    ["distance", "path", "residual"], np.nan
)


class Tracking(NamedTuple):
    """The result of ``find_tracks`` or ``refit_tracks``."""

    tracks: ak.Array
    hits: ak.Array
    """The hits that were given, with their track, side, path, distance and residual."""
    status: np.ndarray | None
    """One ``Status`` per event; None after a refit."""


def find_tracks(
    hits: ak.Array,
    *,
    run: Any = 0,
    skip: Any = False,
    config: TrackConfig | None = None,
    conditions: Conditions | None = None,
) -> Tracking:
    """Find and fit the ``Track`` collection, in cm, ns and MeV.

    Args:
        hits: The ``Hit`` collection.
        run: The run number of each event, which decides the material.
        skip: A mask of events to leave without tracks.
        config: Cuts.
        conditions: Field, material and space-time relations.
    """
    table, work = (
        Table(hits, "Hit"),
        make_work(TrackConfig.load(config), Conditions.load(conditions)),
    )
    size = len(table.counts)
    skip, runs = (np.array(np.broadcast_to(numbers(each), size)) for each in (skip, run))
    wire, t = _wires(table), table.stored("t")
    rows, counts = first_on_each_wire(
        table, np.isfinite(t) & np.repeat(~skip, table.counts), wire, t
    )
    used, offsets = _records(table, wire[rows], rows), offsets_of(counts)

    results, out = np.zeros((size, 2), np.int64), np.empty(_ROOM, TRACK)
    parts, done = [out[:0]], 0
    while done < size:
        more = search(offsets[done:], runs[done:], used, work, out, results[done:])
        parts.append(out[: results[done : done + more, 0].sum()].copy())
        done += more
    tracks = make_collection("Track", results[:, 0], columns_of_tracks(np.concatenate(parts)))
    status = np.where(skip, Status.SKIPPED, results[:, 1]).astype(np.int32)
    return Tracking(tracks, _with_fit(table, used, rows), status)


def refit_tracks(
    tracks: ak.Array,
    hits: ak.Array,
    mass: Any,
    *,
    run: Any = 0,
    config: TrackConfig | None = None,
    conditions: Conditions | None = None,
) -> Tracking:
    """Fit tracks again on their hits, for a ``mass`` in MeV: one for all, or one for each.

    A track whose fit fails keeps its values, and gets status 1. See ``find_tracks``.
    """
    table, old = Table(hits, "Hit"), Table(ak.with_field(tracks, mass, "mass"), "Track")
    rows = slice(None)
    records, fitted = _records(table, _wires(table), rows), tracks_from_columns(old)
    for name in "side", "path", "residual", "relation":
        records[name] = table[name]
    records["owner"], owner = table["track"], table.follow("track", old)
    order = np.lexsort((records["path"], owner))[np.count_nonzero(owner < 0) :]
    fitted["n"] = np.bincount(owner[order], minlength=len(old))
    fitted["start"] = offsets_of(fitted["n"])[:-1]
    runs = np.broadcast_to(numbers(run), len(old.counts))[old.event]
    refit(
        order,
        runs,
        records,
        make_work(TrackConfig.load(config), Conditions.load(conditions)),
        fitted,
    )
    made = make_collection("Track", old.counts, columns_of_tracks(fitted))
    return Tracking(made, _with_fit(table, records, rows), None)


def _wires(table: Table) -> np.ndarray:
    return chamber.nominal().wire_index(table.stored("layer"), table.stored("wire"))


def _records(table: Table, wire: np.ndarray, rows: Rows) -> np.ndarray:
    records = np.zeros(len(wire), HIT)
    records["wire"], records["owner"] = wire, -1
    for name in "t", "charge", "distance":
        records[name] = table.stored(name)[rows] if name in table else np.nan
    return records


def _with_fit(table: Table, records: np.ndarray, rows: Rows) -> ak.Array:
    columns = {name: table.stored(name) for name in _KEPT if name in table}
    on_track, declared = records["owner"] >= 0, COLLECTIONS["Hit"].columns
    for name, none in _FITTED.items():
        values = np.full(len(table), columns.get(name, none), declared[name].dtype)
        values[rows] = np.where(
            on_track, records["owner" if name == "track" else name], values[rows]
        )
        columns[name] = values
    return make_collection("Hit", table.counts, columns)
