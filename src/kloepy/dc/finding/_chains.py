"""Chains of hits in consecutive layers, from which tracks are seeded.

The wires of alternate layers are tilted in opposite senses, which makes two stereo views. A track's
hits in one view lie on a smooth curve of their own, and the azimuth between the two curves measures
z. A chain lists one hit per layer, going inwards, so its even positions are in one view:

1. Positions 0 and 2 are given. The other even ones are extrapolated from the two before each.
2. Position 1 is given. The other odd ones keep about its offset in azimuth from the even view.

Azimuths are those of the wires at z = 0, and drift times are not used.
"""

import math

import numpy as np

from kloepy._kernels.jit import inlined
from kloepy.dc._workspace import FREE, Workspace
from kloepy.dc.finding._neighbours import azimuth, hit_at, nearest_free, turn_between, wire_number

_STEEPEST = 2.6  # path along a layer per step in radius
# The window around a predicted azimuth is the first of these, widened by one of the others.
_WINDOW = 1.3  # cell heights
_CURVING = 0.5  # of the turn that is extrapolated
_PAIRING, _PAIRING_PER_OFFSET = 0.02, 0.1  # rad, and of the offset between the views
_OFFSET_MARGIN = 5.0  # cm, beyond the offset that a track at an end plate has


@inlined
def second_wires(work: Workspace, hits: np.ndarray, first: int, layer: int) -> range:
    """Return the numbers of the wires that may be position 2, if position 0 is in ``layer``."""
    outer, inner = work.wires.layers[layer]["radius"], work.wires.layers[layer - 2]["radius"]
    centre = wire_number(work, layer - 2, azimuth(work, hits, first))
    reach = wire_number(work, layer - 2, _STEEPEST * (outer - inner) / inner)
    return range(math.ceil(centre - reach), math.floor(centre + reach) + 1)


@inlined
def fill_view(
    work: Workspace, hits: np.ndarray, chain: np.ndarray, layer: int, number: int
) -> bool:
    """Fill the even positions, with wire ``number`` at 2; tell whether each has a free hit."""
    chain[2] = hit_at(work, layer - 2, number)
    if chain[2] < 0 or hits[chain[2]]["track"] != FREE:
        return False
    layers = work.wires.layers
    for i in range(4, len(chain), 2):
        before, last = azimuth(work, hits, chain[i - 4]), azimuth(work, hits, chain[i - 2])
        last_step = layers[layer - i + 4]["radius"] - layers[layer - i + 2]["radius"]
        next_step = layers[layer - i + 2]["radius"] - layers[layer - i]["radius"]
        turn = turn_between(before, last) * (next_step / last_step)
        chain[i] = _nearest(work, hits, layer - i, last + turn, _CURVING * abs(turn))
        if chain[i] < 0:
            return False
    return True


@inlined
def pair_views(work: Workspace, hits: np.ndarray, chain: np.ndarray, layer: int) -> bool:
    """Fill the odd positions from 3 on, and tell whether position 1 and each of those will do."""
    own = work.wires.layers[layer - 1]
    offset = turn_between(_even_view(work, hits, chain, 1), azimuth(work, hits, chain[1]))
    largest = 2 * abs(own["stereo"]) * own["half_length"] + _OFFSET_MARGIN
    if hits[chain[1]]["track"] != FREE or abs(offset) * own["radius"] > largest:
        return False
    trend = 0.0  # of the offset, which changes as the track moves along z
    for i in range(3, len(chain), 2):
        beside = _even_view(work, hits, chain, i)
        widening = _PAIRING + _PAIRING_PER_OFFSET * abs(offset)
        chain[i] = _nearest(work, hits, layer - i, beside + offset + trend / 2, widening)
        if chain[i] < 0:
            return False
        found = turn_between(beside, azimuth(work, hits, chain[i]))
        trend = found - offset
        offset = found
    return True


@inlined
def _even_view(work: Workspace, hits: np.ndarray, chain: np.ndarray, i: int) -> float:
    """Return the even view's azimuth at an odd position."""
    outer = azimuth(work, hits, chain[i - 1])
    if i + 1 < len(chain):
        return outer + turn_between(outer, azimuth(work, hits, chain[i + 1])) / 2
    return outer + turn_between(azimuth(work, hits, chain[i - 3]), outer) / 2


@inlined
def _nearest(work: Workspace, hits: np.ndarray, layer: int, wanted: float, widening: float) -> int:
    """Return the free hit nearest to an azimuth; -1 if the window has none."""
    own = work.wires.layers[layer]
    limit = _WINDOW * own["height"] / own["radius"] + widening
    return nearest_free(work, hits, layer, wanted, limit)
