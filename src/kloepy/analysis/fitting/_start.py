"""First guesses of the free parameters, close enough for the fit to converge."""

import math

import numpy as np

from kloepy._kernels.jit import helper
from kloepy.analysis.fitting._constraints import (
    Fit,
    line_to_cluster,
    summed_p4,
    track_momentum,
    update_momenta,
)
from kloepy.analysis.fitting._model import (
    BALANCE,
    BEAM_AT,
    FLIES,
    KINK,
    OF_CLUSTER,
    TIE,
    UNSEEN,
    FitPlan,
)
from kloepy.constants import C

_SLOWEST = 30.0  # MeV; a guess below it is too uncertain to give a speed


@helper
def start_values(model: FitPlan, fit: Fit) -> None:
    x = fit.values
    for j in range(len(x)):
        x[j] = fit.measured[j]
    for each in model.constraints:  # ties come before flights, and mothers before daughters
        if each["kind"] == FLIES and not _is_tied(model, each["second"]):
            for k in range(4):
                x[each["second"] + k] = x[each["first"] + k]
        elif each["kind"] == TIE and model.is_free[each["first"]]:
            for k in range(3):
                x[each["first"] + k] = x[each["second"] + k]
    _guess_momenta(model, fit)
    for each in model.constraints:
        if each["kind"] == FLIES:
            _guess_flight(model, fit, each)
            _guess_momenta(model, fit)


@helper
def _is_tied(model: FitPlan, point: int) -> bool:
    is_tied = False
    for each in model.constraints:
        is_tied |= each["kind"] == TIE and each["first"] == point
    return is_tied


@helper
def _guess_momenta(model: FitPlan, fit: Fit) -> None:
    x = fit.values
    for leaf in model.leaves:
        if leaf["kind"] == OF_CLUSTER and leaf["mass"]:  # one of two equal daughters of the φ
            line = line_to_cluster(leaf, x)
            boost = line[0] * x[BEAM_AT] + line[1] * x[BEAM_AT + 1] + line[2] * x[BEAM_AT + 2]
            at_rest = math.sqrt(max(x[BEAM_AT + 3] ** 2 / 4 - leaf["mass"] ** 2, _SLOWEST**2))
            x[leaf["at"]] = at_rest + boost / 2
    update_momenta(model.leaves, fit)
    for i in range(len(model.leaves)):
        if model.leaves[i]["kind"] == UNSEEN:
            rest = _recoil(model, fit, 1 << i)
            for k in range(3):
                x[model.leaves[i]["at"] + k] = rest[k]
            update_momenta(model.leaves, fit)


@helper
def _recoil(model: FitPlan, fit: Fit, members: int) -> tuple[float, float, float]:
    """Return the momentum that the other particles leave for these, or else their own."""
    x = fit.values
    for each in model.constraints:
        if (each["kind"] == BALANCE or each["kind"] == KINK) and each["members"] & members:
            whole = x[BEAM_AT], x[BEAM_AT + 1], x[BEAM_AT + 2]
            if each["kind"] == KINK:
                whole = track_momentum(x, each["first"])
            others = summed_p4(fit, each["members"] & ~members)
            return whole[0] - others[0], whole[1] - others[1], whole[2] - others[2]
    own = summed_p4(fit, members)
    return own[0], own[1], own[2]


@helper
def _guess_flight(model: FitPlan, fit: Fit, flight: np.void) -> None:
    start, end, x = flight["first"], flight["second"], fit.values
    p = _recoil(model, fit, flight["members"])
    size = math.sqrt(p[0] ** 2 + p[1] ** 2 + p[2] ** 2)
    beta = max(size, _SLOWEST) / math.hypot(max(size, _SLOWEST), flight["mass"])
    direction = p[0] / size, p[1] / size, p[2] / size
    length = 0.0
    if _is_tied(model, end):
        for k in range(3):
            length += (x[end + k] - x[start + k]) * direction[k]
    else:
        if flight["is_long"]:
            length = _length_by_times(model, x, flight, direction, beta)
        for k in range(3):
            x[end + k] = x[start + k] + length * direction[k]
    x[end + 3] = x[start + 3] + length / (beta * C)


@helper
def _length_by_times(
    model: FitPlan,
    x: np.ndarray,
    flight: np.void,
    direction: tuple[float, float, float],
    beta: float,
) -> float:
    """Average the lengths L at which L / βc and a photon's flight add up to its cluster's time."""
    start, summed, weights = flight["first"], 0.0, 0.0
    for leaf in model.leaves:
        if leaf["kind"] == OF_CLUSTER and leaf["point"] == flight["second"]:
            at = leaf["at"]
            reach = C * (x[at + 4] - x[start + 3])
            ahead = squared = 0.0
            for k in range(3):
                ahead += (x[at + 1 + k] - x[start + k]) * direction[k]
                squared += (x[at + 1 + k] - x[start + k]) ** 2
            a, b = 1 / beta**2 - 1, reach / beta - ahead
            summed += x[at] * (b - math.sqrt(max(b * b - a * (reach**2 - squared), 0.0))) / a
            weights += x[at]
    return summed / weights if weights else 0.0
