"""Grow a seed into a candidate, by following it to both ends.

A seed's state is that at its middle. One leg goes inwards from there and one outwards, and their
hits are put together. That is enough for an end at a wall, and for one that the filter reached with
many hits behind it. Any other end may only be where a poorly known helix lost the track. It is
then sought again, by a leg that starts from the other end.
"""

import numpy as np

from kloepy._kernels.jit import helper
from kloepy.dc._linear import copy, copy_scaled, store
from kloepy.dc._propagation import Hypothesis
from kloepy.dc._state import TrackState, load_state, reverse, reverse_covariance
from kloepy.dc._workspace import SEED_HITS, Track, Workspace, copy_hits, span_of
from kloepy.dc.finding._following import follow
from kloepy.dc.fitting import is_at_a_wall, reverse_hits, turn_round

# A filter meets hits again that have given it its state, so it starts with a wider covariance.
_TRACK_INFLATION = 16.0
_SEED_INFLATION = 1.6  # a seed's errors are cautious already
_SETTLED_HITS = 20  # after so many, further hits hardly improve the filter's aim
_NEW_HITS = 3  # an end is worth another leg if that would know more than so many further hits


@helper
def grow(
    work: Workspace, hits: np.ndarray, particle: Hypothesis, seed: TrackState, track: Track
) -> float:
    """Give a track the hits of a seed with the covariance ``seed_cov``, and return its score."""
    scratch, found = work.scratch[0], work.track_hits[track["start"] :]
    scratch["visit"] += 1
    copy_scaled(scratch["cov"], scratch["seed_cov"], _SEED_INFLATION)
    reverse_covariance(scratch["cov"])
    inner = follow(work, hits, particle, reverse(seed), found, True)
    if inner.n_hits < 2:
        return 0.0
    store(track["first"], reverse(inner.state))
    copy(track["cov_first"], scratch["best_cov"])
    reverse_covariance(track["cov_first"])
    to_seed = found[inner.n_hits - 1]["path"]
    reverse_hits(found[: inner.n_hits])

    copy_scaled(scratch["cov"], scratch["seed_cov"], _SEED_INFLATION)
    outer = follow(work, hits, particle, seed, found[inner.n_hits :], False)
    store(track["last"], outer.state)
    copy(track["cov_last"], scratch["best_cov"])
    track["n_hits"] = inner.n_hits + outer.n_hits
    for track_hit in found[inner.n_hits : track["n_hits"]]:
        track_hit["path"] += to_seed

    # The hits that the filter knew at each end; each leg has half of the seed's behind it.
    at_first, at_last = inner.n_hits + SEED_HITS // 2, outer.n_hits + SEED_HITS // 2
    score = inner.score + outer.score
    for _ in range(2):  # at most once for each end
        if not _is_in_doubt(track, track["last"], at_last):
            if not _is_in_doubt(track, track["first"], at_first):
                break
            turn_round(work, track)
            at_first = at_last
        score = _seek_end(work, hits, particle, track, score)
        at_last = _SETTLED_HITS
    return score


@helper
def _is_in_doubt(track: Track, end: np.ndarray, known_hits: int) -> bool:
    is_early = known_hits < min(_SETTLED_HITS, track["n_hits"] - _NEW_HITS)
    return is_early and not is_at_a_wall(load_state(end))


@helper
def _seek_end(
    work: Workspace, hits: np.ndarray, particle: Hypothesis, track: Track, score: float
) -> float:
    """Follow a track from its start, keep that leg if it beats ``score``, and return the best."""
    scratch = work.scratch[0]
    scratch["visit"] += 1
    copy_scaled(scratch["cov"], track["cov_first"], _TRACK_INFLATION)
    beyond = span_of(track).stop
    leg = follow(work, hits, particle, load_state(track["first"]), work.track_hits[beyond:], False)
    if leg.score <= score:
        return score
    copy_hits(work, track["start"], beyond, leg.n_hits)
    track["n_hits"] = leg.n_hits
    store(track["last"], leg.state)
    copy(track["cov_last"], scratch["best_cov"])
    return leg.score
