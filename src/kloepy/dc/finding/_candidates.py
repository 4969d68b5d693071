"""From one starting hit to at most one new track.

Up to ``seeds_per_hit`` chains from the hit are fitted as seeds, and followed in both directions. Of
these candidates the one with the highest score is kept. It grows in the first unused row of the
workspace's tracks, and becomes a track if its score is enough for the pass.
"""

import numpy as np

from kloepy._kernels.jit import helper
from kloepy.dc._linear import copy, copy_scaled, store
from kloepy.dc._propagation import Hypothesis
from kloepy.dc._state import TrackState, reverse, reverse_covariance
from kloepy.dc._workspace import FEWEST_HITS, SEED_HITS, Track, Workspace, layer_of, span_of
from kloepy.dc.finding._chains import can_follow, extend_view, hits_in_layer, pair_views
from kloepy.dc.finding._finish import finish
from kloepy.dc.finding._following import Leg, follow
from kloepy.dc.finding._seed_fit import NO_SIDES, best_sides, fit_drift_distances, fit_wires
from kloepy.dc.fitting import likely_mass, truncated_mean

# A filter that turns back meets hits that it has used already, so it starts with wider errors.
_REUSE_INFLATION = 16.0  # of the covariance
_SEED_DEFLATION = 0.1  # undoes most of that for a seed, whose errors are cautious already
_MAX_LEGS = 4  # of following, each in the direction opposite to the last
_NEW_HITS = 3  # a leg that finds more than so many further hits is worth another


@helper
def find_from(
    work: Workspace, hits: np.ndarray, chain: np.ndarray, first: int, min_score: float
) -> None:
    """Try the chains that start at hit ``first``. ``chain`` is room for one of the right size."""
    scratch, layer = work.scratch[0], layer_of(work, hits[first]["wire"])
    if layer < len(chain) - 1:
        return
    candidate = work.tracks[scratch["n_tracks"]]
    candidate["start"] = scratch["n_track_hits"]
    candidate["n_hits"] = 0
    score = 0.0
    seed_limit = scratch["n_seeds"] + work.cuts.seeds_per_hit

    chain[0] = first
    for second in hits_in_layer(work, layer - 2):
        chain[2] = second
        if not (can_follow(work, hits, chain, layer) and extend_view(work, hits, chain, layer)):
            continue
        for partner in hits_in_layer(work, layer - 1):
            chain[1] = partner
            if (
                scratch["n_seeds"] < seed_limit
                and pair_views(work, hits, chain, layer)
                and not _lies_on(work, candidate, chain)
            ):
                score = _try_seed(work, hits, chain, candidate, score)

    if score > min_score:
        scratch["n_track_hits"] += candidate["n_hits"]
        scratch["n_tracks"] += 1
        finish(work, hits, scratch["n_tracks"] - 1)
    elif score > work.cuts.short_score:  # in this pass, its other hits would only find it again
        for track_hit in work.track_hits[span_of(candidate)]:
            hits[track_hit["hit"]]["tried_in_pass"] = scratch["seed_pass"]


@helper
def _lies_on(work: Workspace, candidate: Track, chain: np.ndarray) -> bool:
    """Tell whether the candidate has all of a chain's hits already, or all but one."""
    shared = 0
    for track_hit in work.track_hits[span_of(candidate)]:
        for hit in chain:
            shared += track_hit["hit"] == hit
    return shared >= len(chain) - 1


@helper
def _try_seed(
    work: Workspace, hits: np.ndarray, chain: np.ndarray, candidate: Track, score: float
) -> float:
    """Replace the candidate if this chain leads to a higher score, and return the best score."""
    work.scratch[0]["n_seeds"] += 1
    rough, fits = fit_wires(work, hits, chain)
    if not fits:
        return score
    rival = work.track_hits[candidate["start"] + len(hits) :]  # beyond any that the candidate has
    for sides in best_sides(work, hits, chain, rough):
        if sides == NO_SIDES:
            break
        seed, fits = fit_drift_distances(work, hits, chain, rough, sides)
        if fits:
            for i in range(len(chain)):
                rival[i]["hit"] = chain[i]
            dedx = truncated_mean(work, hits, rival[: len(chain)], seed.cot)
            mass = likely_mass(work, seed, dedx, len(chain))
            particle = Hypothesis(mass, work.scratch[0]["run"], False)
            score = _follow_both_ways(work, hits, particle, seed, rival, candidate, score)
            if score > work.cuts.clear_score:
                break
    return score


@helper
def _follow_both_ways(
    work: Workspace,
    hits: np.ndarray,
    particle: Hypothesis,
    seed: TrackState,
    rival: np.ndarray,
    candidate: Track,
    score: float,
) -> float:
    """Follow a seed inwards to one end, and from there all the way to the other.

    If that finds new hits, it goes back again. Each whole leg lists its hits in ``rival``, and
    replaces the candidate if it beats ``score``. Returns the best score.
    """
    scratch = work.scratch[0]
    copy_scaled(scratch["best_cov"], scratch["seed_cov"], _SEED_DEFLATION)
    end = Leg(seed, 0, 0.0)
    for leg in range(_MAX_LEGS):
        start = reverse(end.state)
        hits_before = end.n_hits
        copy_scaled(scratch["cov"], scratch["best_cov"], _REUSE_INFLATION)
        reverse_covariance(scratch["cov"])
        end = follow(work, hits, particle, start, rival)
        if end.n_hits < (FEWEST_HITS if leg else 2):
            break
        if leg == 0:  # it began in the middle of the seed, so it has only a part of the track
            continue
        if end.score > score:
            score = end.score
            candidate["n_hits"] = end.n_hits
            for i in range(end.n_hits):
                work.track_hits[candidate["start"] + i] = rival[i]
            store(candidate["first"], start)
            store(candidate["last"], end.state)
            copy(candidate["cov_first"], scratch["best_cov"])
            copy(candidate["cov_last"], scratch["best_cov"])
        expected = hits_before + (SEED_HITS // 2 if leg == 1 else 0)  # the seed's outer half
        if end.n_hits <= expected + _NEW_HITS:
            break
    return score
