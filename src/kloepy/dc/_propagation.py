"""Propagate a track state and its covariance through the field, the gas and the walls.

This is the prediction of the Kalman filter. One step does the following:

1. It follows the helix for B_z and for the momentum at the middle of the step.
2. It transports the covariance, C → F C Fᵀ.
3. It lowers the momentum by the mean energy loss, and adds the time of flight.
4. It adds the process noise Q of multiple scattering.

A wall acts at the end of the step that crosses it, and adds the straggling of its energy loss to Q.
See R. Frühwirth, Nucl. Instrum. Meth. A 262 (1987) 444.
"""

import math
from typing import NamedTuple

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.fast_math import norm
from kloepy._kernels.jit import helper, inlined
from kloepy.constants import BENDING, ELECTRON, C
from kloepy.constants import mass as mass_of
from kloepy.dc._state import (
    COT,
    PHI,
    D,
    Jacobian,
    K,
    T,
    TrackState,
    Z,
    along_helix,
    bending,
    jacobian,
    momentum,
    reverse,
    secant,
    tangent,
    transport_covariance,
)
from kloepy.detector.chamber import INNER_RADIUS
from kloepy.detector.conditions import Conditions
from kloepy.detector.internal import (
    FieldGrid,
    field_at,
    field_grid,
    free_path,
    gas_at,
    make_walls,
    medium_of,
    path_in,
    straggling,
    survey,
)
from kloepy.detector.material import Medium, scattering_angle, stopping_power

USUAL_STEP = 3.0
"""From hit to hit, in cm."""
_LONGEST_STEP = 8.0  # cm, over which the field and the gas may be taken as constant
_SHORTEST_STEP = 0.2  # cm, near a wall
_OVERSHOOT = 0.02  # cm, so that a step to a wall ends beyond it
_MAX_STEPS = 2000
_LARGEST_LOSS = 0.2  # of the momentum in one step; a particle that loses more is about to stop
_SLOWEST = 0.2  # MeV of kinetic energy that is left to a particle that would stop in a wall
_THIN_WALL = 0.004  # share of the kinetic energy up to which one stopping power serves a whole wall
_WALL_SLICES = 8  # for a larger loss
_HARD_DELTA = 1.5  # MeV, about the resolution; a larger loss moves a track out of the peak
_ELECTRON = mass_of(ELECTRON)
_LANDAU_RMS = 2.2  # of the energy loss, in units of Landau's ξ, with its far tail cut

# Until the direction of flight is known, the loss and the time of flight may have the wrong sign.
# Their squares then count as noise, with factors that allow for the same error in many steps.
_LOSS_NOISE, _FLIGHT_NOISE = 16, 8


class Surroundings(NamedTuple):
    field: FieldGrid
    walls: np.ndarray


class Hypothesis(NamedTuple):
    """What is assumed of the particle."""

    mass: float
    run: int
    """It decides which walls there are."""
    is_direction_known: bool


class GasRates(NamedTuple):
    """What happens to a particle in each cm of transverse path."""

    loss: float
    """As a share of the momentum."""
    error_growth: float
    """Of an error in k, in units of the loss."""
    flight_time: float
    """ns"""
    scattering: float
    """Squared angle."""


def make_surroundings(conditions: Conditions) -> Surroundings:
    return Surroundings(field_grid(conditions.field), make_walls(conditions.material))


@helper
def propagate(
    around: Surroundings, particle: Hypothesis, state: TrackState, cov: np.ndarray, path: float
) -> TrackState:
    """Go any ``path``, backwards if it is negative. ``cov`` is changed in place."""
    for _ in range(_MAX_STEPS):
        if not abs(path) > 1e-9:
            break
        part = next_step(around, particle.run, state, path)
        moved, _ = step(around, particle, state, cov, part)
        state, _ = cross_walls(around, particle, state, moved, cov, part)
        path -= part
    return state


@inlined
def is_near_walls(state: TrackState) -> bool:
    """Tell whether one step can take a track to the inner walls, or it is among them."""
    return state.x**2 + state.y**2 < (INNER_RADIUS + _LONGEST_STEP) ** 2


