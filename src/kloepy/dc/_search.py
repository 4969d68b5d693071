"""The kernels that find and fit the tracks of each event."""

from typing import Any

import numpy as np

from kloepy._jit import helper, kernel
from kloepy.dc._assemble import finish
from kloepy.dc._chains import crowding, extend_view, hits_in, is_second, pair_views
from kloepy.dc._filter import Par, copy, reverse, reverse_errors, store
from kloepy.dc._fit import refine
from kloepy.dc._follow import Trail, follow, loosen
from kloepy.dc._ionisation import likely_mass, truncated_mean
from kloepy.dc._join import drop_later_turns, join_all
from kloepy.dc._matter import Body
from kloepy.dc._seeds import fit_sides, fit_wires, rank_sides
from kloepy.dc._start_time import start_from_wires
from kloepy.dc._work import MAX_TRACKS, SEED_HITS, Status, Work
from kloepy.detector.chamber import N_LAYERS, N_WIRES

# Hits in a seed, least score of a track, and most free hits near the seed's first. Long, clean
# tracks take their hits first; tangles of many turns get the seeds that are left.
_PASSES = ((SEED_HITS, 60, 3), (SEED_HITS, 24, 5), (7, 18, 5), (SEED_HITS, 40, 99), (7, 24, 99))
_TRIES = 6  # seeds from one hit


@kernel
def search(
    offsets: np.ndarray,
    runs: np.ndarray,
    all_hits: np.ndarray,
    work: Work,
    out: np.ndarray,
    results: np.ndarray,
) -> int:
    """Track events while ``out`` has room, and say how many. ``results`` gets count and status."""
    state, chain, filled = work.state[0], np.empty(SEED_HITS, np.int64), 0
    for event in range(len(runs)):
        if filled + MAX_TRACKS > len(out):
            return event
        hits = all_hits[offsets[event] : offsets[event + 1]]
        if not 0 < len(hits) <= work.cuts.max_hits:
            results[event, 1] = Status.TOO_MANY_HITS if len(hits) else Status.NO_HITS
            continue
        _begin(work, hits, runs[event])
        for size, least, crowd in _PASSES:
            state["round"] += 1
            for first in range(len(hits) - 1, -1, -1):  # from the outside, where tracks are apart
                free = hits[first]["owner"] < 0 and hits[first]["tried"] != state["round"]
                if free and _has_room(work, len(hits)) and crowding(work, hits, first) <= crowd:
                    _seed_from(work, hits, chain, first, size, least)
        results[event, 1] = Status.DONE if _has_room(work, len(hits)) else Status.CUT_SHORT
        join_all(work, hits)
        drop_later_turns(work)
        for hit in hits:
            work.slot[hit["wire"]], hit["owner"] = -1, -1
        for track in work.tracks[: state["n_tracks"]]:
            if track["n"]:
                _publish(work, hits, track, results[event, 0])
                out[filled], filled = track, filled + 1
                results[event, 0] += 1
    return len(runs)


@kernel
def refit(
    order: np.ndarray, runs: np.ndarray, hits: np.ndarray, work: Work, tracks: np.ndarray
) -> None:
    """Fit each track again. Its hits are those at ``order[start : start + n]``."""
    for i in range(len(tracks)):
        work.tracks[0], work.state[0]["run"] = tracks[i], runs[i]
        track, own = work.tracks[0], order[tracks[i]["start"] : tracks[i]["start"] + tracks[i]["n"]]
        track["start"] = 0
        for member, hit in zip(work.members, own):  # noqa: B905
            member["hit"], member["side"], member["path"] = (
                hit,
                hits[hit]["side"],
                hits[hit]["path"],
            )
        tracks[i]["status"] = not refine(work, hits, track, False)
        if not tracks[i]["status"]:
            owner = hits[own[0]]["owner"]
            for hit in own:
                hits[hit]["owner"] = -1
            _publish(work, hits, track, owner)
            tracks[i], tracks[i]["status"] = track, 0


@helper
def _begin(work: Work, hits: np.ndarray, run: int) -> None:
    state = work.state[0]
    state["run"], state["n_tracks"], state["n_members"], state["seeds"] = run, 0, 0, 0
    state["start"] = start_from_wires(hits, state["per_hit"])
    layer = 0
    for i in range(len(hits) + 1):
        while layer <= (work.wires.wires[hits[i]["wire"]]["layer"] if i < len(hits) else N_LAYERS):
            work.slot[N_WIRES + layer], layer = i, layer + 1
        if i < len(hits):
            work.slot[hits[i]["wire"]] = i


