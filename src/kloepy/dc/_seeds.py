"""Fit a helix to a chain: first to its wires, then to its drift distances on the best sides."""

import math
from typing import Any

import numpy as np

from kloepy._fast_math import norm
from kloepy._jit import helper, inlined
from kloepy.constants import C
from kloepy.dc._chains import azimuth, turn_between
from kloepy.dc._filter import (
    COT,
    PHI,
    SIZE,
    D,
    K,
    Par,
    T,
    Z,
    backward,
    bending,
    clear,
    glide,
    jacobian,
    path_to,
    secant,
    shift,
    slopes,
    tangent,
)
from kloepy.dc._linear import invert, multiply
from kloepy.dc._work import Work
from kloepy.detector._wires import approach, distance_of, raw_relation, signal_delay

_PATH, _MISS, _DRIFT, _SIDE, _PULL = range(5)  # rows of the seed's table
_ERROR = 0.035  # cm, with the raw relation and a guessed time
_SAGITTA = 0.002  # cm, twice what a tangent may stray from the helix
_TIME_ERROR = 12.0  # ns
_DRIFT_SPEED = 2e-3  # cm/ns
_PRIOR = (1e-2, 1.0, 400.0, 1e-4, 0.1, 1 / _TIME_ERROR**2)  # weights that keep the fit regular


@helper
def fit_wires(work: Work, hits: np.ndarray, chain: np.ndarray, size: int) -> tuple[Par, bool]:
    """Return a rough outgoing helix at the middle of the chain, and whether it fits."""
    par, table = _rough_helix(work, hits, chain, size), work.state[0]["seed"]
    for i in range(size):
        table[_SIDE, i] = 0.0
    chi2 = 0.0
    for _ in range(2):
        par, chi2 = _improve(work, hits, chain, size, par, 0.8)
    return par, chi2 < 2.5 * size and abs(par.k) < 0.1 and abs(par.z) < 175


@helper
def rank_sides(
    work: Work, hits: np.ndarray, chain: np.ndarray, size: int, par: Par
) -> tuple[int, int]:
    """Try every choice of sides in the linearised fit; return the best two as bits, or -1."""
    state = work.state[0]
    table, form = state["seed"], state["form"]
    _linearise(work, hits, chain, size, par, _ERROR)
    for i in range(size):
        multiply(state["normal"], state["rows"][i], state["vector"], SIZE)
        for j in range(size):
            form[i, j] = (i == j) / _ERROR**2
            for k in range(SIZE):
                form[i, j] -= state["vector"][k] * state["rows"][j, k] * (1 / _ERROR**4)
        table[_SIDE, i] = -table[_DRIFT, i] - table[_MISS, i]
    choices, limit = state["choices"], 14.0 * (size - 5)
    choices[0] = multiply(form, table[_SIDE], table[_PULL], size)
    _tabulate_flips(state, size)
    best = _lowest(choices, size, limit, 0, -1)
    if best < 0:
        return -1, -1
    far = 0  # the sides of hits on their wires make no other helix
    for i in range(size):
        far |= (abs(table[_DRIFT, i]) > 3 * _ERROR) << i
    return best, _lowest(choices, size, min(limit, choices[best] + 25), best, far)


@inlined
def _tabulate_flips(state: Any, size: int) -> None:
    """Fill in χ² for every set of flipped sides, doubling the table with each hit."""
    table, form, choices, changes = state["seed"], state["form"], state["choices"], state["changes"]
    for i in range(size):
        flip = 2 * table[_DRIFT, i]
        changes[0] = flip * (2 * table[_PULL, i] + flip * form[i, i])
        for j in range(i):
            cross, upper = 4 * flip * table[_DRIFT, j] * form[i, j], changes[1 << j :]
            for bits in range(1 << j):
                upper[bits] = changes[bits] + cross
        upper = choices[1 << i :]
        for bits in range(1 << i):
            upper[bits] = choices[bits] + changes[bits]


@inlined
def _lowest(choices: np.ndarray, size: int, limit: float, other: int, mask: int) -> int:
    """Return the best choice below ``limit``; with a ``mask``, it differs from ``other`` there."""
    best = -1
    for bits in range(1 << size):
        if choices[bits] < limit and (mask < 0 or (bits ^ other) & mask):
            best, limit = bits, choices[bits]
    return best


@helper
def fit_sides(
    work: Work, hits: np.ndarray, chain: np.ndarray, size: int, par: Par, bits: int
) -> tuple[Par, bool]:
    """Fit the drift distances and the time. The errors are left in the state's ``normal``."""
    for i in range(size):
        work.state[0]["seed"][_SIDE, i] = 1.0 if bits >> i & 1 else -1.0
    chi2 = 0.0
    for _ in range(2):
        par, chi2 = _improve(work, hits, chain, size, par, _ERROR)
    return par, chi2 < 2.5 * (size - 3)