@inlined
def next_step(around: Surroundings, run: int, state: TrackState, path: float) -> float:
    """Shorten a path to one step, which ends just beyond the next wall if that is near."""
    limit = _LONGEST_STEP
    if is_near_walls(state):
        ahead = tangent(state if path > 0 else reverse(state))
        curvature = abs(bending(around.field, state) * state.k)
        to_wall = free_path(around.walls, run, ahead, curvature)
        limit = min(limit, max(to_wall + _OVERSHOOT, _SHORTEST_STEP))
    return min(max(path, -limit), limit)


@inlined
def gas_rates(particle: Hypothesis, state: TrackState, path: float) -> GasRates:
    """Return the rates for steps of about ``path``."""
    medium, is_filled = gas_at(state.x, state.y, state.z)
    p, mass = momentum(state), particle.mass
    energy = norm(p, mass)
    stretch = secant(state)
    length = max(abs(path), 1e-9)
    angle = scattering_angle(length * stretch / medium.radiation_length, p, mass)
    return GasRates(
        loss=is_filled * stopping_power(medium, p, mass) * stretch * energy / p**2,
        error_growth=2 + 3 * (mass / energy) ** 2,  # for a stopping power that goes as 1/β²
        flight_time=stretch * energy / (p * C),
        scattering=is_filled * angle**2 / length,
    )


@helper
def step(
    around: Surroundings, particle: Hypothesis, state: TrackState, cov: np.ndarray, path: float
) -> tuple[TrackState, Jacobian]:
    """Go a short way through the gas."""
    gas = gas_rates(particle, state, path)
    return step_in(gas, around.field, particle.is_direction_known, state, cov, path)


@inlined
def step_in(
    gas: GasRates,
    field: FieldGrid,
    is_direction_known: bool,
    state: TrackState,
    cov: np.ndarray,
    path: float,
) -> tuple[TrackState, Jacobian]:
    """Like ``step``, with rates that the caller has found once for several steps."""
    x, y, z, cos_phi, sin_phi, cot, k, t = state
    half = path / 2
    bx, by, bz = field_at(field, x + cos_phi * half, y + sin_phi * half, z + cot * half)
    bend = -BENDING * bz
    loss = min(max(gas.loss * path, -_LARGEST_LOSS), _LARGEST_LOSS)
    flight_time = gas.flight_time * path

    average = TrackState(x, y, z, cos_phi, sin_phi, cot, k * (1 + loss / 2), t)
    f = jacobian(average, bend, path, 1 + loss * gas.error_growth)
    transport_covariance(f, cov)
    x, y, z, cos_phi, sin_phi, cot, _, _ = along_helix(average, bend, path)
    moved = TrackState(x, y, z, cos_phi, sin_phi, cot, k / (1 - loss), t + flight_time)
    moved = _deflected(moved, bx, by, path)

    _add_scattering(moved, cov, gas.scattering * abs(path), path)
    if not is_direction_known:
        cov[K, K] += _LOSS_NOISE * (loss * k) ** 2
        cov[T, T] += _FLIGHT_NOISE * flight_time**2
    return moved, f


@helper
def cross_walls(
    around: Surroundings,
    particle: Hypothesis,
    before: TrackState,
    state: TrackState,
    cov: np.ndarray,
    path: float,
) -> tuple[TrackState, float]:
    """Apply the inner walls that a step of ``path`` from ``before`` crossed; also return ∂k'/∂k."""
    k_k = 1.0
    if min(before.x**2 + before.y**2, state.x**2 + state.y**2) < (INNER_RADIUS + 1) ** 2:
        walls_before = survey(around.walls, before.x, before.y, before.z)[0]
        crossed = (
            walls_before ^ survey(around.walls, state.x, state.y, state.z)[0]
        )  # a bit for each
        for i in range(len(around.walls)):
            wall = around.walls[i]
            if crossed >> i & 1 and particle.run >= wall["first_run"]:
                length = math.copysign(path_in(wall, tangent(state)), path)
                state, derivative = _through(medium_of(wall), particle.mass, state, cov, length)
                k_k *= derivative
    return state, k_k


