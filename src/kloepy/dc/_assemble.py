"""From a list of hits to finished tracks: direction of flight, mass, kinks and joins."""

import math
from typing import Any

import numpy as np

from kloepy._jit import helper
from kloepy.dc._filter import (
    COT,
    PHI,
    D,
    K,
    Par,
    Z,
    bending,
    copy,
    glide,
    load,
    path_to,
    reverse,
    reverse_errors,
    store,
)
from kloepy.dc._fit import fit, refine
from kloepy.dc._ionisation import likely_mass, truncated_mean
from kloepy.dc._linear import invert, multiply
from kloepy.dc._matter import Body, carry
from kloepy.dc._work import MAX_TRACKS, Work
from kloepy.detector.chamber import _plate_z

_SPARE, _TRIAL = MAX_TRACKS, MAX_TRACKS + 1  # rows of the tracks for scratch
_DECISIVE = 12.0  # a difference in the scores of the ends that no fit would overturn
_NEAR_BEAM, _NEAR_BEAM_Z = 8.0, 20.0  # cm


@helper
def finish(work: Work, hits: np.ndarray, index: int) -> None:
    """Fit the newest track, and the pieces that kinks cut it into; they then own their hits."""
    state = work.state[0]
    while index < state["n_tracks"]:
        track = work.tracks[index]
        good = _orient(work, hits, track)
        while good and track["kink"] > work.cuts.kink:
            _split(work, track)
            good = _orient(work, hits, track)
        if good and track["n"] >= work.cuts.min_hits and track["chi2"] < 4 * track["n"]:
            _claim(work, hits, track, index)
        else:
            track["n"] = 0
        index += 1


