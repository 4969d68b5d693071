"""From hits to tracks."""

from typing import Any, NamedTuple

import awkward as ak
import numpy as np

from kloepy.dc._config import TrackConfig
from kloepy.dc._hits import first_on_each_wire
from kloepy.dc._search import refit, search
from kloepy.dc._states import columns_of_tracks, tracks_from_columns
from kloepy.dc._work import HIT, TRACK, Status, make_work
from kloepy.detector import chamber
from kloepy.detector.conditions import Conditions
from kloepy.events._flat import Table, make_collection, numbers, offsets_of

_ROOM = 5000  # tracks per call of the kernel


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
    table, work = Table(hits, "Hit"), make_work(config or TrackConfig(), conditions or Conditions())
    size, records = len(table.counts), _records(table)
    skip, runs = (np.array(np.broadcast_to(numbers(each), size)) for each in (skip, run))
    rows = np.flatnonzero(np.isfinite(records["t"]) & ~skip[table.event])
    rows = first_on_each_wire(rows, table.event, records["wire"], records["t"])
    used, offsets = records[rows], offsets_of(table.count(rows))

    results, out = np.zeros((size, 2), np.int64), np.empty(_ROOM, TRACK)
    parts, done = [out[:0]], 0
    while done < size:
        more = search(offsets[done:], runs[done:], used, work, out, results[done:])
        parts.append(out[: results[done : done + more, 0].sum()].copy())
        done += more
    records[rows] = used
    tracks = make_collection("Track", results[:, 0], columns_of_tracks(np.concatenate(parts)))
    status = np.where(skip, Status.SKIPPED, results[:, 1]).astype(np.int32)
    return Tracking(tracks, _with_fit(table, records), status)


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
    records, fitted = _records(table), tracks_from_columns(old)
    for name in "side", "path", "residual", "relation":
        records[name] = table[name]
    records["owner"], owner = table["track"], table.follow("track", old)
    order = np.lexsort((records["path"], owner))[np.count_nonzero(owner < 0) :]
    fitted["n"] = np.bincount(owner[order], minlength=len(old))
    fitted["start"] = offsets_of(fitted["n"])[:-1]
    runs = np.broadcast_to(numbers(run), len(old.counts))[old.event]
    refit(
        order, runs, records, make_work(config or TrackConfig(), conditions or Conditions()), fitted
    )
    made = make_collection("Track", old.counts, columns_of_tracks(fitted))
    return Tracking(made, _with_fit(table, records), None)


def _records(table: Table) -> np.ndarray:
    records = np.zeros(len(table), HIT)
    records["wire"] = chamber.nominal().wire_index(table["layer"], table["wire"])
    records["t"], records["owner"] = table["t"], -1
    for name in "charge", "distance":
        records[name] = table.get(name, np.nan)
    return records


def _with_fit(table: Table, records: np.ndarray) -> ak.Array:
    on_track = records["owner"] >= 0
    columns = {name: table[name] for name in ("layer", "wire", "t", "charge") if name in table}
    columns |= {"track": records["owner"], "distance": records["distance"]}
    for name, none in ("side", 0), ("relation", -1), ("path", np.nan), ("residual", np.nan):
        columns[name] = np.where(on_track, records[name], none)
    return make_collection("Hit", table.counts, columns)
