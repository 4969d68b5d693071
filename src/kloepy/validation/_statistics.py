"""The Gaussian core of a distribution, and the share of it that lies in the tails."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import truncnorm

_WINDOW = 2.5  # widths, within which the core is matched
_TAIL = 3.0  # widths; a Gaussian has 0.27% beyond it


class Peak(NamedTuple):
    centre: float
    width: float
    entries: int
    tail: float = math.nan
    """The share of all finite values that lie more than three widths from the centre."""

    def tails(self, unit: str | None = None) -> str:
        """Say how much lies outside the core; with a unit, also from where on."""
        limit = "3 widths" if unit is None else f"±{_TAIL * self.width:.3g} {unit}".strip()
        return f"{self.tail:.1%} beyond {limit}"

    @property
    def centre_error(self) -> float:
        return self.width / math.sqrt(self.entries)

    @property
    def width_error(self) -> float:
        return self.width / math.sqrt(self.entries)  # cutting the tails costs a factor of √2


def peak(values: ArrayLike) -> Peak:
    """Match a Gaussian to the values within 2.5 of its widths, by iteration."""
    values = np.asarray(values, np.float64)
    values = values[np.isfinite(values)]
    if len(values) < 3:
        return Peak(math.nan, math.nan, 1)
    low, centre, high = np.quantile(values, [0.159, 0.5, 0.841])
    width = (high - low) / 2
    inside = values
    shrunk = truncnorm.std(-_WINDOW, _WINDOW)
    for _ in range(20):
        inside = values[np.abs(values - centre) <= _WINDOW * width]
        centre = inside.mean()
        width = inside.std() / shrunk
    tail = np.mean(np.abs(values - centre) > _TAIL * width)
    return Peak(float(centre), float(width), len(inside), float(tail))


def worst_tails(peaks: Iterable[Peak]) -> str:
    return f"up to {max(peaks, key=lambda each: each.tail).tails()}"
