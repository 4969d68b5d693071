"""Photons from the charged products of a decay or collision, in the eikonal approximation.

Soft emission is summed to all orders, and the hardest photon is generated.
"""

import math

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.jit import helper
from kloepy.simulation._kinematics import (
    Direction,
    along,
    at_angle_to,
    boost,
    direction_of,
    on_shell,
    put,
    size,
)
from kloepy.simulation._random import uniform
from kloepy.simulation._record import set_body
from kloepy.simulation._species import GAMMA

ALPHA = 1 / 137.036
ALL_AROUND = 2.0
"""As a cone of radiation: no limit."""


@helper
def radiate(
    rng: np.ndarray,
    species: np.ndarray,
    mass: float,
    bodies: np.ndarray,
    n: int,
    softest: float,
    cone: float,
) -> int:
    """Perhaps add a photon above ``softest`` MeV to ``n`` bodies at rest; return their number.

    It stays within 1 - cos θ = ``cone`` of the body that emits it.
    """
    threshold, envelope, legs, leptons = 0.0, 0.0, 0, True
    for body in bodies[:n]:
        threshold += body["mass"]
        if species[body["species"]]["charge"]:
            envelope, legs = envelope + _cone(body), legs + 1
            leptons &= species[body["species"]]["spin"] == 0.5
    energy = hardest = (mass**2 - threshold**2) / (2 * mass)
    # Candidates come in falling energy from an overestimate, and the first accepted one wins.
    while legs:
        energy *= portable.power(uniform(rng), math.pi / (ALPHA * legs * envelope))
        if energy < softest:
            break
        axis, cosine = _candidate_direction(rng, species, bodies, n, envelope)
        x = energy / hardest
        recoil = 1 - x + x * x / 2 if leptons else portable.power(1 - x, 1.5)
        if 1 - cosine < cone and uniform(rng) * legs < recoil * _eikonal_share(
            species, bodies, n, axis
        ):
            _make_room(mass, bodies, n, energy, axis)
            set_body(bodies[n], GAMMA, along(axis, energy, 0.0), 0.0)
            return n + 1
    return n


@helper
def collinear_cosine(rng: np.ndarray, beta: float) -> float:
    """Draw from 1 / (1 - β cos θ)."""
    return (1 - (1 + beta) * portable.power((1 - beta) / (1 + beta), uniform(rng))) / beta


@helper
def _cone(body: np.void) -> float:
    """Integrate 1 / (1 - β cos θ) over cos θ."""
    p = on_shell(body)
    return 2 * portable.log((p.e + size(p)) / body["mass"]) * p.e / size(p)


@helper
def _candidate_direction(
    rng: np.ndarray, species: np.ndarray, bodies: np.ndarray, n: int, envelope: float
) -> tuple[Direction, float]:
    left = envelope * uniform(rng)
    emitter = 0
    for i in range(n):
        if species[bodies[i]["species"]]["charge"] and left > 0:
            left = left - _cone(bodies[i])
            emitter = i
    p = on_shell(bodies[emitter])
    cosine = collinear_cosine(rng, size(p) / p.e)
    return at_angle_to(rng, direction_of(p), cosine), cosine


@helper
def _eikonal_share(species: np.ndarray, bodies: np.ndarray, n: int, axis: Direction) -> float:
    """Return the squared transverse current over the sum of 2 / (1 - β cos θ)."""
    jx, jy, jz, bound = 0.0, 0.0, 0.0, 0.0
    for body in bodies[:n]:
        charge = species[body["species"]]["charge"]
        if charge:
            p = on_shell(body)
            forward = p.px * axis[0] + p.py * axis[1] + p.pz * axis[2]
            scale = charge / (p.e - forward)
            jx += scale * (p.px - forward * axis[0])
            jy += scale * (p.py - forward * axis[1])
            jz += scale * (p.pz - forward * axis[2])
            bound += 2 * p.e / (p.e - forward)
    return (jx * jx + jy * jy + jz * jz) / bound


@helper
def _make_room(mass: float, bodies: np.ndarray, n: int, energy: float, axis: Direction) -> None:
    """Slow the bodies down to the mass that the photon leaves, and let them recoil."""
    rest = math.sqrt(mass * (mass - 2 * energy))
    scale = 1.0
    for _ in range(30):  # Newton's method
        total, slope = 0.0, 0.0
        for body in bodies[:n]:
            p2 = size(on_shell(body)) ** 2
            own = math.sqrt(scale**2 * p2 + body["mass"] ** 2)
            total, slope = total + own, slope + scale * p2 / own
        scale -= (total - rest) / slope
    for body in bodies[:n]:
        p = on_shell(body)
        slower = along(direction_of(p), scale * size(p), body["mass"])
        put(body, boost(slower, along(axis, -energy, rest), rest))
