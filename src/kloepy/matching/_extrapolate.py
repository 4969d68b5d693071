"""The kernel that carries tracks to the calorimeter's inner faces."""

import numpy as np

from kloepy._jit import kernel
from kloepy.detector.calorimeter import Calorimeter, _gap_to_face
from kloepy.detector.field import _Grid
from kloepy.detector.helix import _advance, _row_state

_MIN_STEP = 0.5  # cm


@kernel
def to_calorimeter(
    states: np.ndarray, charge: np.ndarray, geometry: Calorimeter, grid: _Grid, max_length: float
) -> np.ndarray:
    """Move each row of position and momentum to the face; return the paths, NaN if it misses."""
    lengths = np.full(len(states), np.nan)
    for i in range(len(states)):
        state, length = _row_state(states, i), 0.0
        gap = _gap_to_face(geometry, state.x, state.y, state.z)
        while gap > 0 and length < max_length:
            step, before, gap_before = max(gap, _MIN_STEP), state, gap
            state = _advance(before, charge[i], grid, step)
            gap = _gap_to_face(geometry, state.x, state.y, state.z)
            if gap < 0:
                step *= gap_before / (gap_before - gap)
                state = _advance(before, charge[i], grid, step)
            length += step
        if gap <= 0:
            lengths[i] = length
            for k in range(6):
                states[i, k] = state[k]
    return lengths
