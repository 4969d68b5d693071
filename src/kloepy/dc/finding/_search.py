"""The kernel that finds the tracks of each event.

1. **Seeding.** From each free hit, other hits are linked into chains, across the layers
   (``_chains``) or along them (``_runs``). A helix is fitted to each chain (``_seed_fit``).
2. **Following.** A Kalman filter extends each seed from cell to cell, and collects hits and a score
   (``_following``, ``_growing``). The best candidate from a hit becomes a track if its score is
   high enough (``_candidates``).
3. **Fitting.** The track is fitted, and is cut where it has a kink (``_finish``). Its hits are then
   no longer free.
4. **Cleaning up.** Pieces of one particle are joined (``_joining``). Chance tracks in tangles are
   dropped (``_ghosts``), directions are checked (``_orientation``), and the later turns of a curler
   are dropped (``_curlers``).
5. **Selecting.** The tracks that pass ``is_wanted``, in ``_finish``, are stored.

The first three steps run in five passes over the hits. Long, isolated tracks take their hits first.
Short seeds are tried only where few wires have fired. In crowded places a pass gives up when
``patience`` seeds in a row have failed, so that a tangle of many turns costs a bounded time. Before
the first pass, the drift times are checked for a wrong event start (``_start_time``).
"""

import numpy as np

from kloepy._kernels.jit import helper, kernel
from kloepy._kernels.records import record
from kloepy.dc._config import TrackConfig
from kloepy.dc._workspace import (
    FEWEST_HITS,
    FREE,
    MAX_TRACKS,
    SEED_HITS,
    Status,
    Workspace,
    layer_of,
)
from kloepy.dc.finding._candidates import find_from, may_start_a_seed
from kloepy.dc.finding._curlers import drop_later_turns
from kloepy.dc.finding._finish import is_wanted
from kloepy.dc.finding._ghosts import drop_ghosts
from kloepy.dc.finding._joining import join_scattered, join_tracks
from kloepy.dc.finding._neighbours import crowding, hits_in_layer, occupancy_around
from kloepy.dc.finding._orientation import orient_by_neighbours
from kloepy.dc.finding._start_time import mark_out_of_time, start_from_track, start_from_wires
from kloepy.dc.fitting import publish
from kloepy.detector.chamber import N_LAYERS

_SEED_PASS = record("min_score max_occupancy", "seed_hits max_crowding is_along_layers")
# Free hits near the first hit of a seed, itself included.
_ISOLATED, _SPARSE, _ANY = 3, 5, 99
_SATURATED = 0.75  # of a layer's wires; no track can be followed through so many hits
_HITS_IN_RESERVE = 4  # times the event's hits: room for a candidate, its rival and their copies


def seed_passes(config: TrackConfig) -> np.ndarray:
    passes = [
        (config.clear_score, 1.0, SEED_HITS, _ISOLATED, False),
        (config.good_score, 1.5 * config.crowded, SEED_HITS, _SPARSE, False),
        (config.short_score, config.crowded, FEWEST_HITS, _ANY, False),
        (config.good_score, config.crowded, SEED_HITS, _ANY, True),
        (config.crowded_score, 1.0, SEED_HITS, _ANY, False),
    ]
    return np.array(passes, _SEED_PASS)


