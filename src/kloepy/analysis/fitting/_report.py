"""The particles of a finished fit, with their errors."""

import math

import numpy as np

from kloepy._kernels.jit import helper
from kloepy.analysis.fitting._constraints import Fit, add_slopes, along, summed_p4
from kloepy.analysis.fitting._model import COLLISION_AT
from kloepy.analysis.fitting._solve import begin_quantity, variances

_MASS, _PLACE, _PROPER_TIME = 4, 5, 9  # positions among the QUANTITIES


@helper
def describe_node(fit: Fit, node: np.void, values: np.ndarray, errors: np.ndarray) -> None:
    """Fill the ``QUANTITIES`` that a particle has; the others are left as they are."""
    members, start, end = node["members"], node["start"], node["end"]
    if not members:
        return
    p4 = summed_p4(fit, members)
    for k in range(4):
        add_slopes(fit, begin_quantity(fit), members, along(k, 1.0, 0.0))
        values[k], errors[k] = p4[k], _error(fit)
    mass = math.sqrt(max(p4[3] ** 2 - p4[0] ** 2 - p4[1] ** 2 - p4[2] ** 2, 0.0))
    scale = 1 / max(mass, 1.0)
    by_p4 = -p4[0] * scale, -p4[1] * scale, -p4[2] * scale, p4[3] * scale
    add_slopes(fit, begin_quantity(fit), members, by_p4)
    values[_MASS], errors[_MASS] = mass, _error(fit)

    for k in range(4 if end >= 0 else 0):
        row, is_time = begin_quantity(fit), k == 3  # times count from the fitted collision
        fit.slopes[end + k, row] = 1.0
        fit.slopes[COLLISION_AT + 3, row] -= is_time
        values[_PLACE + k] = fit.values[end + k] - is_time * fit.values[COLLISION_AT + 3]
        errors[_PLACE + k] = _error(fit)
    if start >= 0 and end >= 0:  # τ = Δt m / E
        duration, slowing = fit.values[end + 3] - fit.values[start + 3], mass / p4[3]
        row, per_mass = begin_quantity(fit), duration / p4[3]
        fit.slopes[end + 3, row] += slowing
        fit.slopes[start + 3, row] -= slowing
        add_slopes(fit, row, members, along(3, -per_mass * slowing, 0.0))
        for k in range(4):
            add_slopes(fit, row, members, along(k, per_mass * by_p4[k], 0.0))
        values[_PROPER_TIME], errors[_PROPER_TIME] = duration * slowing, _error(fit)


@helper
def _error(fit: Fit) -> float:
    before, gain = variances(fit)
    return math.sqrt(max(before - gain, 0.0))
