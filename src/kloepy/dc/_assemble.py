"""From a list of hits to finished tracks: direction of flight, mass and kinks."""

from typing import Any

import numpy as np

from kloepy._fast_math import norm
from kloepy._jit import helper
from kloepy.dc._filter import (
    Par,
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
from kloepy.dc._matter import Body, carry
from kloepy.dc._work import MAX_TRACKS, SPARE, Work
from kloepy.detector.chamber import _plate_z

_DECISIVE = 12.0  # a difference in the scores of the ends that no fit would overturn
_NEAR_BEAM, _NEAR_BEAM_Z = 8.0, 20.0  # cm


@helper
def finish(work: Work, hits: np.ndarray, index: int) -> None:
    """Fit the newest track, and the pieces that kinks cut it into; they then own their hits."""
    state = work.state[0]
    while index < state["n_tracks"]:
        track = work.tracks[index]
        good = orient(work, hits, track)
        while good and track["kink"] > work.cuts.kink:
            _split(work, track)
            good = orient(work, hits, track)
        # Short, tightly curled pieces are scraps of soft electrons.
        least = work.cuts.min_hits * (2 if abs(load(track["first"]).k) > 1 / 45 else 1)
        if good and track["n"] >= least and track["chi2"] < 4 * track["n"]:
            claim(work, hits, track, index)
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
def claim(work: Work, hits: np.ndarray, track: Any, owner: int) -> None:
    for member in work.members[track["start"] : track["start"] + track["n"]]:
        hits[member["hit"]]["owner"] = owner


@helper
def duplicate(work: Work, track: Any, row: int) -> Any:
    """Copy a track, with its members placed after all that are in use."""
    work.tracks[row] = track
    twin = work.tracks[row]
    twin["start"] = work.state[0]["n_members"]
    for i in range(track["n"]):
        work.members[twin["start"] + i] = work.members[track["start"] + i]
    return twin


@helper
def orient(work: Work, hits: np.ndarray, track: Any) -> bool:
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
    fitted = abs(lead) < _DECISIVE and fit(work, hits, track)
    if fitted:
        twin = duplicate(work, track, SPARE)
        turn_round(work, twin)
        if fit(work, hits, twin) and twin["chi2"] + abs(lead) < track["chi2"]:
            turn_round(work, track)
            fitted = False
    return refine(work, hits, track, fitted)


@helper
def _start_score(work: Work, par: Par) -> float:
    """Say, in units of χ², how natural it is for a particle to start at this end."""
    rho = norm(par.x, par.y)
    if rho < 45 and comes_from_beam(work, par):
        return 20.0
    if rho < 34:
        return 5.0
    return 0.0 if rho > 182 or abs(par.z) > _plate_z(rho) - 6 - 4 * abs(par.cot) else 8.0


@helper
def comes_from_beam(work: Work, par: Par) -> bool:
    bend = bending(work.space.field, par)
    path = path_to(par, bend, 0.0, 0.0)
    nearest = glide(par, bend, path)
    return path < 0 and norm(nearest.x, nearest.y) < _NEAR_BEAM and abs(nearest.z) < _NEAR_BEAM_Z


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
