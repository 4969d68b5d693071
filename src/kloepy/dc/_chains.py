"""Chains of hits in consecutive layers, from which tracks are seeded.

The two stereo views alternate. Each view's hits lie on a smooth curve of their own, and the
azimuth between the two curves measures z.
"""

import math

import numpy as np

from kloepy._jit import helper, inlined
from kloepy.dc._work import Work
from kloepy.detector.chamber import N_WIRES

_STEEPEST = 2.6  # path along a layer per step in radius
_SLACK = 1.3  # in cell heights, around an extrapolated chain


@inlined
def azimuth(work: Work, hits: np.ndarray, hit: int) -> float:
    return work.wires.wires[hits[hit]["wire"]]["azimuth"]


@helper
def turn_between(first: float, second: float) -> float:
    turn = second - first
    return turn - math.tau * math.floor(turn / math.tau + 0.5)


@helper
def hits_in(work: Work, layer: int) -> range:
    return range(work.slot[N_WIRES + layer], work.slot[N_WIRES + layer + 1])


@inlined
def crowding(work: Work, hits: np.ndarray, hit: int) -> int:
    """Count the free hits within six wires in a hit's layer, itself included."""
    count, wire = 0, hits[hit]["wire"]
    for other in hits[max(hit - 6, 0) : hit + 7]:
        count += other["owner"] < 0 and abs(other["wire"] - wire) <= 6
    return count


@inlined
def is_second(work: Work, hits: np.ndarray, first: int, second: int, layer: int) -> bool:
    """Tell whether a free hit can follow the first, of ``layer``, in the same view."""
    outer, inner = work.wires.layers[layer]["radius"], work.wires.layers[layer - 2]["radius"]
    turn = turn_between(azimuth(work, hits, first), azimuth(work, hits, second))
    return hits[second]["owner"] < 0 and abs(turn) * inner < _STEEPEST * (outer - inner)


@inlined
def extend_view(work: Work, hits: np.ndarray, chain: np.ndarray, layer: int, size: int) -> bool:
    """Given the hits at positions 0 and 2, fill the other even ones going inwards."""
    for i in range(4, size, 2):
        last, before = azimuth(work, hits, chain[i - 2]), azimuth(work, hits, chain[i - 4])
        radius = work.wires.layers[layer - i + 2]["radius"]
        ratio = (radius - work.wires.layers[layer - i]["radius"]) / (
            work.wires.layers[layer - i + 4]["radius"] - radius
        )
        turn = turn_between(before, last) * ratio
        chain[i] = _nearest(work, hits, layer - i, last + turn, 0.5 * abs(turn))
        if chain[i] < 0:
            return False
    return True


@inlined
def pair_views(work: Work, hits: np.ndarray, chain: np.ndarray, layer: int, size: int) -> bool:
    """Given the even positions and position 1, fill the odd ones beside them."""
    own = work.wires.layers[layer - 1]
    offset, drift = (
        turn_between(_even_view(work, hits, chain, 1, size), azimuth(work, hits, chain[1])),
        0.0,
    )
    if (
        hits[chain[1]]["owner"] >= 0
        or abs(offset) * own["radius"] > 2 * abs(own["stereo"]) * own["half_length"] + 5
    ):
        return False
    for i in range(3, size, 2):
        beside = _even_view(work, hits, chain, i, size)
        chain[i] = _nearest(
            work, hits, layer - i, beside + offset + drift / 2, 0.02 + 0.1 * abs(offset)
        )
        if chain[i] < 0:
            return False
        now = turn_between(beside, azimuth(work, hits, chain[i]))
        offset, drift = now, now - offset
    return True


@inlined
def _even_view(work: Work, hits: np.ndarray, chain: np.ndarray, i: int, size: int) -> float:
    """Return the even view's azimuth at an odd position."""
    outer = azimuth(work, hits, chain[i - 1])
    if i + 1 < size:
        return outer + turn_between(outer, azimuth(work, hits, chain[i + 1])) / 2
    return outer + turn_between(azimuth(work, hits, chain[i - 3]), outer) / 2


@inlined
def _nearest(work: Work, hits: np.ndarray, layer: int, wanted: float, extra: float) -> int:
    own = work.wires.layers[layer]
    best, limit = -1, _SLACK * own["height"] / own["radius"] + extra
    for hit in hits_in(work, layer):
        turn = abs(turn_between(wanted, azimuth(work, hits, hit)))
        if turn < limit and hits[hit]["owner"] < 0:
            best, limit = hit, turn
    return best
