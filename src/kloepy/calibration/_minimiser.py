"""Least squares within limits, with the same result on every processor.

scipy's bounded methods call LAPACK, whose rounding depends on the processor. MINPACK does not, but
it knows no limits. So it varies an angle for each parameter, as MINUIT does.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy  # which loads its parts when they are first used

from kloepy._kernels import linear, portable

_MARGIN = 1e-4  # of a range; nearer to its end, a parameter counts as being there
_STEP = 1e-6  # of a parameter's scale, for derivatives
_WEAK = 1e-12  # a weight that keeps the matrix regular if a parameter has no effect


class Minimum(NamedTuple):
    values: np.ndarray
    errors: np.ndarray
    at_limit: np.ndarray
    """-1 for a parameter at its lower limit, 1 at its upper, and else 0."""
    success: bool


def minimise(
    pulls: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    scale: np.ndarray,
) -> Minimum:
    """Minimise the sum of the squared ``pulls``; ``scale`` is each parameter's typical change."""

    def parameters(angles: np.ndarray) -> np.ndarray:
        return np.asarray(low + (high - low) * portable.sin(angles) ** 2)

    share = ((start - low) / (high - low)).clip(_MARGIN, 1 - _MARGIN)  # at an end it would stick
    first = portable.atan2(np.sqrt(share), np.sqrt(1 - share))
    if len(pulls(parameters(first))) < len(start):
        return Minimum(start, np.full(len(start), np.nan), np.zeros(len(start)), False)
    found = scipy.optimize.least_squares(
        lambda angles: pulls(parameters(angles)), first, method="lm", x_scale=scale / (high - low)
    )
    values = parameters(found.x)
    slopes = scipy.optimize.approx_fprime(values, pulls, _STEP * scale).T * scale[:, None]
    _, variances = linear.solve(linear.gram(slopes) + _WEAK * np.eye(len(start)), values)
    share = (values - low) / (high - low)
    at_limit = 1 * (share > 1 - _MARGIN) - (share < _MARGIN)
    return Minimum(values, np.sqrt(variances) * scale, at_limit, found.success)