@helper
def _has_room(work: Work, n_hits: int) -> bool:
    state = work.state[0]
    enough = state["n_members"] + 4 * n_hits < len(work.members)
    return enough and state["seeds"] < work.cuts.max_seeds and state["n_tracks"] < MAX_TRACKS


@helper
def _publish(work: Work, hits: np.ndarray, track: Any, owner: int) -> None:
    for member in work.members[track["start"] : track["start"] + track["n"]]:
        hit = hits[member["hit"]]
        hit["owner"], hit["side"], hit["path"] = owner, member["side"], member["path"]
        hit["distance"], hit["residual"] = member["distance"], member["residual"]
        hit["relation"] = member["relation"]
    track["length"] = work.members[track["start"] + track["n"] - 1]["path"]


@helper
def _seed_from(
    work: Work, hits: np.ndarray, chain: np.ndarray, first: int, size: int, least: float
) -> None:
    """Follow every chain that starts at a hit, and keep the best track if it is good enough."""
    state, layer = work.state[0], work.wires.wires[hits[first]["wire"]]["layer"]
    if layer < size - 1:
        return
    track, score = work.tracks[state["n_tracks"]], 0.0
    limit = state["seeds"] + _TRIES
    chain[0], track["start"], track["n"] = first, state["n_members"], 0
    for second in hits_in(work, layer - 2):
        chain[2] = second
        if not (
            is_second(work, hits, first, second, layer)
            and extend_view(work, hits, chain, layer, size)
        ):
            continue
        for partner in hits_in(work, layer - 1):
            chain[1] = partner
            if (
                state["seeds"] < limit
                and pair_views(work, hits, chain, layer, size)
                and not _is_known(work, track, chain, size)
            ):
                score = _try_seed(work, hits, chain, size, track, score)
    if score > least:
        state["n_members"] += track["n"]
        state["n_tracks"] += 1
        finish(work, hits, state["n_tracks"] - 1)
    elif score > _PASSES[2][1]:  # its other hits would only find it again
        for member in work.members[track["start"] : track["start"] + track["n"]]:
            hits[member["hit"]]["tried"] = state["round"]


@helper
def _is_known(work: Work, track: Any, chain: np.ndarray, size: int) -> bool:
    shared = 0
    for member in work.members[track["start"] : track["start"] + track["n"]]:
        for i in range(size):
            shared += member["hit"] == chain[i]
    return shared >= size - 1


@helper
def _try_seed(
    work: Work, hits: np.ndarray, chain: np.ndarray, size: int, track: Any, score: float
) -> float:
    """Replace the track if this chain leads to a higher score, and return the score."""
    work.state[0]["seeds"] += 1
    rough, fits = fit_wires(work, hits, chain, size)
    if not fits:
        return score
    spare = track["start"] + len(hits)
    for bits in rank_sides(work, hits, chain, size, rough):
        if bits < 0:
            break
        par, fits = fit_sides(work, hits, chain, size, rough, bits)
        if fits:
            for i in range(size):
                work.members[spare + i]["hit"] = chain[i]
            dedx = truncated_mean(work, hits, work.members[spare : spare + size], par.cot)
            body = Body(likely_mass(work, par, dedx, size), work.state[0]["run"], 1.0)
            score = _trace(work, hits, body, par, track, score)
            if score > 60:
                break
    return score


@helper
def _trace(work: Work, hits: np.ndarray, body: Body, par: Par, track: Any, score: float) -> float:
    """Follow inwards to one end, then all the way to the other; go back again if that is new."""
    state, spare = work.state[0], track["start"] + len(hits)
    loosen(state["best"], state["normal"], 0.1)
    trail, before = Trail(par, 0, 0.0), 0
    for leg in range(4):
        start, before = reverse(trail.par), trail.n
        loosen(state["cov"], state["best"], 16.0)
        reverse_errors(state["cov"])
        trail = follow(work, hits, body, start, spare)
        if trail.n < (7 if leg else 2):
            break
        if leg and trail.score > score:
            score, track["n"] = trail.score, trail.n
            for i in range(trail.n):
                work.members[track["start"] + i] = work.members[spare + i]
            store(track["first"], start)
            store(track["last"], trail.par)
            copy(track["cov_first"], state["best"])
            copy(track["cov_last"], state["best"])
        # The first leg began in the middle of the seed, and so missed its outer half.
        if leg and trail.n <= before + 3 + SEED_HITS // 2 * (leg == 1):
            break
    return score