@helper
def _rough_helix(work: Work, hits: np.ndarray, chain: np.ndarray, size: int) -> Par:
    """Draw a circle through three points, each found from four layers."""
    ax, ay, az = _point(work, hits, chain, size - 4)
    bx, by, bz = _point(work, hits, chain, size // 2 - 2)
    cx, cy, cz = _point(work, hits, chain, 0)
    length = norm(cx - ax, cy - ay)
    x, y, z = (ax + bx + cx) / 3, (ay + by + cy) / 3, (az + bz + cz) / 3
    flight = work.state[0]["start"] + math.sqrt(x * x + y * y + z * z) / C
    par = Par(x, y, z, (cx - ax) / length, (cy - ay) / length, (cz - az) / length, 0.0, flight)
    for i in range(size):
        wire = work.wires.wires[hits[chain[i]]["wire"]]
        layer = work.wires.layers[wire["layer"]]
        across = layer["stereo"] * z
        u, v = (
            layer["radius"] * wire["cos"] - across * wire["sin"],
            layer["radius"] * wire["sin"] + across * wire["cos"],
        )
        work.state[0]["seed"][_PATH, i] = path_to(par, 0.0, u, v)
    return par


@helper
def _point(
    work: Work, hits: np.ndarray, chain: np.ndarray, first: int
) -> tuple[float, float, float]:
    """The zigzag of four azimuths gives z; their mean then gives the place."""
    start = azimuth(work, hits, chain[first])
    zigzag, lever, turn, twist, radius = 0.0, 0.0, 0.0, 0.0, 0.0
    for i, weight in enumerate((1.0, -3.0, 3.0, -1.0)):
        layer = work.wires.layers[work.wires.wires[hits[chain[first + i]]["wire"]]["layer"]]
        own, slope = (
            turn_between(start, azimuth(work, hits, chain[first + i])),
            layer["stereo"] / layer["radius"],
        )
        zigzag, lever = zigzag + weight * own, lever + weight * slope
        turn, twist, radius = turn + own / 4, twist + slope / 4, radius + layer["radius"] / 4
    z = -zigzag / lever
    angle, radius = start + turn + twist * z, radius * norm(1, lever / 8 * z)
    return radius * math.cos(angle), radius * math.sin(angle), z


@helper
def _improve(
    work: Work, hits: np.ndarray, chain: np.ndarray, size: int, par: Par, error: float
) -> tuple[Par, float]:
    """Take one Gauss-Newton step, and return the χ² that it predicts."""
    state = work.state[0]
    table, gradient = state["seed"], state["vector"]
    if not _linearise(work, hits, chain, size, par, error):
        return par, np.inf
    chi2 = 0.0
    for k in range(SIZE):
        gradient[k] = 0.0
    for i in range(size):
        residual = table[_SIDE, i] * table[_DRIFT, i] - table[_MISS, i]
        chi2 += (residual / error) ** 2
        for k in range(SIZE):
            gradient[k] += state["rows"][i, k] * (residual / error**2)
    chi2 -= multiply(state["normal"], gradient, state["delta"], SIZE)
    return shift(par, state["delta"], 1.0), chi2


@helper
def _linearise(
    work: Work, hits: np.ndarray, chain: np.ndarray, size: int, par: Par, error: float
) -> bool:
    """Fill each hit's distances and derivatives, and the covariance that they give."""
    state, bend = work.state[0], bending(work.space.field, par)
    table, normal = state["seed"], state["normal"]
    weight = 1 / error**2
    clear(normal)
    for i in range(size):
        hit, row = hits[chain[i]], state["rows"][i]
        layer = work.wires.wires[hit["wire"]]["layer"]
        there = glide(par, bend, table[_PATH, i])
        near = approach(work.wires, hit["wire"], tangent(there))
        table[_PATH, i] += near.path / secant(par)
        if abs(bend * par.k) * near.path**2 > _SAGITTA:
            there = glide(par, bend, table[_PATH, i])
            near = approach(work.wires, hit["wire"], tangent(there))
        time = hit["t"] - par.t - table[_PATH, i] / C - signal_delay(work.wires, layer, near.z)
        table[_MISS, i], table[_DRIFT, i] = (
            near.distance,
            distance_of(work.wires, raw_relation(layer), time),
        )
        row[PHI] = row[K] = row[COT] = 0.0
        row[D], row[Z] = slopes(there, near)
        row[T] = table[_SIDE, i] * _DRIFT_SPEED
        backward(jacobian(par, bend, table[_PATH, i], 1.0), row)
        for j in range(SIZE):
            for k in range(SIZE):
                normal[j, k] += row[j] * weight * row[k]
    for k in range(SIZE):
        normal[k, k] += _PRIOR[k]
    return invert(normal, SIZE)
