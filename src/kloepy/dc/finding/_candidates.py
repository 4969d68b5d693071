"""From one starting hit to at most one new track.

Up to ``seeds_per_hit`` chains from the hit are fitted as seeds, and are grown (``_growing``). Of
these rivals the one with the highest score is the candidate. It lies in the first unused row of the
workspace's tracks, and becomes a track if its score is enough for the pass.
"""

import math

import numpy as np

from kloepy._kernels.jit import helper, inlined
from kloepy.dc._propagation import Hypothesis
from kloepy.dc._state import TrackState
from kloepy.dc._workspace import (
    FEWEST_HITS,
    TRIAL_TRACK,
    Track,
    Workspace,
    duplicate,
    layer_of,
    span_of,
)
from kloepy.dc.finding._chains import fill_view, pair_views, second_wires
from kloepy.dc.finding._finish import finish
from kloepy.dc.finding._growing import grow
from kloepy.dc.finding._neighbours import beside, hits_in_layer
from kloepy.dc.finding._runs import SHORTEST_RUN, crossing, fill_chain, line_between, run_length
from kloepy.dc.finding._seed_fit import (
    NO_SIDES,
    best_sides,
    fit_drift_distances,
    fit_wires,
    straight_line,
)
from kloepy.dc.fitting import likely_mass, truncated_mean
from kloepy.detector.chamber import N_LAYERS


@inlined
def may_start_a_seed(
    work: Workspace, hits: np.ndarray, chain: np.ndarray, first: int, seed_pass: np.void
) -> bool:
    """Make the first and cheapest tests of ``find_from``, which most noise fails."""
    if seed_pass["is_along_layers"]:
        return run_length(work, hits, first, 1) >= SHORTEST_RUN
    hit, size = hits[first], seed_pass["seed_hits"]
    layer = layer_of(work, hit["wire"])
    if layer < size - 1 or 0 < hit["failed_chain"] <= size:  # free hits only become fewer
        return False
    chain[0] = first
    for number in second_wires(work, hits, first, layer):
        if fill_view(work, hits, chain[:size], layer, number):
            return True
    hit["failed_chain"] = size
    return False


@helper
def find_from(
    work: Workspace, hits: np.ndarray, chain: np.ndarray, first: int, seed_pass: np.void
) -> bool:
    """Try the chains from a hit that ``may_start_a_seed``; tell whether one led to a track."""
    scratch = work.scratch[0]
    index = scratch["n_tracks"]
    candidate = work.tracks[index]
    candidate["start"] = scratch["n_track_hits"]
    candidate["n_hits"] = 0
    if seed_pass["is_along_layers"]:
        score = _along_layers(work, hits, chain, first, candidate)
    else:
        score = _across_layers(work, hits, chain[: seed_pass["seed_hits"]], first, candidate)

    if score > seed_pass["min_score"]:
        scratch["n_track_hits"] += candidate["n_hits"]
        scratch["n_tracks"] += 1
        finish(work, hits, index)
        if scratch["n_tracks"] > index + 1 or candidate["n_hits"]:
            return True
        scratch["n_tracks"] = index  # the fit has rejected it
        scratch["n_track_hits"] = candidate["start"]
    elif score > work.cuts.short_score:  # in this pass, its other hits would only find it again
        for track_hit in work.track_hits[span_of(candidate)]:
            hits[track_hit["hit"]]["tried_in_pass"] = scratch["seed_pass"]
    return False


@inlined
def _across_layers(
    work: Workspace, hits: np.ndarray, chain: np.ndarray, first: int, candidate: Track
) -> float:
    """Try the chains of ``_chains``, and return the best score."""
    scratch, layer = work.scratch[0], layer_of(work, hits[first]["wire"])
    score = 0.0
    seed_limit = scratch["n_seeds"] + work.cuts.seeds_per_hit
    chain[0] = first
    for number in second_wires(work, hits, first, layer):
        if not fill_view(work, hits, chain, layer, number):
            continue
        for partner in hits_in_layer(work, layer - 1):
            chain[1] = partner
            if (
                scratch["n_seeds"] < seed_limit
                and pair_views(work, hits, chain, layer)
                and not _lies_on(work, candidate, chain)
            ):
                line = straight_line(work, hits, chain)
                score = _try_seed(work, hits, chain, line, candidate, score)
    return score


@inlined
def _along_layers(
    work: Workspace, hits: np.ndarray, chain: np.ndarray, first: int, candidate: Track
) -> float:
    """Try the chains of ``_runs``, and return the best score."""
    scratch, layer = work.scratch[0], layer_of(work, hits[first]["wire"])
    length, score = run_length(work, hits, first, 1), 0.0
    last = beside(work, hits, first, length - 1)
    seed_limit = scratch["n_seeds"] + work.cuts.seeds_per_hit
    near = range(
        work.first_in_layer[max(layer - 1, 0)], work.first_in_layer[min(layer + 2, N_LAYERS)]
    )
    for before in near:
        if layer_of(work, hits[before]["wire"]) == layer or not run_length(work, hits, before, -1):
            continue
        entry = crossing(work, hits, first, before)
        for after in near if math.isfinite(entry[2]) else range(0):
            if layer_of(work, hits[after]["wire"]) == layer or not run_length(work, hits, after, 1):
                continue
            line, is_possible = line_between(work, entry, crossing(work, hits, last, after))
            if is_possible and scratch["n_seeds"] < seed_limit:
                own = chain[: fill_chain(work, hits, chain, before, first, after)]
                if len(own) >= FEWEST_HITS and not _lies_on(work, candidate, own):
                    score = _try_seed(work, hits, own, line, candidate, score)
    return score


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
    work: Workspace,
    hits: np.ndarray,
    chain: np.ndarray,
    line: TrackState,
    candidate: Track,
    score: float,
) -> float:
    """Replace the candidate if this chain leads to a higher score, and return the best score."""
    work.scratch[0]["n_seeds"] += 1
    rough, fits = fit_wires(work, hits, chain, line)
    if not fits:
        return score
    rival = work.tracks[TRIAL_TRACK]
    rival["start"] = candidate["start"] + len(hits)  # beyond any hits that the candidate has
    for choice, sides in enumerate(best_sides(work, hits, chain, rough)):
        if sides == NO_SIDES:
            break
        seed, fits = fit_drift_distances(work, hits, chain, rough, sides, choice == 0)
        if fits:
            for i in range(len(chain)):
                work.track_hits[rival["start"] + i]["hit"] = chain[i]
            rival["n_hits"] = len(chain)
            dedx = truncated_mean(work, hits, work.track_hits[span_of(rival)], seed.cot)
            mass = likely_mass(work, seed, dedx, len(chain))
            particle = Hypothesis(mass, work.scratch[0]["run"], False)
            own_score = grow(work, hits, particle, seed, rival)
            if own_score > score and rival["n_hits"] >= FEWEST_HITS:
                score = own_score
                duplicate(work, rival, work.scratch[0]["n_tracks"])  # into the candidate's row
            if score > work.cuts.clear_score:
                break
    return score
