"""From hits to tracks."""

from typing import NamedTuple

import awkward as ak
import numpy as np

from kloepy._support.settings import Loadable
from kloepy._support.units import check_unit
from kloepy.dc._columns import columns_of_tracks, tracks_from_columns
from kloepy.dc._config import TrackConfig
from kloepy.dc._hits import Rows, first_on_each_wire
from kloepy.dc._workspace import FREE, HIT, TRACK, Status, make_workspace
from kloepy.dc.finding import search, seed_passes
from kloepy.dc.fitting import refit
from kloepy.detector import chamber
from kloepy.detector.conditions import Conditions
from kloepy.events import COLLECTIONS
from kloepy.events.internal import Numbers, Table, make_collection, numbers, offsets_of

_ROOM = 5000  # tracks per call of the kernel
_KEPT = ("layer", "wire", "t", "charge", "distance")
_UNFITTED = {"track": FREE, "side": 0, "relation": -1, "path": np.nan, "residual": np.nan}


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
    run: Numbers = 0,
    skip: Numbers = False,
    config: Loadable[TrackConfig] = None,
    conditions: Loadable[Conditions] = None,
) -> Tracking:
    """Find and fit the ``Track`` collection, in cm, ns and MeV.

    Args:
        hits: The ``Hit`` collection.
        run: The run number of each event, which decides the material.
        skip: A mask of events to leave without tracks.
        config: Cuts.
        conditions: Field, material and space-time relations.
    """
    table = Table(hits, "Hit")
    config = TrackConfig.load(config)
    size = len(table.counts)
    skipped, runs = (np.array(np.broadcast_to(numbers(each), size)) for each in (skip, run))
    wire = _wires(table)
    t = table.stored("t")
    is_usable = np.isfinite(t) & np.repeat(~skipped, table.counts)
    rows, hit_counts = first_on_each_wire(table, is_usable, wire, t)
    records = _records(table, wire[rows], rows)
    offsets = offsets_of(hit_counts)

    work = make_workspace(config, Conditions.load(conditions))
    passes = seed_passes(config)
    counts, statuses = np.zeros((2, size), np.int64)
    room = np.empty(_ROOM, TRACK)
    parts = [room[:0]]
    done = 0
    while done < size:
        events = offsets[done:], runs[done:]
        more = search(*events, records, passes, work, room, counts[done:], statuses[done:])
        parts.append(room[: counts[done : done + more].sum()].copy())
        done += more
    tracks = make_collection("Track", counts, columns_of_tracks(np.concatenate(parts)))
    status = np.where(skipped, Status.SKIPPED, statuses).astype(np.int32)
    return Tracking(tracks, _with_fit(table, records, rows), status)


def refit_tracks(
    tracks: ak.Array,
    hits: ak.Array,
    mass: Numbers,
    *,
    run: Numbers = 0,
    config: Loadable[TrackConfig] = None,
    conditions: Loadable[Conditions] = None,
) -> Tracking:
    """Fit tracks again on their hits, for a ``mass`` in MeV: one for all, or one for each.

    A track whose fit fails keeps its values, and gets status 1. See ``find_tracks``.
    """
    check_unit("MeV", mass=mass)
    table = Table(hits, "Hit")
    old = Table(ak.with_field(tracks, mass, "mass"), "Track")
    rows = slice(None)
    records = _records(table, _wires(table), rows)
    for name in "track", "side", "path", "residual", "relation":
        records[name] = table[name]
    owner = table.follow("track", old)
    order = np.lexsort((records["path"], owner))[np.count_nonzero(owner < 0) :]

    fitted = tracks_from_columns(old)
    fitted["n_hits"] = np.bincount(owner[order], minlength=len(old))
    fitted["start"] = offsets_of(fitted["n_hits"])[:-1]
    runs = np.broadcast_to(numbers(run), len(old.counts))[old.event]
    work = make_workspace(TrackConfig.load(config), Conditions.load(conditions))
    refit(order, runs, records, work, fitted)
    for name, none in _UNFITTED.items():  # outliers have left their tracks
        records[name][records["track"] == FREE] = none
    made = make_collection("Track", old.counts, columns_of_tracks(fitted))
    return Tracking(made, _with_fit(table, records, rows), None)


def _wires(table: Table) -> np.ndarray:
    return chamber.nominal().wire_index(table.stored("layer"), table.stored("wire"))


def _records(table: Table, wire: np.ndarray, rows: Rows) -> np.ndarray:
    blank = np.zeros(1, HIT)
    for name, none in _UNFITTED.items():
        blank[name] = none
    records = np.repeat(blank, len(wire))
    records["wire"] = wire
    for name in "t", "charge", "distance":
        records[name] = table.stored(name)[rows] if name in table else np.nan
    return records


def _with_fit(table: Table, records: np.ndarray, rows: Rows) -> ak.Array:
    columns = {name: table.stored(name) for name in _KEPT if name in table}
    declared = COLLECTIONS["Hit"].columns
    for name, none in (_UNFITTED | {"distance": np.nan}).items():
        values = np.full(len(table), columns.get(name, none), declared[name].dtype)
        values[rows] = records[name]
        columns[name] = values
    return make_collection("Hit", table.counts, columns)
