"""Estimates of peaks that ignore their tails."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import truncnorm

_WINDOW = 2.5


class Peak(NamedTuple):
    centre: float
    width: float
    entries: int

    @property
    def centre_error(self) -> float:
        return self.width / math.sqrt(self.entries)

    @property
    def width_error(self) -> float:
        return self.width / math.sqrt(self.entries)  # cutting the tails costs a factor of √2


def peak(values: Any) -> Peak:
    """Match a Gaussian to the values within 2.5 of its widths, by iteration."""
    values = np.asarray(values, np.float64)
    values = values[np.isfinite(values)]
    if len(values) < 3:
        return Peak(math.nan, math.nan, 1)
    low, centre, high = np.quantile(values, [0.159, 0.5, 0.841])
    width, inside, shrunk = (high - low) / 2, values, truncnorm.std(-_WINDOW, _WINDOW)
    for _ in range(20):
        inside = values[np.abs(values - centre) <= _WINDOW * width]
        centre, width = inside.mean(), inside.std() / shrunk
    return Peak(float(centre), float(width), len(inside))
