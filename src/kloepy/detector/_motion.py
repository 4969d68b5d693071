"""The motion of a charge in the field, inside kernels, without energy loss."""

import math
from typing import NamedTuple

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.jit import helper
from kloepy.constants import BENDING
from kloepy.detector._field_grid import FieldGrid, field_at

_MAP_STEP = 5.0  # cm over which a mapped field is taken as constant


class FreeState(NamedTuple):
    """A position in cm and a momentum in MeV. Where only the direction counts, any scale does."""

    x: float
    y: float
    z: float
    px: float
    py: float
    pz: float


@helper
def state_in_row(rows: np.ndarray, i: int) -> FreeState:
    return FreeState(rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4], rows[i, 5])


@helper
def total_momentum(state: FreeState) -> float:
    return math.sqrt(state.px**2 + state.py**2 + state.pz**2)


@helper
def helix_step(state: FreeState, charge: float, bz: float, length: float) -> FreeState:
    """Follow the exact helix in a uniform field along z."""
    flown = length / total_momentum(state)
    half = -0.5 * charge * BENDING * bz * flown
    cosine, sine = portable.cos_sin(half)
    chord = flown * (sine / half if abs(half) > 1e-9 else 1.0)
    px, py = state.px * cosine - state.py * sine, state.px * sine + state.py * cosine
    return FreeState(
        state.x + chord * px,
        state.y + chord * py,
        state.z + flown * state.pz,
        px * cosine - py * sine,
        px * sine + py * cosine,
        state.pz,
    )


@helper
def _kick(state: FreeState, bx: float, by: float, strength: float) -> FreeState:
    """Turn the momentum about a small transverse field; ``strength`` is charge times path."""
    p = total_momentum(state)
    scale = BENDING * strength / p
    px, py = state.px - scale * state.pz * by, state.py + scale * state.pz * bx
    pz = state.pz + scale * (state.px * by - state.py * bx)
    keep = p / math.sqrt(px * px + py * py + pz * pz)
    return FreeState(state.x, state.y, state.z, px * keep, py * keep, pz * keep)


@helper
def advance(state: FreeState, charge: float, grid: FieldGrid, length: float) -> FreeState:
    """Go ``length`` cm. In a mapped field, each step is a helix in B_z between two half kicks."""
    if grid.bz.shape[0] == 1 or not abs(length) < 1e6:
        return helix_step(state, charge, grid.bz[0, 0], length)
    steps = int(abs(length) / _MAP_STEP) + 1
    step = length / steps
    for _ in range(steps):
        ahead = 0.5 * step / total_momentum(state)
        bx, by, bz = field_at(
            grid, state.x + ahead * state.px, state.y + ahead * state.py, state.z + ahead * state.pz
        )
        state = helix_step(_kick(state, bx, by, 0.5 * charge * step), charge, bz, step)
        state = _kick(state, bx, by, 0.5 * charge * step)
    return state
