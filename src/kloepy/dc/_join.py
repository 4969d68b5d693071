"""Make one track of the pieces of one particle."""

import math
from typing import Any

import numpy as np

from kloepy._fast_math import norm
from kloepy._jit import helper
from kloepy.dc._assemble import claim, comes_from_beam, duplicate, orient, turn_round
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
    store,
)
from kloepy.dc._linear import invert, multiply
from kloepy.dc._matter import Body, carry
from kloepy.dc._work import SPARE, TRIAL, Work

_CURLER = 110.0  # cm of radius below which a track can come round again
_SAME_CENTRE, _SAME_RADIUS = 0.16, 0.2  # as shares of the radius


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
    joined = duplicate(work, head, TRIAL)
    if turned & 1:
        turn_round(work, joined)
    state["n_members"] += head["n"]
    second = duplicate(work, tail, SPARE)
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
            orient(work, hits, joined)
            and joined["kink"] < work.cuts.kink
            and joined["chi2"] < limit
        ):
            claim(work, hits, head, -1)
            claim(work, hits, tail, -1)
            work.tracks[a], tail["n"] = joined, 0
            claim(work, hits, head, a)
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
        norm(there.x - start.x, there.y - start.y) < slack and abs(there.z - start.z) < 4 + slack
    )
    if not lined_up or there.cos * start.cos + there.sin * start.sin < 0.8:
        return np.nan
    # Two tracks that leave the collision back to back also lie on one helix.
    return np.nan if comes_from_beam(work, start) and comes_from_beam(work, reverse(end)) else path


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


@helper
def drop_later_turns(work: Work) -> None:
    """Keep the earliest piece of a curler whose turns block each other's wires."""
    tracks = work.tracks[: work.state[0]["n_tracks"]]
    for later in tracks:
        later["status"] = 0
        for earlier in tracks:
            is_later = earlier["n"] and later["n"] and _lateness(earlier) < _lateness(later)
            if is_later and not _are_two_particles(work, earlier, later):
                later["status"] |= _same_circle(work, load(earlier["last"]), load(later["first"]))
                later["status"] |= _same_circle(work, load(earlier["first"]), load(later["last"]))
    for track in tracks:
        track["n"], track["status"] = track["n"] * (not track["status"]), 0


@helper
def _are_two_particles(work: Work, earlier: Any, later: Any) -> bool:
    """Kaons that leave the φ back to back share a circle, and so may a pion and its muon."""
    first, last, start = load(earlier["first"]), load(earlier["last"]), load(later["first"])
    if comes_from_beam(work, start) and abs(start.t - first.t) < 8:
        return True
    gap = math.sqrt((start.x - last.x) ** 2 + (start.y - last.y) ** 2 + (start.z - last.z) ** 2)
    return gap < 15 and later["n"] >= 15


@helper
def _lateness(track: Any) -> float:
    """A short piece has a poor time, and is more often a ghost."""
    return load(track["first"]).t + 300 / track["n"]


@helper
def _same_circle(work: Work, a: Par, b: Par) -> bool:
    bend = bending(work.space.field, a)
    first, second = 1 / (bend * a.k), 1 / (bend * b.k)
    apart = norm(
        a.x - first * a.sin - b.x + second * b.sin, a.y + first * a.cos - b.y - second * b.cos
    )
    radius = max(abs(first), abs(second))
    alike = (
        abs(abs(first) - abs(second)) < _SAME_RADIUS * radius
        and abs(abs(a.cot) - abs(b.cot)) < 0.15
    )
    return radius < _CURLER and alike and apart < _SAME_CENTRE * radius