@helper
def turn_round(work: Work, track: Any) -> None:
    members = work.members[track["start"] : track["start"] + track["n"]]
    length = members[-1]["path"]
    for i in range((len(members) + 1) // 2):
        a, b = members[i], members[-1 - i]
        a["hit"], b["hit"] = b["hit"], a["hit"]
        a["side"], b["side"] = -b["side"], -a["side"]
        a["path"], b["path"] = length - b["path"], length - a["path"]
    first, last = load(track["first"]), load(track["last"])
    store(track["first"], reverse(last))
    store(track["last"], reverse(first))
    track["first"][7], track["last"][7] = first.t, last.t
    spare = work.state[0]["trial"]
    copy(spare, track["cov_first"])
    copy(track["cov_first"], track["cov_last"])
    copy(track["cov_last"], spare)
    reverse_errors(track["cov_first"])
    reverse_errors(track["cov_last"])


@helper
def _claim(work: Work, hits: np.ndarray, track: Any, owner: int) -> None:
    for member in work.members[track["start"] : track["start"] + track["n"]]:
        hits[member["hit"]]["owner"] = owner


@helper
def _duplicate(work: Work, track: Any, row: int) -> Any:
    """Copy a track, with its members placed after all that are in use."""
    work.tracks[row] = track
    twin = work.tracks[row]
    twin["start"] = work.state[0]["n_members"]
    for i in range(track["n"]):
        work.members[twin["start"] + i] = work.members[track["start"] + i]
    return twin


@helper
def _orient(work: Work, hits: np.ndarray, track: Any) -> bool:
    """Fit in the direction that the ends, the times and the energy loss favour."""
    if track["n"] < 7:
        return False
    first = load(track["first"])
    track["dedx"] = truncated_mean(
        work, hits, work.members[track["start"] : track["start"] + track["n"]], first.cot
    )
    track["mass"] = likely_mass(work, first, track["dedx"], track["n"])
    lead = _start_score(work, first) - _start_score(work, reverse(load(track["last"])))
    if lead < 0:
        turn_round(work, track)
    if abs(lead) < _DECISIVE and fit(work, hits, track):
        twin = _duplicate(work, track, _SPARE)
        turn_round(work, twin)
        if fit(work, hits, twin) and twin["chi2"] + abs(lead) < track["chi2"]:
            turn_round(work, track)
    return refine(work, hits, track)


@helper
def _start_score(work: Work, par: Par) -> float:
    """Say, in units of χ², how natural it is for a particle to start at this end."""
    rho = math.hypot(par.x, par.y)
    if rho < 45 and _comes_from_beam(work, par):
        return 20.0
    if rho < 34:
        return 5.0
    return 0.0 if rho > 182 or abs(par.z) > _plate_z(rho) - 6 - 4 * abs(par.cot) else 8.0


@helper
def _comes_from_beam(work: Work, par: Par) -> bool:
    bend = bending(work.space.field, par)
    path = path_to(par, bend, 0.0, 0.0)
    nearest = glide(par, bend, path)
    return (
        path < 0 and math.hypot(nearest.x, nearest.y) < _NEAR_BEAM and abs(nearest.z) < _NEAR_BEAM_Z
    )


@helper
def _split(work: Work, track: Any) -> None:
    """Cut a track at its kink. The later part becomes a new track, if there is room."""
    state, at = work.state[0], track["kink_at"]
    members = work.members[track["start"] : track["start"] + track["n"]]
    first, last, length = load(track["first"]), load(track["last"]), members[at]["path"]
    if state["n_tracks"] < MAX_TRACKS:
        work.tracks[state["n_tracks"]] = track
        rest = work.tracks[state["n_tracks"]]
        rest["start"], rest["n"], state["n_tracks"] = (
            track["start"] + at,
            track["n"] - at,
            state["n_tracks"] + 1,
        )
        body = Body(track["mass"], state["run"], 0.0)
        store(
            rest["first"],
            carry(work.space, body, last, state["trial"], length - members[-1]["path"]),
        )
        for member in members[at:]:
            member["path"] -= length
    track["n"] = at
    body = Body(track["mass"], state["run"], 0.0)
    store(track["last"], carry(work.space, body, first, state["trial"], members[at - 1]["path"]))


@helper
def join_all(work: Work, hits: np.ndarray) -> None:
    """Join tracks that continue one another, nearest first, also through the inner walls."""
    state = work.state[0]
    for reach in 40.0, 150.0, 700.0:
        for a in range(state["n_tracks"]):
            for b in range(state["n_tracks"]):
                for turned in range(4):
                    # Two tracks that are both turned round are a pair in the other order.
                    wanted = a != b and turned < 3 and (turned == 0 or a < b)
                    if wanted and work.tracks[a]["n"] and work.tracks[b]["n"]:
                        _try_join(work, hits, a, b, turned, reach)


@helper
def _try_join(work: Work, hits: np.ndarray, a: int, b: int, turned: int, reach: float) -> None:
    state, head, tail = work.state[0], work.tracks[a], work.tracks[b]
    end = reverse(load(head["first"])) if turned & 1 else load(head["last"])
    start = reverse(load(tail["last"])) if turned & 2 else load(tail["first"])
    gap = _gap(work, end, start)
    if not -15 < gap < reach or state["n_members"] + 2 * (head["n"] + tail["n"]) > len(
        work.members
    ):
        return
    joined = _duplicate(work, head, _TRIAL)
    if turned & 1:
        turn_round(work, joined)
    state["n_members"] += head["n"]
    second = _duplicate(work, tail, _SPARE)
    if turned & 2:
        turn_round(work, second)
    state["n_members"] += tail["n"]
    gap, chi2 = _mismatch(work, joined, second, gap)
    if chi2 < work.cuts.join:
        for member in work.members[second["start"] : second["start"] + second["n"]]:
            member["path"] += gap + work.members[second["start"] - 1]["path"]
        joined["n"] += second["n"]
        store(joined["last"], load(second["last"]))
        copy(joined["cov_last"], second["cov_last"])
        limit = head["chi2"] + tail["chi2"] + 2 * work.cuts.join
        if (
            _orient(work, hits, joined)
            and joined["kink"] < work.cuts.kink
            and joined["chi2"] < limit
        ):
            _claim(work, hits, head, -1)
            _claim(work, hits, tail, -1)
            work.tracks[a], tail["n"] = joined, 0
            _claim(work, hits, head, a)
            return
    state["n_members"] = joined["start"]


@helper
def _gap(work: Work, end: Par, start: Par) -> float:
    """Return the path from one end to the other's start, or NaN if they do not line up."""
    bend = bending(work.space.field, end)
    path, turn = path_to(end, bend, start.x, start.y), math.tau / abs(bend * end.k)
    path += turn * (path < -15)
    there = glide(end, bend, path)
    slack = 2 + 0.12 * abs(path)
    lined_up = (
        math.hypot(there.x - start.x, there.y - start.y) < slack
        and abs(there.z - start.z) < 4 + slack
    )
    if not lined_up or there.cos * start.cos + there.sin * start.sin < 0.8:
        return np.nan
    # Two tracks that leave the collision back to back also lie on one helix.
    return (
        np.nan if _comes_from_beam(work, start) and _comes_from_beam(work, reverse(end)) else path
    )


@helper
def _mismatch(work: Work, head: Any, tail: Any, gap: float) -> tuple[float, float]:
    """Carry the first track to the second's start; return the exact gap and the χ² there."""
    state, start = work.state[0], load(tail["first"])
    cov, apart, body = state["cov"], state["delta"], Body(head["mass"], state["run"], 1.0)
    copy(cov, head["cov_last"])
    par = carry(work.space, body, load(head["last"]), cov, gap)
    rest = path_to(par, bending(work.space.field, par), start.x, start.y)
    par = carry(work.space, body, par, cov, rest)
    apart[D] = (start.y - par.y) * par.cos - (start.x - par.x) * par.sin
    apart[PHI] = math.atan2(
        start.sin * par.cos - start.cos * par.sin, start.cos * par.cos + start.sin * par.sin
    )
    apart[K], apart[Z], apart[COT] = start.k - par.k, start.z - par.z, start.cot - par.cot
    for i in range(5):
        for j in range(5):
            cov[i, j] += tail["cov_first"][i, j]
    return gap + rest, multiply(cov, apart, state["vector"], 5) if invert(cov, 5) else np.inf
