"""Follow a track from cell to cell with the Kalman filter, and collect its hits."""

import math
from typing import Any, NamedTuple

import numpy as np

from kloepy._jit import helper, inlined
from kloepy.dc._filter import (
    SIZE,
    Par,
    add_outer,
    bending,
    copy,
    glide,
    project,
    secant,
    shift,
    slopes,
    tangent,
)
from kloepy.dc._matter import Body, Gas, gas_for, step_in
from kloepy.dc._work import Work, read_drift
from kloepy.detector._wires import approach, cell_at

_HIT_SCORE, _HOLE_SCORE, _SPOILT_SCORE = 3.0, 3.0, 1.5
_PATIENCE = 13.0  # how far the score may fall below its best
_LONGEST_GAP, _LONGEST_OUTSIDE = 35.0, 7.0  # cm
_CELL, _REFRESH = 3.0, 4  # cm of a usual step; hits after which the gas's effect is found anew
_CERTAIN = 0.42  # within this share of its height from the wire, a cell must fire


class Trail(NamedTuple):
    """Where following ended, at its best score. The errors there are in the state's ``best``."""

    par: Par
    n: int
    score: float


@helper
def follow(work: Work, hits: np.ndarray, body: Body, par: Par, start: int) -> Trail:
    """Go on from ``par``, with errors from the state's ``cov``; list members at ``start``."""
    state, best = work.state[0], Trail(par, 0, 0.0)
    state["stamp"] += 1
    copy(state["best"], state["cov"])
    n, score, path, ahead, outside, cell = 0, 0.0, 0.0, -1.5, 0.0, -1
    bend, gas = bending(work.space.field, par), gas_for(body, par, _CELL)
    while ahead < _LONGEST_GAP and outside < _LONGEST_OUTSIDE and score > best.score - _PATIENCE:
        stride = 1.4 if par.x**2 + par.y**2 < 60.0**2 else 2.1
        ahead += stride
        here, before = glide(par, bend, ahead), cell
        cell = cell_at(work.wires, tangent(here))
        outside = outside + stride if cell < 0 else 0.0
        if cell < 0 or cell == before:
            continue
        found = False
        for wire in _neighbourhood(work, cell, here):
            hit = work.slot[wire]
            if hit < 0 or hits[hit]["owner"] >= 0 or hits[hit]["stamp"] == state["stamp"]:
                continue
            near = approach(work.wires, wire, tangent(glide(par, bend, ahead) if found else here))
            length = ahead + near.path / secant(par)
            if abs(near.distance) > 0.9 * _height(work, wire) or not abs(length - ahead) < 6:
                continue
            member = work.members[start + n]
            updated, chi2 = _try_hit(work, hits[hit], gas, par, length, member)
            if chi2 < work.cuts.gate:
                par, ahead, path, n, found = updated, ahead - length, path + length, n + 1, True
                member["hit"], member["path"], hits[hit]["stamp"] = hit, path, state["stamp"]
                bend, score = bending(work.space.field, par), score + _HIT_SCORE - chi2 / 3
                if n % _REFRESH == 0:
                    gas = gas_for(body, par, _CELL)
                if score > best.score:
                    best = Trail(par, n, score)
                    copy(state["best"], state["cov"])
        if not found:
            score -= _penalty(work, hits, cell, here)
    return best


@helper
def loosen(target: np.ndarray, source: np.ndarray, factor: float) -> None:
    """Scale errors up, to use the same hits again."""
    for i in range(SIZE):
        for j in range(SIZE):
            target[i, j] = factor * source[i, j]


@inlined
def _height(work: Work, wire: int) -> float:
    return work.wires.layers[work.wires.wires[wire]["layer"]]["height"]


@inlined
def _neighbourhood(work: Work, wire: int, par: Par) -> tuple[int, int, int]:
    """Return a wire between its neighbours in the layer, in the order of the track's motion."""
    layer = work.wires.layers[work.wires.wires[wire]["layer"]]
    first, count = layer["first_wire"], layer["n_wires"]
    low, high = (
        wire - 1 if wire > first else wire + count - 1,
        wire + 1 if wire < first + count - 1 else first,
    )
    return (low, wire, high) if par.x * par.sin > par.y * par.cos else (high, wire, low)


@inlined
def _penalty(work: Work, hits: np.ndarray, cell: int, here: Par) -> float:
    """A silent cell speaks against the track; one that something else fired, less so."""
    hit = work.slot[cell]
    if hit >= 0 and hits[hit]["stamp"] == work.state[0]["stamp"]:
        return 0.0
    if abs(approach(work.wires, cell, tangent(here)).distance) > _CERTAIN * _height(work, cell):
        return 0.0
    return (
        _HOLE_SCORE if hit < 0 else _SPOILT_SCORE if hits[hit]["owner"] < 0 else _SPOILT_SCORE / 2
    )


@inlined
def _try_hit(
    work: Work, hit: Any, gas: Gas, par: Par, path: float, member: Any
) -> tuple[Par, float]:
    """Return the state after the hit, and its χ². The errors change only if it passes the gate."""
    state = work.state[0]
    cov, gain = state["trial"], state["vector"]
    copy(cov, state["cov"])
    par = step_in(gas, work.space.field, 1.0, par, cov, path)[0]
    near = approach(work.wires, hit["wire"], tangent(par))
    side = math.copysign(1.0, near.distance)
    drift, (along_d, along_z) = read_drift(work.wires, hit, par, near, side), slopes(par, near)
    variance = drift.variance + project(cov, (along_d, along_z, side * drift.speed), gain)
    residual, mirrored = (
        side * drift.distance - near.distance,
        -side * drift.distance - near.distance,
    )
    chi2 = residual**2 / variance
    if chi2 < work.cuts.gate:
        # While the side is in doubt, merge the two outcomes and keep their spread as error.
        odds = (mirrored**2 / variance - chi2) / 2
        other = 1 / (1 + math.exp(odds)) if odds < 15 else 0.0
        spread = other * (1 - other) * (residual - mirrored) ** 2
        par = shift(par, gain, (residual + other * (mirrored - residual)) / variance)
        add_outer(cov, gain, (spread - variance) / variance**2)
        copy(state["cov"], cov)
        member["side"] = side
    return par, chi2
