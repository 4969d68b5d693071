"""The hits around a place in the chamber, found through the wires and not by a search."""

import math

import numpy as np

from kloepy._kernels.jit import helper, inlined
from kloepy.dc._workspace import FREE, Track, Workspace, layer_of, span_of
from kloepy.detector.chamber import N_LAYERS

_CROWD_REACH = 6  # wires to either side
_CLUTTER_REACH = 4


@inlined
def azimuth(work: Workspace, hits: np.ndarray, hit: int) -> float:
    """Return that of a hit's wire at z = 0."""
    return work.wires.wires[hits[hit]["wire"]]["azimuth"]


@helper
def turn_between(first: float, second: float) -> float:
    """Return the difference of two azimuths, between -π and π."""
    turn = second - first
    return turn - math.tau * math.floor(turn / math.tau + 0.5)


@helper
def hits_in_layer(work: Workspace, layer: int) -> range:
    return range(work.first_in_layer[layer], work.first_in_layer[layer + 1])


@inlined
def wire_number(work: Workspace, layer: int, angle: float) -> float:
    """Return where an azimuth lies among a layer's wires."""
    return angle * work.wires.layers[layer]["n_wires"] * (1 / math.tau)


@inlined
def hit_at(work: Workspace, layer: int, number: int) -> int:
    """Return the hit on a layer's wire, or -1. The number may be up to one turn out of range."""
    size = work.wires.layers[layer]["n_wires"]
    number += size * (int(number < 0) - int(number >= size))
    return work.hit_on_wire[work.wires.layers[layer]["first_wire"] + number]


@inlined
def beside(work: Workspace, hits: np.ndarray, hit: int, step: int) -> int:
    """Return the free hit that lies ``step`` wires further in azimuth, or -1."""
    wire = hits[hit]["wire"]
    layer = layer_of(work, wire)
    other = hit_at(work, layer, wire - work.wires.layers[layer]["first_wire"] + step)
    return other if other >= 0 and hits[other]["track"] == FREE else -1


@inlined
def nearest_free(work: Workspace, hits: np.ndarray, layer: int, angle: float, reach: float) -> int:
    """Return the free hit nearest to an azimuth; -1 if there is none within ``reach`` radians."""
    centre = wire_number(work, layer, turn_between(0.0, angle))
    limit = wire_number(work, layer, min(reach, 1.0))
    best = -1
    for number in range(math.ceil(centre - limit), math.floor(centre + limit) + 1):
        hit = hit_at(work, layer, number)
        if hit >= 0 and hits[hit]["track"] == FREE and abs(number - centre) < limit:
            best, limit = hit, abs(number - centre)
    return best


@inlined
def crowding(hits: np.ndarray, hit: int) -> int:
    """Count the free hits on nearby wires of a hit's layer, itself included."""
    wire = hits[hit]["wire"]
    count = 0
    for other in hits[max(hit - _CROWD_REACH, 0) : hit + _CROWD_REACH + 1]:
        count += other["track"] == FREE and abs(other["wire"] - wire) <= _CROWD_REACH
    return count


@helper
def occupancy_around(work: Workspace, hits: np.ndarray, hit: int) -> float:
    """Return the share of wires with a free hit, two and four layers inside and outside a hit.

    A track through the hit gives about 0.08, and a tangle of many turns several times as much.
    Noise comes in clumps, so the share in the hit's whole layer counts if that is larger.
    """
    layer, angle = layer_of(work, hits[hit]["wire"]), azimuth(work, hits, hit)
    fired = wires = 0
    for other in range(layer - 4, layer + 5, 2):
        if other != layer and 0 <= other < N_LAYERS:
            centre = round(wire_number(work, other, angle))
            for number in range(centre - _CROWD_REACH, centre + _CROWD_REACH + 1):
                near = hit_at(work, other, number)
                fired += near >= 0 and hits[near]["track"] == FREE
                wires += 1
    in_layer = len(hits_in_layer(work, layer)) / work.wires.layers[layer]["n_wires"]
    return max(fired / wires, in_layer)


@helper
def clutter(work: Workspace, hits: np.ndarray, track: Track) -> float:
    """Return the share of the wires beside a track's hits that fired, in time, for another."""
    track_hits = work.track_hits[span_of(track)]
    own = hits[track_hits[0]["hit"]]["track"]
    fired = wires = 0
    for track_hit in track_hits:
        wire = hits[track_hit["hit"]]["wire"]
        layer = layer_of(work, wire)
        centre = wire - work.wires.layers[layer]["first_wire"]
        for number in range(centre - _CLUTTER_REACH, centre + _CLUTTER_REACH + 1):
            near = hit_at(work, layer, number)
            if near < 0 or hits[near]["track"] != own:
                fired += near >= 0 and hits[near]["track"] >= FREE
                wires += 1
    return fired / max(wires, 1)
