"""Carry a state and its errors through the field, the gas and the walls."""

import math
from typing import NamedTuple

import numpy as np

from kloepy._fast_math import norm
from kloepy._jit import helper, inlined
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


class Gas(NamedTuple):
    """What happens to a particle in each cm of transverse path."""

    loss: float
    """As a share of the momentum."""
    growth: float
    """Of an error in k, over the loss."""
    flight: float
    """ns"""
    scatter: float
    """Squared angle."""


@inlined
def gas_for(body: Body, par: Par, path: float) -> Gas:
    """Return the rates for steps of about ``path``."""
    medium, filled = gas_at(par.x, par.y, par.z)
    p, stretch = momentum(par), secant(par)
    energy, path = norm(p, body.mass), max(abs(path), 1e-9)
    angle = scattering_angle(path * stretch / medium.radiation_length, p, body.mass)
    return Gas(
        filled * stopping_power(medium, p, body.mass) * stretch * energy / p**2,
        2 + 3 * (body.mass / energy) ** 2,
        stretch * energy / (p * C),
        filled * angle**2 / path,
    )


@helper
def step(space: Space, body: Body, par: Par, cov: np.ndarray, path: float) -> tuple[Par, Jacobian]:
    """Go a short way through the gas; a positive path is along the flight."""
    return step_in(gas_for(body, par, path), space.field, body.doubt, par, cov, path)


@inlined
def step_in(
    gas: Gas, field: _Grid, doubt: float, par: Par, cov: np.ndarray, path: float
) -> tuple[Par, Jacobian]:
    half = path / 2
    bx, by, bz = _field_at(
        field, par.x + par.cos * half, par.y + par.sin * half, par.z + par.cot * half
    )
    loss, flight = min(max(gas.loss * path, -0.2), 0.2), gas.flight * path
    middle = Par(par.x, par.y, par.z, par.cos, par.sin, par.cot, par.k * (1 + loss / 2), par.t)
    f = jacobian(middle, -BENDING * bz, path, 1 + loss * gas.growth)
    transport_errors(f, cov)
    x, y, z, cos, sin, cot, _, _ = glide(middle, -BENDING * bz, path)
    moved = _turned(Par(x, y, z, cos, sin, cot, par.k / (1 - loss), par.t + flight), bx, by, path)
    _scatter(moved, cov, gas.scatter * abs(path), path)
    cov[K, K] += doubt * 16 * (loss * par.k) ** 2
    cov[T, T] += doubt * 8 * flight**2
    return moved, f


@inlined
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
    start = stopping_power(medium, before, mass)
    steps = 1 if abs(start * length) < 0.004 * (norm(before, mass) - mass) else 8
    for i in range(steps):
        rate = stopping_power(medium, after, mass) if i else start
        energy = norm(after, mass) - rate * length / steps
        after = math.sqrt(max(energy, mass + _SLOWEST) ** 2 - mass**2)
    # A particle keeps its range, so errors grow as the stopping power does.
    per_energy = norm(after, mass) / after**2
    slope = stopping_power(medium, after, mass) / start
    slope *= per_energy * before**3 / (norm(before, mass) * after)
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


@inlined
def _scatter(par: Par, cov: np.ndarray, variance: float, path: float) -> None:
    """Add the effect of a squared scattering angle that is spread over a path."""
    stretch = 1 + par.cot**2
    across, dip, lean = variance * stretch, variance * stretch**2, par.k * par.cot / stretch
    for angle, offset, amount in (PHI, D, across), (COT, Z, dip):
        cov[angle, angle] += amount
        cov[offset, offset] += amount * path**2 * (1 / 3)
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