@kernel
def search(
    offsets: np.ndarray,
    runs: np.ndarray,
    all_hits: np.ndarray,
    passes: np.ndarray,
    work: Workspace,
    tracks: np.ndarray,
    counts: np.ndarray,
    statuses: np.ndarray,
) -> int:
    """Find the tracks of events while there is room for them, and return how many were finished.

    Args:
        offsets: Where each event's hits start.
        runs: Each event's run number.
        all_hits: ``HIT`` records in the order of their wires, which get their place on a track.
        passes: From ``seed_passes``.
        work: From ``make_workspace``.
        tracks: Gets the ``TRACK`` records, one event after another.
        counts: Zeros, which get the number of tracks of each event.
        statuses: Gets each event's ``Status``.
    """
    chain = np.empty(SEED_HITS, np.int64)
    filled = 0
    for event in range(len(runs)):
        if filled + MAX_TRACKS > len(tracks):
            return event
        hits = all_hits[offsets[event] : offsets[event + 1]]
        if not 0 < len(hits) <= work.cuts.max_hits:
            statuses[event] = Status.TOO_MANY_HITS if len(hits) else Status.NO_HITS
            continue
        _begin_event(work, hits, runs[event])
        for seed_pass in passes:
            _run_pass(work, hits, chain, seed_pass)
        statuses[event] = Status.DONE if _is_complete(work, len(hits)) else Status.CUT_SHORT
        join_tracks(work, hits)
        drop_ghosts(work, hits)
        orient_by_neighbours(work, hits)
        join_scattered(work, hits)
        drop_later_turns(work)

        for hit in hits:
            work.hit_on_wire[hit["wire"]] = -1
            hit["track"] = FREE  # the tracks that are left get new numbers
        for track in work.tracks[: work.scratch[0]["n_tracks"]]:
            if track["n_hits"] and is_wanted(work, track):
                publish(work, hits, track, counts[event])
                tracks[filled] = track
                filled += 1
                counts[event] += 1
    return len(runs)


@helper  # inlined, it would take LLVM a minute longer
def _run_pass(work: Workspace, hits: np.ndarray, chain: np.ndarray, seed_pass: np.void) -> None:
    scratch = work.scratch[0]
    scratch["seed_pass"] += 1
    fruitless = 0  # seeds from crowded places, since one of them last gave a track
    for first in range(len(hits) - 1, -1, -1):  # from the outside, where tracks are apart
        hit = hits[first]
        is_open = hit["track"] == FREE and hit["tried_in_pass"] != scratch["seed_pass"]
        if not (is_open and _has_room(work, len(hits))):
            continue
        if not may_start_a_seed(work, hits, chain, first, seed_pass):
            continue
        if crowding(hits, first) > seed_pass["max_crowding"]:
            continue
        occupancy = occupancy_around(work, hits, first)
        is_crowded = occupancy > work.cuts.crowded
        if occupancy > seed_pass["max_occupancy"] or (
            is_crowded and fruitless > work.cuts.patience
        ):
            continue
        n_seeds = scratch["n_seeds"]
        is_found = find_from(work, hits, chain, first, seed_pass)
        if is_crowded:
            fruitless = 0 if is_found else fruitless + scratch["n_seeds"] - n_seeds
        if is_found and not scratch["is_timed"]:
            start_from_track(work, work.tracks[scratch["n_tracks"] - 1])


@helper
def _begin_event(work: Workspace, hits: np.ndarray, run: int) -> None:
    """Clear the counters, and index the hits by wire and by layer."""
    scratch = work.scratch[0]
    scratch["run"] = run
    scratch["n_tracks"] = scratch["n_track_hits"] = scratch["n_seeds"] = 0
    scratch["is_timed"] = False
    layer = 0
    for i in range(len(hits)):
        work.hit_on_wire[hits[i]["wire"]] = i
        while layer <= layer_of(work, hits[i]["wire"]):
            work.first_in_layer[layer] = i
            layer += 1
    for empty in range(layer, N_LAYERS + 1):
        work.first_in_layer[empty] = len(hits)
    scratch["start_time"] = start_from_wires(work, hits)
    mark_out_of_time(work, hits)


@helper
def _is_complete(work: Workspace, n_hits: int) -> bool:
    for layer in range(N_LAYERS):
        if len(hits_in_layer(work, layer)) > _SATURATED * work.wires.layers[layer]["n_wires"]:
            return False
    return _has_room(work, n_hits)


@helper
def _has_room(work: Workspace, n_hits: int) -> bool:
    scratch = work.scratch[0]
    return (
        scratch["n_track_hits"] + _HITS_IN_RESERVE * n_hits < len(work.track_hits)
        and scratch["n_seeds"] < work.cuts.max_seeds
        and scratch["n_tracks"] < MAX_TRACKS
    )
