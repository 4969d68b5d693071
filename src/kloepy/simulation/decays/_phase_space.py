"""Momenta of decay products in the parent's rest frame. ``bodies`` come with their masses."""

import math

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.jit import helper
from kloepy.simulation._kinematics import (
    Direction,
    along,
    boost,
    breakup_momentum,
    cross,
    isotropic,
    on_shell,
    put,
)
from kloepy.simulation._random import between, uniform
from kloepy.simulation.decays._lepton_pairs import lepton_pair, pion_and_lepton_pairs
from kloepy.simulation.decays._matrix_elements import (
    LEPTON_PAIR,
    PION_AND_LEPTON_PAIRS,
    matrix_element,
)
from kloepy.simulation.decays._polarisation import polarise

_STEPS = 24  # per product: leaves the starting point in fewer than one decay in 10⁴


@helper
def distribute(
    rng: np.ndarray,
    mode: np.void,
    mass: float,
    bodies: np.ndarray,
    axis: Direction,
    across: Direction,
    pion: float,
) -> None:
    """Give the products their momenta; ``axis`` and ``across`` are from ``draw_axis``."""
    if mode["n"] == 2:
        back_to_back(mass, bodies, axis, across)
    elif mode["model"] == LEPTON_PAIR:
        lepton_pair(rng, mass, bodies, axis, across, mode["parameters"][0])
    elif mode["model"] == PION_AND_LEPTON_PAIRS:
        pion_and_lepton_pairs(rng, mass, bodies, axis)
    else:
        _metropolis(rng, mode, mass, bodies, pion)
        ux, uy, uz = across
        vx, vy, vz = cross(axis, across)
        for body in bodies[: mode["n"]]:
            x, y, z = body["px"], body["py"], body["pz"]
            body["px"] = x * ux + y * vx + z * axis[0]
            body["py"] = x * uy + y * vy + z * axis[1]
            body["pz"] = x * uz + y * vz + z * axis[2]


@helper
def back_to_back(mass: float, bodies: np.ndarray, axis: Direction, across: Direction) -> None:
    """Send two bodies apart along ``axis``, polarised along ``across`` if they have a spin."""
    momentum = breakup_momentum(mass, bodies[0]["mass"], bodies[1]["mass"])
    put(bodies[0], along(axis, momentum, 0.0))
    put(bodies[1], along(axis, -momentum, 0.0))
    polarise(bodies[0], across)
    polarise(bodies[1], across)


@helper
def _metropolis(
    rng: np.ndarray, mode: np.void, mass: float, bodies: np.ndarray, pion: float
) -> None:
    """Sample with independent proposals, which needs no bound on the matrix element."""
    kept = rng[0]
    kept_weight = 0.0
    for _ in range(_STEPS * mode["n"]):
        start = rng[0]
        weight = _propose(rng, mass, bodies, mode["n"]) * matrix_element(mode, mass, bodies, pion)
        if uniform(rng) * kept_weight < weight:
            kept, kept_weight = start, weight
    # The stream's state stands for the proposal, so replaying it restores the momenta.
    end = rng[0]
    rng[0] = kept
    _propose(rng, mass, bodies, mode["n"])
    rng[0] = end


@helper
def _propose(rng: np.ndarray, mass: float, bodies: np.ndarray, n: int) -> float:
    """Add one body at a time (Raubold and Lynch), and return the phase-space weight.

    Three bodies come out in the x-y plane.
    """
    free = mass
    for i in range(n):
        free -= bodies[i]["mass"]
    bodies[0]["px"] = bodies[0]["py"] = bodies[0]["pz"] = 0.0
    inner = bodies[0]["mass"]
    share = 0.0
    weight = 1.0
    for i in range(1, n):
        # The next of n - 2 sorted uniform numbers, and at last 1.
        beyond = portable.power(uniform(rng), 1 / (n - 1 - i)) if i < n - 1 else 0.0
        step = (1 - share) * (1 - beyond)
        outer, share = inner + bodies[i]["mass"] + step * free, share + step
        momentum = breakup_momentum(outer, inner, bodies[i]["mass"])
        _recoil(bodies, i, inner, momentum, _direction(rng, i, n))
        inner = outer
        weight = weight * momentum
    return weight


@helper
def _direction(rng: np.ndarray, i: int, n: int) -> Direction:
    if n > 3:
        return isotropic(rng)
    cosine = 1.0 if i == 1 else between(rng, -1.0, 1.0)
    return cosine, math.sqrt(1 - cosine**2), 0.0


@helper
def _recoil(bodies: np.ndarray, last: int, inner: float, momentum: float, axis: Direction) -> None:
    """Send a body along ``axis``, and the system of those before it, of mass ``inner``, back."""
    frame = along(axis, -momentum, inner)
    for body in bodies[:last]:
        put(body, boost(on_shell(body), frame, inner) if last > 1 else frame)
    put(bodies[last], along(axis, momentum, 0.0))
