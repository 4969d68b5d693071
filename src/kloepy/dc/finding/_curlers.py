"""Keep one track of a particle that curls through the chamber several times.

Its turns block each other's wires, so they are found as pieces that cannot be joined. Pieces on
about the same circle, with the same dip, are taken as one particle's, and the earliest is kept.
So are pieces that a wall parts, in which the particle has lost much of its momentum.
"""

import numpy as np

from kloepy._kernels.fast_math import norm
from kloepy._kernels.jit import helper
from kloepy.dc._state import STATE_TIME, bending, distance_between, load_state, momentum
from kloepy.dc._workspace import Track, Workspace
from kloepy.dc.fitting import comes_from_beam, is_at_a_wall
from kloepy.detector.chamber import OUTER_RADIUS

_CURLER = 110.0  # cm of radius, below which a track can come round again
_SAME_CENTRE, _SAME_RADIUS = 0.16, 0.2  # as shares of the radius
_SAME_DIP = 0.15  # in |cot θ|
_SIMULTANEOUS = 8.0  # ns, between the starts of two tracks from one collision
_DAUGHTER_GAP = 15.0  # cm, from a track's end to the start of its daughter
_DAUGHTER_HITS = 15
_SIBLING_GAP = 10.0  # cm, between the starts of two tracks from one decay
_RETURN = 70.0  # cm, from where a track goes into a wall to where it may come back
_SLOWER = 1.05  # allows for the errors of the two momenta
_SHORT_PIECE_DELAY = 300.0  # ns, over its hits: a short piece is poorly timed, and often a ghost


@helper
def drop_later_turns(work: Workspace) -> None:
    tracks = work.tracks[: work.scratch[0]["n_tracks"]]
    for later in tracks:  # ``status`` marks them meanwhile, as a dropped piece still drops others
        later["status"] = 0
        for earlier in tracks:
            both_exist = earlier["n_hits"] and later["n_hits"]
            is_later = both_exist and _lateness(earlier) < _lateness(later)
            if is_later and not _are_two_particles(work, earlier, later):
                later["status"] |= _on_one_circle(work, earlier["last"], later["first"])
                later["status"] |= _on_one_circle(work, earlier["first"], later["last"])
                later["status"] |= _comes_back(work, earlier, later)
    for track in tracks:
        if track["status"]:
            track["n_hits"] = track["status"] = 0


@helper
def _lateness(track: Track) -> float:
    return track["first"][STATE_TIME] + _SHORT_PIECE_DELAY / track["n_hits"]


@helper
def _are_two_particles(work: Workspace, earlier: Track, later: Track) -> bool:
    """Kaons from the φ share a circle, and so may the pions of one kaon, or a pion and its muon."""
    start, end = load_state(later["first"]), load_state(earlier["last"])
    first = load_state(earlier["first"])
    has_one_origin = comes_from_beam(work, start) or distance_between(start, first) < _SIBLING_GAP
    if has_one_origin and abs(start.t - first.t) < _SIMULTANEOUS:
        return True
    return distance_between(start, end) < _DAUGHTER_GAP and later["n_hits"] >= _DAUGHTER_HITS


@helper
def _comes_back(work: Workspace, earlier: Track, later: Track) -> bool:
    """Tell whether a track starts at the wall into which another went, as that one but slower."""
    start, end = load_state(later["first"]), load_state(earlier["last"])
    return (
        is_at_a_wall(start)
        and is_at_a_wall(end)
        and start.k * end.k > 0
        and start.t > (earlier["first"][STATE_TIME] + end.t) / 2
        and momentum(start) < _SLOWER * momentum(end)
        and norm(start.x - end.x, start.y - end.y) < _RETURN
        and abs(start.z - end.z) < _RETURN
        and not comes_from_beam(work, start)
    )


@helper
def _on_one_circle(work: Workspace, one_end: np.ndarray, other_end: np.ndarray) -> bool:
    a, b = load_state(one_end), load_state(other_end)
    bend = bending(work.surroundings.field, a)
    radius_a, radius_b = 1 / (bend * a.k), 1 / (bend * b.k)  # signed
    centre_x, centre_y = a.x - radius_a * a.sin_phi, a.y + radius_a * a.cos_phi
    centres_apart = norm(
        centre_x - b.x + radius_b * b.sin_phi, centre_y - b.y - radius_b * b.cos_phi
    )
    # A larger circle comes round too, if it goes about the beam and stays in the chamber.
    is_enclosed = norm(centre_x, centre_y) + abs(radius_a) < OUTER_RADIUS
    radius = max(abs(radius_a), abs(radius_b))
    return (
        (radius < _CURLER or is_enclosed)
        and abs(abs(radius_a) - abs(radius_b)) < _SAME_RADIUS * radius
        and abs(abs(a.cot) - abs(b.cot)) < _SAME_DIP
        and centres_apart < _SAME_CENTRE * radius
    )
