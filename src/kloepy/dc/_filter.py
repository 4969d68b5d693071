"""The Kalman filter's state and its elementary steps.

Errors are of six numbers in the plane across the track's transverse direction: the offset d to
its left, azimuth, k = charge / p_T, z, cot θ and time. Paths are transverse lengths. Fitting the
time makes tracks independent of where and when they began, and of a wrong event start.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kloepy._jit import helper, inlined
from kloepy.constants import BENDING
from kloepy.detector._wires import Approach
from kloepy.detector.field import _field_at, _Grid
from kloepy.detector.helix import _State

D, PHI, K, Z, COT, T = range(6)
SIZE = 6


class Par(NamedTuple):
    x: float
    y: float
    z: float
    cos: float
    sin: float
    cot: float
    k: float
    t: float


class Jacobian(NamedTuple):
    """The entries of one step's derivatives that are neither 0 nor 1, named row then column."""

    dd: float
    dp: float
    dk: float
    pd: float
    pp: float
    pk: float
    kk: float
    zd: float
    zp: float
    zk: float
    zc: float


@inlined
def load(values: np.ndarray) -> Par:
    return Par(
        values[0], values[1], values[2], values[3], values[4], values[5], values[6], values[7]
    )


@inlined
def store(values: np.ndarray, fields: Any) -> None:
    for i in range(len(fields)):
        values[i] = fields[i]


@inlined
def copy(target: np.ndarray, source: np.ndarray) -> None:
    for i in range(SIZE):
        for j in range(SIZE):
            target[i, j] = source[i, j]


@inlined
def clear(matrix: np.ndarray) -> None:
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            matrix[i, j] = 0.0


@helper
def tangent(par: Par) -> _State:
    return _State(par.x, par.y, par.z, par.cos, par.sin, par.cot)


@helper
def secant(par: Par) -> float:
    """Return the full path per transverse path."""
    return math.sqrt(1 + par.cot**2)


@helper
def momentum(par: Par) -> float:
    return secant(par) / max(abs(par.k), 1e-6)


@helper
def reverse(par: Par) -> Par:
    return Par(par.x, par.y, par.z, -par.cos, -par.sin, -par.cot, -par.k, par.t)


@helper
def reverse_errors(cov: np.ndarray) -> None:
    for i in range(SIZE):
        for j in range(SIZE):
            if (i + j) % 2:  # d, k and cot change sign, and they have the even positions
                cov[i, j] = -cov[i, j]


@inlined
def bending(field: _Grid, par: Par) -> float:
    """Return the change of azimuth per path and per k."""
    return -BENDING * _field_at(field, par.x, par.y, par.z)[2]


@helper
def _sine_ratios(turn: float) -> tuple[float, float, float]:
    """Return sin θ / θ, (1 - cos θ) / θ² and (θ - sin θ) / θ³."""
    x = turn * turn
    if x < 0.09:
        third = 1 / 6 - x * (1 / 120 - x * (1 / 5040 - x * (1 / 362880)))
        return 1 - x * third, 0.5 - x * (1 / 24 - x * (1 / 720 - x * (1 / 40320))), third
    first = math.sin(turn) / turn
    return first, (1 - math.cos(turn)) / x, (1 - first) / x


@inlined
def glide(par: Par, bend: float, path: float) -> Par:
    """Follow the helix, and nothing else."""
    turn = bend * par.k * path
    first, second, _ = _sine_ratios(turn)
    ahead, left = path * first, path * turn * second
    sine, cosine = turn * first, 1 - turn * turn * second
    return Par(
        par.x + ahead * par.cos - left * par.sin,
        par.y + ahead * par.sin + left * par.cos,
        par.z + path * par.cot,
        par.cos * cosine - par.sin * sine,
        par.sin * cosine + par.cos * sine,
        par.cot,
        par.k,
        par.t,
    )


@helper
def path_to(par: Par, bend: float, x: float, y: float) -> float:
    """Return the path, within half a turn, to where the circle is nearest to a point."""
    ahead = (x - par.x) * par.cos + (y - par.y) * par.sin
    left = (y - par.y) * par.cos - (x - par.x) * par.sin
    curvature = bend * par.k
    return math.atan2(curvature * ahead, 1 - curvature * left) / curvature if curvature else ahead


@inlined
def jacobian(par: Par, bend: float, path: float, kk: float) -> Jacobian:
    curvature = bend * par.k
    turn = curvature * path
    first, second, third = _sine_ratios(turn)
    # How far each error moves the point along the track, which the new plane takes back.
    ld, lp, lk = turn * first, path * turn * second, bend * path * path * turn * third
    return Jacobian(
        1 - turn * turn * second,
        path * first,
        bend * path * path * second,
        -curvature * ld,
        1 - curvature * lp,
        bend * path - curvature * lk,
        kk,
        -par.cot * ld,
        -par.cot * lp,
        -par.cot * lk,
        path,
    )


@inlined
def _forward(f: Jacobian, v: np.ndarray) -> None:
    d, phi, k = v[D], v[PHI], v[K]
    v[D], v[PHI], v[K] = (
        f.dd * d + f.dp * phi + f.dk * k,
        f.pd * d + f.pp * phi + f.pk * k,
        f.kk * k,
    )
    v[Z] += f.zd * d + f.zp * phi + f.zk * k + f.zc * v[COT]


@inlined
def backward(f: Jacobian, v: np.ndarray) -> None:
    """Multiply a vector by the transpose."""
    d, phi, z = v[D], v[PHI], v[Z]
    v[D], v[PHI] = f.dd * d + f.pd * phi + f.zd * z, f.dp * d + f.pp * phi + f.zp * z
    v[K] = f.dk * d + f.pk * phi + f.kk * v[K] + f.zk * z
    v[COT] += f.zc * z


@inlined
def transport_errors(f: Jacobian, cov: np.ndarray) -> None:
    for i in range(SIZE):
        _forward(f, cov[i])
    for i in range(SIZE):
        _forward(f, cov[:, i])


@inlined
def shift(par: Par, delta: Any, scale: float) -> Par:
    """Add a multiple of six errors to the state."""
    d, half = scale * delta[D], scale * delta[PHI] / 2
    shrink = 1 / (1 + half * half)
    cosine, sine = (1 - half * half) * shrink, 2 * half * shrink
    return Par(
        par.x - d * par.sin,
        par.y + d * par.cos,
        par.z + scale * delta[Z],
        par.cos * cosine - par.sin * sine,
        par.sin * cosine + par.cos * sine,
        par.cot + scale * delta[COT],
        par.k + scale * delta[K],
        par.t + scale * delta[T],
    )


@helper
def slopes(par: Par, near: Approach) -> tuple[float, float]:
    """Return how the distance from a wire changes with d and with z."""
    return near.ny * par.cos - near.nx * par.sin, near.nz


@inlined
def project(cov: np.ndarray, h: tuple[float, float, float], out: np.ndarray) -> float:
    """Multiply by a measurement's slopes in d, z and time; return its predicted variance."""
    for i in range(SIZE):
        out[i] = cov[i, D] * h[0] + cov[i, Z] * h[1] + cov[i, T] * h[2]
    return out[D] * h[0] + out[Z] * h[1] + out[T] * h[2]


@inlined
def add_outer(matrix: np.ndarray, vector: np.ndarray, scale: float) -> None:
    for i in range(SIZE):
        for j in range(SIZE):
            matrix[i, j] += scale * vector[i] * vector[j]
