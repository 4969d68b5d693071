"""The kernel for particles that do not come from a collision."""

import math
from typing import NamedTuple

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.jit import helper, kernel
from kloepy.constants import C
from kloepy.simulation._kinematics import Direction, along, at_polar_angle, rotate_to
from kloepy.simulation._random import between, exponential, uniform
from kloepy.simulation._record import set_body
from kloepy.simulation._species import ELECTRON, GAMMA, MU_MINUS, MU_PLUS, POSITRON

GUN, COSMIC, BEAM_LOSS = range(3)

_OUTSIDE = 226.0  # cm; radius and half length of a cylinder around the calorimeter


class Setup(NamedTuple):
    kind: int
    species: int = 0
    momentum: tuple[float, float] = (0.0, 0.0)
    cosine: tuple[float, float] = (0.0, 0.0)
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)


@kernel
def emit(keys: np.ndarray, setup: Setup, species: np.ndarray, out: np.ndarray) -> np.ndarray:
    counts = np.ones(len(keys), np.int64)
    rng = np.empty(1, np.uint64)
    for i in range(len(keys)):
        rng[0] = keys[i]
        if setup.kind == GUN:
            axis = at_polar_angle(rng, between(rng, *setup.cosine))
            _launch(
                out[i, 0],
                species,
                setup.species,
                between(rng, *setup.momentum),
                axis,
                setup.origin,
                0.0,
            )
        elif setup.kind == COSMIC:
            _cosmic_muon(rng, species, out[i, 0])
        else:
            counts[i] = _beam_loss(rng, species, out[i])
    return counts


@helper
def _launch(
    body: np.void,
    table: np.ndarray,
    species: int,
    momentum: float,
    axis: Direction,
    start: Direction,
    t: float,
) -> None:
    set_body(body, species, along(axis, momentum, 0.0), table[species]["mass"])
    body["x"] = start[0]
    body["y"] = start[1]
    body["z"] = start[2]
    body["t"] = t


@helper
def _cosmic_muon(rng: np.ndarray, species: np.ndarray, body: np.void) -> None:
    """Come from +y with cos² of the zenith angle, and a spectrum of (p + 3 GeV)^-2.7."""
    while True:
        x, z, y = at_polar_angle(rng, portable.cbrt(uniform(rng)))
        axis = (x, -y, z)
        radius = _OUTSIDE * math.sqrt(2 * uniform(rng))
        u, v, _ = at_polar_angle(rng, 0.0)
        px, py, pz = rotate_to(axis, radius * u, radius * v, 0.0)
        # Where the line is within the cylinder's radius, and within its length.
        a, b = x * x + y * y, px * x - py * y
        half = math.sqrt(max(b * b - a * (px * px + py * py - _OUTSIDE**2), 0.0))
        enters = max((-b - half) / a, -pz / z - _OUTSIDE / abs(z))
        if enters < min((-b + half) / a, -pz / z + _OUTSIDE / abs(z)):
            break
    start = (px + enters * x, py - enters * y, pz + enters * z)
    momentum = 3200.0 * portable.power(max(uniform(rng), 1e-4), -1 / 1.7) - 3000.0
    muon = MU_PLUS if uniform(rng) < 0.56 else MU_MINUS
    _launch(body, species, muon, momentum, axis, start, between(rng, 0.0, 10.86))


@helper
def _beam_loss(rng: np.ndarray, species: np.ndarray, bodies: np.ndarray) -> int:
    """Spray fragments of showers out of the quadrupoles, towards the endcaps.

    Lost beam particles strike on one side or both; a small-angle Bhabha event on both.
    """
    n = 0
    side = 1.0 if uniform(rng) < 0.5 else -1.0
    for _ in range(2 if uniform(rng) < 0.7 else 1):
        x, y, _z = at_polar_angle(rng, 0.0)
        z = side * between(rng, 60.0, 150.0)
        left = between(rng, 200.0, 510.0)
        for _ in range(len(bodies) // 2):
            energy = min(left, 5 + 90 * exponential(rng))
            u, v, w = at_polar_angle(rng, max(1 - 0.03 * exponential(rng), 0.0))
            axis = rotate_to((0.28 * x, 0.28 * y, 0.96 * side), u, v, w)
            kind = GAMMA if uniform(rng) < 0.8 else ELECTRON if uniform(rng) < 0.5 else POSITRON
            _launch(bodies[n], species, kind, energy, axis, (19 * x, 19 * y, z), abs(z) / C)
            n, left = n + 1, left - energy
            if left < 5:
                break
        side = -side
    return n
