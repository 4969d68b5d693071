"""Fit a common point to two tracks, and their momenta there."""

import math
from typing import Any

import numpy as np

from kloepy._jit import helper
from kloepy._records import record
from kloepy.dc._filter import (
    COT,
    PHI,
    SIZE,
    D,
    K,
    Par,
    Z,
    bending,
    clear,
    copy,
    glide,
    jacobian,
    load,
    path_to,
    shift,
    store,
    transport_errors,
)
from kloepy.dc._linear import invert, multiply
from kloepy.dc._matter import Body, Space, carry
from kloepy.detector._walls import survey

LEG = record(
    "path", "track end", par=8, cov=(SIZE, SIZE), weight=(2, 2), slopes=(2, 3), momentum=(3, 3)
)
"""A track end (0 first, 1 last), carried ``path`` along the flight to the vertex."""
FIT = record("chi2 rank", point=3, cov=(3, 3), gradient=3, move=3, delta=SIZE)

_ITERATIONS, _SETTLED = 6, 0.03
_NUDGE, _LONGEST_MOVE = 3.0, 10.0  # cm


@helper
def fit_vertex(
    space: Space, run: int, tracks: np.ndarray, legs: np.ndarray, fit: Any, tether: float
) -> bool:
    """Iterate from the fit's ``point`` and the legs' ``path``; tell whether that worked.

    Collinear tracks leave the vertex free along them, so a ``tether`` in cm holds it to its start.
    """
    stiffness = 1 / tether**2
    point, start = fit["point"], (fit["point"][0], fit["point"][1], fit["point"][2])
    for turn in range(_ITERATIONS):
        clear(fit["cov"])
        chi2 = 0.0
        for i in range(3):
            fit["cov"][i, i], fit["gradient"][i] = stiffness, stiffness * (start[i] - point[i])
        for leg in legs:
            if not (turn and _nudge(space, leg, point)):
                _approach(space, run, tracks[leg["track"]], leg, point)
            chi2 += _accumulate(leg, fit)
        if not invert(fit["cov"], 3):
            return False
        gain = multiply(fit["cov"], fit["gradient"], fit["move"], 3)
        size = math.sqrt(fit["move"][0] ** 2 + fit["move"][1] ** 2 + fit["move"][2] ** 2)
        for i in range(3):
            point[i] += fit["move"][i] * min(1.0, _LONGEST_MOVE / size)
        fit["chi2"] = max(chi2 - gain, 0.0)
        if size < _SETTLED or (gain < 0.01 and size < 1):
            break
    for leg in legs:
        _constrain(space, leg, fit)
    return math.isfinite(fit["chi2"] + point[0] + point[1] + point[2])


@helper
def _approach(space: Space, run: int, track: Any, leg: Any, point: np.ndarray) -> None:
    """Carry a track's end through the material to the point's plane."""
    copy(leg["cov"], track["cov_last"] if leg["end"] else track["cov_first"])
    par, body = load(track["last"] if leg["end"] else track["first"]), Body(track["mass"], run, 0.0)
    before = load(leg["par"])
    leg["path"] += path_to(before, bending(space.field, before), point[0], point[1])
    par = carry(space, body, par, leg["cov"], leg["path"])
    rest = path_to(par, bending(space.field, par), point[0], point[1])
    store(leg["par"], carry(space, body, par, leg["cov"], rest))
    leg["path"] += rest


@helper
def _nudge(space: Space, leg: Any, point: np.ndarray) -> bool:
    """Move a leg to the point's plane without material, if that is near and before any wall."""
    par = load(leg["par"])
    bend = bending(space.field, par)
    path = path_to(par, bend, point[0], point[1])
    there = glide(par, bend, path)
    side = survey(space.walls, par.x, par.y, par.z)[0]
    reach = _NUDGE if side else 2 * _LONGEST_MOVE  # the beam pipe is empty
    if not (abs(path) < reach and side == survey(space.walls, there.x, there.y, there.z)[0]):
        return False
    transport_errors(jacobian(par, bend, path, 1.0), leg["cov"])
    store(leg["par"], there)
    leg["path"] += path
    return True


@helper
def _offsets(par: Par, point: np.ndarray) -> tuple[float, float, float]:
    """Return how far a point is to the left of, above and ahead of a track."""
    ahead = (point[0] - par.x) * par.cos + (point[1] - par.y) * par.sin
    left = (point[1] - par.y) * par.cos - (point[0] - par.x) * par.sin
    return left, point[2] - par.z - par.cot * ahead, ahead


@helper
def _accumulate(leg: Any, fit: Any) -> float:
    par, cov, weight, slopes = load(leg["par"]), leg["cov"], leg["weight"], leg["slopes"]
    weight[0, 0], weight[0, 1], weight[1, 0], weight[1, 1] = (
        cov[D, D],
        cov[D, Z],
        cov[D, Z],
        cov[Z, Z],
    )
    if not invert(weight, 2):
        return np.nan
    store(slopes[0], (-par.sin, par.cos, 0.0))
    store(slopes[1], (-par.cot * par.cos, -par.cot * par.sin, 1.0))
    miss, chi2 = _offsets(par, fit["point"]), 0.0
    for a in range(2):
        for b in range(2):
            chi2 += miss[a] * weight[a, b] * miss[b]
            for i in range(3):
                fit["gradient"][i] -= slopes[a, i] * weight[a, b] * miss[b]
                for j in range(3):
                    fit["cov"][i, j] += slopes[a, i] * weight[a, b] * slopes[b, j]
    return chi2


@helper
def _constrain(space: Space, leg: Any, fit: Any) -> None:
    """Update a leg's momentum and its covariance for passing through the vertex."""
    par, cov, weight, delta = load(leg["par"]), leg["cov"], leg["weight"], fit["delta"]
    miss, curvature, response = (
        _offsets(par, fit["point"]),
        bending(space.field, par) * par.k,
        leg["momentum"],
    )
    for i in range(SIZE):
        delta[i] = 0.0
    for a, i in enumerate((PHI, K, COT)):
        by_d = cov[i, D] * weight[0, 0] + cov[i, Z] * weight[1, 0]
        by_z = cov[i, D] * weight[0, 1] + cov[i, Z] * weight[1, 1]
        turn = curvature * (i == PHI)  # the azimuth also depends on where along the track it is
        delta[i] = by_d * miss[0] + by_z * miss[1] + turn * miss[2]
        for j, along in enumerate((par.cos, par.sin, 0.0)):
            response[a, j] = by_d * leg["slopes"][0, j] + by_z * leg["slopes"][1, j] + turn * along
        for j in (PHI, K, COT):
            cov[i, j] -= by_d * cov[D, j] + by_z * cov[Z, j]
    for a, i in enumerate((PHI, K, COT)):
        multiply(fit["cov"], response[a], fit["move"], 3)
        for b, j in enumerate((PHI, K, COT)):
            for n in range(3):
                cov[i, j] += fit["move"][n] * response[b, n]
    store(leg["par"], shift(par, delta, 1.0))
