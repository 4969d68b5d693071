"""The kernel that carries tracks to the calorimeter's inner faces."""

import numpy as np

from kloepy._kernels.jit import kernel
from kloepy.detector.calorimeter import Calorimeter
from kloepy.detector.internal import FieldGrid, advance, gap_to_face, state_in_row

_MIN_STEP = 0.5  # cm


@kernel
def to_calorimeter(
    states: np.ndarray,
    charge: np.ndarray,
    geometry: Calorimeter,
    grid: FieldGrid,
    max_length: float,
) -> np.ndarray:
    """Move each row of position and momentum to the face; return the paths, NaN if it misses."""
    lengths = np.full(len(states), np.nan)
    for i in range(len(states)):
        state = state_in_row(states, i)
        length = 0.0
        gap = gap_to_face(geometry, state.x, state.y, state.z)
        while gap > 0 and length < max_length:
            step = max(gap, _MIN_STEP)
            before = state
            gap_before = gap
            state = advance(before, charge[i], grid, step)
            gap = gap_to_face(geometry, state.x, state.y, state.z)
            if gap < 0:
                step *= gap_before / (gap_before - gap)
                state = advance(before, charge[i], grid, step)
            length += step
        if gap <= 0:
            lengths[i] = length
            for k in range(6):
                states[i, k] = state[k]
    return lengths
