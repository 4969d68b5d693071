"""Four-vectors and directions inside kernels."""

import math
from typing import NamedTuple

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.jit import helper
from kloepy.simulation._random import between, uniform

Direction = tuple[float, float, float]


class P4(NamedTuple):
    px: float
    py: float
    pz: float
    e: float


@helper
def along(direction: Direction, momentum: float, mass: float) -> P4:
    x, y, z = direction
    return P4(x * momentum, y * momentum, z * momentum, math.sqrt(momentum**2 + mass**2))


@helper
def on_shell(row: np.void) -> P4:
    """Return the four-momentum of a record with px, py, pz and mass."""
    energy2 = row["px"] ** 2 + row["py"] ** 2 + row["pz"] ** 2 + row["mass"] ** 2
    return P4(row["px"], row["py"], row["pz"], math.sqrt(energy2))


@helper
def put(row: np.void, p: P4) -> None:
    row["px"], row["py"], row["pz"] = p.px, p.py, p.pz


@helper
def size(p: P4) -> float:
    return math.sqrt(p.px**2 + p.py**2 + p.pz**2)


@helper
def direction_of(p: P4) -> Direction:
    length = size(p)
    return (p.px / length, p.py / length, p.pz / length) if length > 0 else (0.0, 0.0, 1.0)


@helper
def boost(p: P4, frame: P4, mass: float) -> P4:
    """Take ``p`` from the rest frame of a body of this mass to where it moves as ``frame``."""
    projection = p.px * frame.px + p.py * frame.py + p.pz * frame.pz
    shift = (projection / (frame.e + mass) + p.e) / mass
    energy = (p.e * frame.e + projection) / mass
    return P4(p.px + shift * frame.px, p.py + shift * frame.py, p.pz + shift * frame.pz, energy)


@helper
def boost_to_rest(p: P4, frame: P4, mass: float) -> P4:
    """Undo ``boost``."""
    return boost(p, P4(-frame.px, -frame.py, -frame.pz, frame.e), mass)


@helper
def cross(a: Direction, b: Direction) -> Direction:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def unit(vector: Direction) -> Direction:
    return direction_of(P4(vector[0], vector[1], vector[2], 0.0))


@helper
def dot(a: P4, b: P4) -> float:
    """Return the Minkowski product."""
    return a.e * b.e - a.px * b.px - a.py * b.py - a.pz * b.pz


@helper
def breakup_momentum(mass: float, first: float, second: float) -> float:
    product = (mass**2 - (first + second) ** 2) * (mass**2 - (first - second) ** 2)
    return math.sqrt(max(product, 0.0)) / (2 * mass)


@helper
def rotate_to(axis: Direction, x: float, y: float, z: float) -> Direction:
    """Rotate a vector so that +z goes to the unit vector ``axis``."""
    sign = math.copysign(1.0, axis[2])
    a = -1 / (sign + axis[2])
    b = axis[0] * axis[1] * a
    return (
        x * (1 + sign * axis[0] ** 2 * a) + y * b + z * axis[0],
        x * sign * b + y * (sign + axis[1] ** 2 * a) + z * axis[1],
        -x * sign * axis[0] - y * axis[1] + z * axis[2],
    )


@helper
def at_polar_angle(rng: np.ndarray, cosine: float) -> Direction:
    sine = math.sqrt(max(1 - cosine**2, 0.0))
    x, y = portable.cos_sin(math.tau * uniform(rng))
    return sine * x, sine * y, cosine


@helper
def at_angle_to(rng: np.ndarray, axis: Direction, cosine: float) -> Direction:
    x, y, z = at_polar_angle(rng, cosine)
    return rotate_to(axis, x, y, z)


@helper
def isotropic(rng: np.ndarray) -> Direction:
    return at_polar_angle(rng, between(rng, -1.0, 1.0))


@helper
def polar_cosine(rng: np.ndarray, alpha: float) -> float:
    """Draw from 1 + α cos²θ."""
    while True:
        cosine = between(rng, -1.0, 1.0)
        if uniform(rng) * max(1.0, 1 + alpha) < 1 + alpha * cosine**2:
            return cosine