@helper
def _through(
    medium: Medium, mass: float, state: TrackState, cov: np.ndarray, length: float
) -> tuple[TrackState, float]:
    """Go through ``length`` cm of a wall, backwards if it is negative; also return ∂k'/∂k."""
    before = after = momentum(state)
    first_rate = _usual_loss(medium, before, mass)
    is_thin = abs(first_rate * length) < _THIN_WALL * (norm(before, mass) - mass)
    slices = 1 if is_thin else _WALL_SLICES
    for i in range(slices):
        rate = _usual_loss(medium, after, mass) if i else first_rate
        energy = norm(after, mass) - rate * length / slices
        after = math.sqrt(max(energy, mass + _SLOWEST) ** 2 - mass**2)

    # A particle keeps its range, so an error in energy grows as the stopping power does.
    per_energy = norm(after, mass) / after**2  # the relative change of momentum per MeV
    k_k = _usual_loss(medium, after, mass) / first_rate
    k_k *= per_energy * before**3 / (norm(before, mass) * after)
    for i in range(cov.shape[0]):
        cov[K, i] *= k_k
        cov[i, K] *= k_k
    x, y, z, cos_phi, sin_phi, cot, k, t = state
    state = TrackState(x, y, z, cos_phi, sin_phi, cot, k * before / after, t)

    mean_momentum = math.sqrt(before * after)
    angle = scattering_angle(abs(length) / medium.radiation_length, mean_momentum, mass)
    _add_scattering(state, cov, angle**2, 0.0)
    spread = _LANDAU_RMS * straggling(medium, abs(length), mean_momentum, mass)
    cov[K, K] += (spread * per_energy * state.k) ** 2
    return state, k_k


@helper
def _usual_loss(medium: Medium, p: float, mass: float) -> float:
    """Return the loss in MeV/cm without the rare hard δ rays, which would bias a peak upwards."""
    ratio = _ELECTRON / mass
    hardest = 2 * _ELECTRON * (p / mass) ** 2 / (1 + 2 * norm(1, p / mass) * ratio + ratio**2)
    rate = stopping_power(medium, p, mass)
    if hardest > _HARD_DELTA:
        rate -= straggling(medium, 1.0, p, mass) * portable.log(hardest / _HARD_DELTA)
    return rate


@inlined
def _add_scattering(state: TrackState, cov: np.ndarray, variance: float, path: float) -> None:
    """Add the noise of a squared scattering angle that is spread evenly over a path.

    An angle's variance V gives its offset the variance V s²/3, and the two the covariance V s/2.
    """
    secant2 = 1 + state.cot**2
    of_phi, of_cot = variance * secant2, variance * secant2**2
    for angle, offset, amount in (PHI, D, of_phi), (COT, Z, of_cot):
        cov[angle, angle] += amount
        cov[offset, offset] += amount * path**2 * (1 / 3)
        cov[angle, offset] += amount * path / 2
        cov[offset, angle] += amount * path / 2
    k_cot = state.k * state.cot / secant2  # the momentum stays, so p_T follows the dip
    cov[K, K] += of_cot * k_cot**2
    cov[K, COT] += of_cot * k_cot
    cov[COT, K] += of_cot * k_cot


@helper
def _deflected(state: TrackState, bx: float, by: float, path: float) -> TrackState:
    """Apply the transverse part of a field map, as one kick at the middle of the step."""
    if bx == 0 and by == 0:
        return state
    x, y, z, cos_phi, sin_phi, cot, k, t = state
    turn = BENDING * k * path * cot * (bx * cos_phi + by * sin_phi)
    rise = BENDING * k * path * (1 + cot**2) * (by * cos_phi - bx * sin_phi)
    cos_turn, sin_turn = portable.cos_sin(turn)
    left = turn * path / 2
    return TrackState(
        x - left * sin_phi,
        y + left * cos_phi,
        z + rise * path / 2,
        cos_phi * cos_turn - sin_phi * sin_turn,
        sin_phi * cos_turn + cos_phi * sin_turn,
        cot + rise,
        k * math.sqrt(1 + (cot + rise) ** 2) / secant(state),
        t,
    )
