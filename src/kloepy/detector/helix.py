"""Charged particles in the solenoid's field."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kloepy._jit import helper, kernel
from kloepy.constants import BENDING
from kloepy.detector.field import Field, _field_at, _Grid

__all__ = ["path_to_axis", "propagate"]

_MAP_STEP = 5.0  # cm over which a mapped field is taken as constant


class _State(NamedTuple):
    x: float
    y: float
    z: float
    px: float
    py: float
    pz: float


def propagate(
    position: ArrayLike,
    momentum: ArrayLike,
    charge: ArrayLike,
    length: ArrayLike,
    field: Field | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Move particles a path ``length`` in cm through the field, backwards if it is negative.

    ``position`` (cm) and ``momentum`` (MeV) have one row of x, y and z per particle, as have
    the results. There is no energy loss.
    """
    states = np.hstack([np.atleast_2d(position), np.atleast_2d(momentum)], dtype=np.float64)
    charge, length = (np.broadcast_to(v, len(states)).astype(np.float64) for v in (charge, length))
    _propagate_all(states, charge, length, Field.load(field)._grid())
    return states[:, :3], states[:, 3:]


def path_to_axis(
    position: ArrayLike, momentum: ArrayLike, charge: ArrayLike, field: Field | None = None
) -> np.ndarray:
    """Return the signed path in cm, within half a turn, to the point nearest to the z axis.

    Arguments are as for ``propagate``. The field is taken as uniform.
    """
    (x, y, _), (px, py, pz) = np.atleast_2d(position).T, np.atleast_2d(momentum).T
    bend = -np.asarray(charge) * BENDING * Field.load(field).bz
    with np.errstate(all="ignore"):
        along, across = x * px + y * py, y * px - x * py
        turn = np.arctan2(-bend * along, px**2 + py**2 + bend * across)
        return turn / bend * np.sqrt(px**2 + py**2 + pz**2)


@helper
def _row_state(rows: np.ndarray, i: int) -> _State:
    return _State(rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3], rows[i, 4], rows[i, 5])


@helper
def _momentum(state: _State) -> float:
    return math.sqrt(state.px**2 + state.py**2 + state.pz**2)


@helper
def _arc(state: _State, charge: float, bz: float, length: float) -> _State:
    """Follow the exact helix in a uniform field along z."""
    flown = length / _momentum(state)
    half = -0.5 * charge * BENDING * bz * flown
    sine, cosine = math.sin(half), math.cos(half)
    chord = flown * (sine / half if abs(half) > 1e-9 else 1.0)
    px, py = state.px * cosine - state.py * sine, state.px * sine + state.py * cosine
    return _State(
        state.x + chord * px,
        state.y + chord * py,
        state.z + flown * state.pz,
        px * cosine - py * sine,
        px * sine + py * cosine,
        state.pz,
    )


@helper
def _kick(state: _State, bx: float, by: float, strength: float) -> _State:
    """Turn the momentum about a small transverse field; ``strength`` is charge times path."""
    p = _momentum(state)
    scale = BENDING * strength / p
    px, py = state.px - scale * state.pz * by, state.py + scale * state.pz * bx
    pz = state.pz + scale * (state.px * by - state.py * bx)
    keep = p / math.sqrt(px * px + py * py + pz * pz)
    return _State(state.x, state.y, state.z, px * keep, py * keep, pz * keep)


@helper
def _advance(state: _State, charge: float, grid: _Grid, length: float) -> _State:
    if grid.bz.shape[0] == 1 or not abs(length) < 1e6:
        return _arc(state, charge, grid.bz[0, 0], length)
    steps = int(abs(length) / _MAP_STEP) + 1
    step = length / steps
    for _ in range(steps):
        ahead = 0.5 * step / _momentum(state)
        bx, by, bz = _field_at(
            grid, state.x + ahead * state.px, state.y + ahead * state.py, state.z + ahead * state.pz
        )
        state = _arc(_kick(state, bx, by, 0.5 * charge * step), charge, bz, step)
        state = _kick(state, bx, by, 0.5 * charge * step)
    return state


@kernel
def _propagate_all(states: np.ndarray, charge: np.ndarray, length: np.ndarray, grid: _Grid) -> None:
    for i in range(len(states)):
        moved = _advance(_row_state(states, i), charge[i], grid, length[i])
        for k in range(6):
            states[i, k] = moved[k]
