"""Carry a state and its errors through the field, the gas and the walls."""

import math
from typing import NamedTuple

import numpy as np

from kloepy._jit import helper
from kloepy.constants import BENDING, C
from kloepy.dc._filter import (
    COT,
    PHI,
    D,
    Jacobian,
    K,
    Par,
    T,
    Z,
    glide,
    jacobian,
    momentum,
    secant,
    tangent,
    transport_errors,
)
from kloepy.detector._walls import gas_at, medium_of, path_in, straggling, survey
from kloepy.detector.chamber import INNER_RADIUS
from kloepy.detector.field import _field_at, _Grid
from kloepy.detector.material import Medium, scattering_angle, stopping_power

LONGEST_STEP = 8.0  # cm
_SLOWEST = 0.2  # MeV of kinetic energy that is left to a particle that would stop


class Space(NamedTuple):
    field: _Grid
    walls: np.ndarray


class Body(NamedTuple):
    """What is assumed of the particle."""

    mass: float
    run: int
    doubt: float
    """1 while the direction of flight is unknown, which makes its effects noise; else 0."""


@helper
def step(space: Space, body: Body, par: Par, cov: np.ndarray, path: float) -> tuple[Par, Jacobian]:
    """Go a short way through the gas; a positive path is along the flight."""
    bx, by, bz = _field_at(
        space.field,
        par.x + par.cos * path / 2,
        par.y + par.sin * path / 2,
        par.z + par.cot * path / 2,
    )
    medium, filled = gas_at(par.x, par.y, par.z)
    p, length = momentum(par), path * secant(par)
    loss = filled * stopping_power(medium, p, body.mass) * length * math.hypot(p, body.mass) / p**2
    loss = min(max(loss, -0.2), 0.2)  # as a share of the momentum
    middle = Par(par.x, par.y, par.z, par.cos, par.sin, par.cot, par.k * (1 + loss / 2), par.t)
    f = jacobian(
        middle, -BENDING * bz, path, 1 + loss * (2 + 3 * body.mass**2 / (p * p + body.mass**2))
    )
    transport_errors(f, cov)
    moved = glide(middle, -BENDING * bz, path)
    flight = length * math.hypot(p, body.mass) / (p * C)
    moved = _turned(
        Par(
            moved.x,
            moved.y,
            moved.z,
            moved.cos,
            moved.sin,
            par.cot,
            par.k / (1 - loss),
            par.t + flight,
        ),
        bx,
        by,
        path,
    )
    angle = filled * scattering_angle(abs(length) / medium.radiation_length, p, body.mass)
    _scatter(moved, cov, angle**2, path)
    cov[K, K] += body.doubt * 16 * (loss * par.k) ** 2
    cov[T, T] += body.doubt * 8 * flight**2
    return moved, f


@helper
def next_step(space: Space, par: Par, path: float) -> float:
    """Shorten a path so that it ends just beyond the nearest wall."""
    limit = LONGEST_STEP
    if par.x**2 + par.y**2 < (INNER_RADIUS + LONGEST_STEP) ** 2:
        limit = min(
            limit, max(survey(space.walls, par.x, par.y, par.z)[1] / secant(par) + 0.02, 0.2)
        )
    return min(max(path, -limit), limit)


@helper
def cross_walls(
    space: Space, body: Body, before: Par, par: Par, cov: np.ndarray, sense: float
) -> tuple[Par, float]:
    """Apply the inner walls that a step crossed; also return the derivative of k."""
    slope = 1.0
    if min(before.x**2 + before.y**2, par.x**2 + par.y**2) < (INNER_RADIUS + 1) ** 2:
        crossed = (
            survey(space.walls, before.x, before.y, before.z)[0]
            ^ survey(space.walls, par.x, par.y, par.z)[0]
        )
        for i in range(len(space.walls)):
            if crossed >> i & 1 and body.run >= space.walls[i]["first_run"]:
                wall = space.walls[i]
                par, own = _through(
                    medium_of(wall),
                    body.mass,
                    par,
                    cov,
                    math.copysign(path_in(wall, tangent(par)), sense),
                )
                slope *= own
    return par, slope


@helper
def carry(space: Space, body: Body, par: Par, cov: np.ndarray, path: float) -> Par:
    for _ in range(2000):
        if not abs(path) > 1e-9:
            break
        part = next_step(space, par, path)
        par = cross_walls(space, body, par, step(space, body, par, cov, part)[0], cov, part)[0]
        path -= part
    return par


@helper
def _through(
    medium: Medium, mass: float, par: Par, cov: np.ndarray, length: float
) -> tuple[Par, float]:
    before = after = momentum(par)
    for _ in range(8):
        energy = math.hypot(after, mass) - stopping_power(medium, after, mass) * length / 8
        after = math.sqrt(max(energy, mass + _SLOWEST) ** 2 - mass**2)
    # A particle keeps its range, so errors grow as the stopping power does.
    per_energy = math.hypot(after, mass) / after**2
    slope = stopping_power(medium, after, mass) / stopping_power(medium, before, mass)
    slope *= per_energy * before**3 / (math.hypot(before, mass) * after)
    for i in range(cov.shape[0]):
        cov[K, i] *= slope
        cov[i, K] *= slope
    par = Par(par.x, par.y, par.z, par.cos, par.sin, par.cot, par.k * before / after, par.t)
    middle = math.sqrt(before * after)
    _scatter(
        par, cov, scattering_angle(abs(length) / medium.radiation_length, middle, mass) ** 2, 0.0
    )
    cov[K, K] += (2.2 * straggling(medium, abs(length), middle, mass) * per_energy * par.k) ** 2
    return par, slope


@helper
def _scatter(par: Par, cov: np.ndarray, variance: float, path: float) -> None:
    """Add the effect of a squared scattering angle that is spread over a path."""
    stretch = 1 + par.cot**2
    across, dip, lean = variance * stretch, variance * stretch**2, par.k * par.cot / stretch
    for angle, offset, amount in (PHI, D, across), (COT, Z, dip):
        cov[angle, angle] += amount
        cov[offset, offset] += amount * path**2 / 3
        cov[angle, offset] += amount * path / 2
        cov[offset, angle] += amount * path / 2
    cov[K, K] += dip * lean**2  # the momentum stays, so p_T follows the dip
    cov[K, COT] += dip * lean
    cov[COT, K] += dip * lean


@helper
def _turned(par: Par, bx: float, by: float, path: float) -> Par:
    """Apply a field map's transverse part, as if at the middle of the step."""
    if bx == 0 and by == 0:
        return par
    turn = BENDING * par.k * path * par.cot * (bx * par.cos + by * par.sin)
    rise = BENDING * par.k * path * (1 + par.cot**2) * (by * par.cos - bx * par.sin)
    cosine, sine, left = math.cos(turn), math.sin(turn), turn * path / 2
    return Par(
        par.x - left * par.sin,
        par.y + left * par.cos,
        par.z + rise * path / 2,
        par.cos * cosine - par.sin * sine,
        par.sin * cosine + par.cos * sine,
        par.cot + rise,
        par.k * math.sqrt(1 + (par.cot + rise) ** 2) / secant(par),
        par.t,
    )
