"""Chains for tracks that run along the layers, and so fire many wires in each.

A *run* is a row of free hits on neighbouring wires of one layer. A chain has some hits of one run,
between the last hits of a run in a next layer and the first hits of another. It goes up in azimuth.

Where a track passes from one layer to the next, the two wires lie side by side. They are tilted in
opposite senses, so that gives z, and with it a point in space. The seed starts as the line through
the chain's two such points.
"""

import math

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.fast_math import norm
from kloepy._kernels.jit import helper
from kloepy.constants import C
from kloepy.dc._state import TrackState
from kloepy.dc._workspace import Workspace, layer_of
from kloepy.dc.finding._neighbours import azimuth, beside, turn_between

SHORTEST_RUN = 2
_LONGEST_RUN = 40  # hits
_IN_THE_MIDDLE, _AT_AN_END = 4, 3  # the most hits that a chain takes of a run
_Z_ERROR = 15.0  # cm, of a point
_STEEPEST = 3.5  # cot θ


@helper
def run_length(work: Workspace, hits: np.ndarray, end: int, step: int) -> int:
    """Count the hits of the run that starts at a hit and goes on by ``step``; 0 if none starts."""
    if beside(work, hits, end, 0) < 0 or beside(work, hits, end, -step) >= 0:
        return 0
    length = 1
    while length < _LONGEST_RUN and beside(work, hits, end, length * step) >= 0:
        length += 1
    return length


@helper
def crossing(work: Workspace, hits: np.ndarray, one: int, other: int) -> tuple[float, float, float]:
    """Return where the wires of two hits in next layers lie side by side; z is NaN if nowhere."""
    a = work.wires.layers[layer_of(work, hits[one]["wire"])]
    b = work.wires.layers[layer_of(work, hits[other]["wire"])]
    twist_a, twist_b = a["stereo"] / a["radius"], b["stereo"] / b["radius"]  # per cm of z
    start = azimuth(work, hits, one)
    z = turn_between(start, azimuth(work, hits, other)) / (twist_a - twist_b)
    if abs(z) > a["half_length"] + _Z_ERROR:
        return 0.0, 0.0, np.nan
    radius = (a["radius"] + b["radius"]) / 2 * norm(1, twist_a * z)  # a tilted wire moves outwards
    cosine, sine = portable.cos_sin(start + twist_a * z)
    return radius * cosine, radius * sine, z


@helper
def line_between(
    work: Workspace, entry: tuple[float, float, float], leaving: tuple[float, float, float]
) -> tuple[TrackState, bool]:
    """Return the line through two crossings, at its middle, and whether a track could follow it."""
    dx, dy, dz = leaving[0] - entry[0], leaving[1] - entry[1], leaving[2] - entry[2]
    x, y, z = entry[0] + dx / 2, entry[1] + dy / 2, entry[2] + dz / 2
    length = norm(dx, dy)
    cot = dz * length / (length**2 + _Z_ERROR**2)  # a short lever says little
    t = work.scratch[0]["start_time"] + math.sqrt(x * x + y * y + z * z) / C
    line = TrackState(x, y, z, dx / length, dy / length, cot, 0.0, t)
    return line, abs(dz) < _STEEPEST * length + _Z_ERROR and x * dy > y * dx


@helper
def fill_chain(
    work: Workspace, hits: np.ndarray, chain: np.ndarray, before: int, first: int, after: int
) -> int:
    """List hits of the runs that end at ``before`` and start at the other two; return how many."""
    size = 0
    for back in range(min(run_length(work, hits, before, -1), _AT_AN_END) - 1, -1, -1):
        chain[size] = beside(work, hits, before, -back)
        size += 1
    length = run_length(work, hits, first, 1)
    taken = min(length, _IN_THE_MIDDLE)
    for i in range(taken):
        chain[size] = beside(work, hits, first, i * (length - 1) // (taken - 1))
        size += 1
    for ahead in range(min(run_length(work, hits, after, 1), _AT_AN_END)):
        chain[size] = beside(work, hits, after, ahead)
        size += 1
    return size
