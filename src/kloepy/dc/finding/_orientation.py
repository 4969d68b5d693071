"""Decide again which way each track flew, now that the event's other tracks are known.

The scores of its ends, from ``fitting._direction``, change in these cases:

- Another track carries on from the end, as after π → μν or a wall. The two flew the same way, so
  the end gets the score of that track's far end.
- Another track starts or ends there at an angle, so a particle has decayed. The end gains.

A slow kaon always comes from the beam.
"""

import math

import numpy as np

from kloepy._kernels.fast_math import norm
from kloepy._kernels.jit import helper
from kloepy.dc._state import TrackState, distance_between, load_state, reverse
from kloepy.dc._workspace import TRIAL_TRACK, Track, Workspace, duplicate
from kloepy.dc.finding._joining import WALL_GAP, change_of_momentum, gap_between
from kloepy.dc.fitting import DECISIVE, keeps_direction, likely_mass, orient, start_score

_NEAR = 18.0  # cm between two ends
_KICK = 50.0  # MeV; π → μν changes the momentum by less, and a kaon's decay mostly by more
_AFTER_A_PRIMARY, _AT_A_DECAY = 8.0, 3.0  # gains in the score


@helper
def orient_by_neighbours(work: Workspace, hits: np.ndarray) -> None:
    scratch = work.scratch[0]
    for index in range(scratch["n_tracks"]):
        track = work.tracks[index]
        has_room = scratch["n_track_hits"] + 2 * track["n_hits"] < len(work.track_hits)
        if not (track["n_hits"] and has_room):
            continue
        first, last = _start(track, False), _start(track, True)
        lead = _score(work, index, first) - _score(work, index, last)
        if track["mass"] == work.masses.kaon and not work.cuts.mass:
            lead += math.copysign(DECISIVE, norm(last.x, last.y) - norm(first.x, first.y))
        mass = likely_mass(work, first, track["dedx"], track["n_hits"])
        if keeps_direction(track, lead) and mass == track["mass"]:
            continue
        trial = duplicate(work, track, TRIAL_TRACK)
        scratch["n_track_hits"] += trial["n_hits"]
        hint = lead - start_score(work, first) + start_score(work, last)
        if orient(work, hits, trial, hint) and trial["n_hits"] >= work.cuts.min_hits:
            work.tracks[index] = trial
        else:
            scratch["n_track_hits"] = trial["start"]


@helper
def _start(track: Track, is_turned: bool) -> TrackState:
    """Return where a track starts, or where it would if it flew the other way."""
    return reverse(load_state(track["last"])) if is_turned else load_state(track["first"])


@helper
def _score(work: Workspace, index: int, start: TrackState) -> float:
    """Return the score of the track in row ``index`` for starting at one of its ends."""
    own, gain = start_score(work, start), 0.0
    if own >= DECISIVE:  # it comes from the beam
        return own
    for other in range(work.scratch[0]["n_tracks"]):
        track = work.tracks[other]
        if other == index or not track["n_hits"]:
            continue
        for is_turned in False, True:
            far, end = _start(track, is_turned), reverse(_start(track, not is_turned))
            is_near = distance_between(end, start) < _NEAR
            gap = 0.0 if is_near else gap_between(work, end, start)
            if gap < WALL_GAP and change_of_momentum(work, end, start, gap) < _KICK:
                return start_score(work, far)
            if is_near:
                is_parent = start_score(work, far) >= DECISIVE
                gain = max(gain, _AFTER_A_PRIMARY if is_parent else _AT_A_DECAY)
    return own + gain
