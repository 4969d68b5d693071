"""The signals of a cell that is to be reconstructed with a given energy, place and time."""

import numpy as np

from kloepy._kernels import portable
from kloepy.detector import calorimeter
from kloepy.detector.conditions import CalorimeterConstants
from kloepy.simulation.response import SIGNAL


def signals_of(
    cell: np.ndarray,
    s: np.ndarray,
    energy: np.ndarray,
    t: np.ndarray,
    constants: CalorimeterConstants,
) -> np.ndarray:
    """Undo the reconstruction of cells; ``s`` is the place along the fibres in cm."""
    ends = calorimeter.nominal().ends[cell]
    s = s.clip(*ends.T)
    dimming = portable.exp(s / constants.per_cell("attenuation_length")[cell])
    light = np.abs(s[:, None] - ends) / constants.per_cell("light_speed")[cell, None]
    signals = np.full(len(cell), -1, SIGNAL)
    signals["cell"] = cell
    signals["energy_a"], signals["energy_b"] = energy / dimming, energy * dimming
    signals["t_a"], signals["t_b"] = t + light.T
    return signals
