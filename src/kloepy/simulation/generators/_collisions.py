"""The kernel that makes e+e- collisions: beam spread, a radiated photon, then the final state."""

import math
from typing import NamedTuple

import numpy as np

from kloepy._kernels.jit import helper, kernel
from kloepy.constants import C
from kloepy.simulation._kinematics import (
    P4,
    along,
    at_polar_angle,
    boost,
    on_shell,
    polar_cosine,
    put,
    size,
)
from kloepy.simulation._random import between, normal, normal_pair, uniform
from kloepy.simulation._record import set_body
from kloepy.simulation._species import ELECTRON, GAMMA, MU_MINUS, PHI, PI_PLUS
from kloepy.simulation.decays import back_to_back, choose_masses, collinear_cosine, radiate

_SOFTEST_PHOTON = 1.0  # MeV, as in the paper; softer ones only lower the energy


class Beams(NamedTuple):
    sqrt_s: float
    spread: float
    """Of √s, in MeV."""
    momentum: tuple[float, float, float]
    centre: tuple[float, float, float]
    sizes: tuple[float, float, float]
    exponent: float
    """β of the spectrum of radiated photons; 0 for none."""


class Channel(NamedTuple):
    first: int
    second: int
    """The species of the two products, or the φ and -1."""
    born: np.ndarray
    """Cross sections summed over the modes so far, against energy."""
    lowest: float
    step: float
    largest: float
    first_mode: int
    max_cosine: float
    min_photon: float
    radiates: bool


@kernel
def collide(
    keys: np.ndarray, beams: Beams, channel: Channel, species: np.ndarray, out: np.ndarray
) -> tuple[np.ndarray, int]:
    """Fill a row of ``out`` per event; return how much of each, and the tries before the cuts."""
    counts = np.empty(len(keys), np.int64)
    tries = 0
    rng = np.empty(1, np.uint64)
    for i in range(len(keys)):
        rng[0] = keys[i]
        n = 0
        while n == 0 or not _passes(channel, out[i], n):
            n = _attempt(rng, beams, channel, species, out[i])
            tries = tries + 1
        counts[i] = n
        place(rng, beams, out[i, :n])
    return counts, tries


@kernel
def place_external(
    keys: np.ndarray, beams: Beams, offsets: np.ndarray, bodies: np.ndarray, moving: bool
) -> None:
    """Move another generator's events to the beam spot, and if ``moving`` boost them as the φ."""
    rng = np.empty(1, np.uint64)
    frame = _frame(beams, beams.sqrt_s)
    for i in range(len(keys)):
        rng[0] = keys[i]
        own = bodies[offsets[i] : offsets[i + 1]]
        for body in own[: len(own) * moving]:
            put(body, boost(on_shell(body), frame, beams.sqrt_s))
            start = boost(P4(body["x"], body["y"], body["z"], C * body["t"]), frame, beams.sqrt_s)
            body["x"], body["y"], body["z"], body["t"] = start.px, start.py, start.pz, start.e / C
        place(rng, beams, own)


@helper
def place(rng: np.ndarray, beams: Beams, bodies: np.ndarray) -> None:
    x, y = normal_pair(rng)
    z = normal(rng)
    for body in bodies:
        body["x"] += beams.centre[0] + beams.sizes[0] * x
        body["y"] += beams.centre[1] + beams.sizes[1] * y
        body["z"] += beams.centre[2] + beams.sizes[2] * z


@helper
def _frame(beams: Beams, mass: float) -> P4:
    x, y, z = beams.momentum
    return P4(x, y, z, math.sqrt(mass**2 + x * x + y * y + z * z))


@helper
def _attempt(
    rng: np.ndarray, beams: Beams, channel: Channel, species: np.ndarray, bodies: np.ndarray
) -> int:
    total, mass, mode = _energies(rng, beams, channel)
    if channel.second < 0:
        n = 1
        set_body(bodies[0], PHI, P4(0.0, 0.0, 0.0, mass), mass)
        bodies[0]["mode"] = channel.first_mode + mode
    else:
        n = _two_bodies(rng, channel, species, mass, bodies)
    photon = (total**2 - mass**2) / (2 * total)
    if photon > _SOFTEST_PHOTON:
        axis = at_polar_angle(rng, _beam_photon_cosine(rng, total / 2 / species[ELECTRON]["mass"]))
        for body in bodies[:n]:
            put(body, boost(on_shell(body), along(axis, -photon, mass), mass))
        set_body(bodies[n], GAMMA, along(axis, photon, 0.0), 0.0)
        n = n + 1
        mass = total
    for body in bodies[:n]:
        put(body, boost(on_shell(body), _frame(beams, mass), mass))
    return n


@helper
def _energies(rng: np.ndarray, beams: Beams, channel: Channel) -> tuple[float, float, int]:
    """Draw the energy before and after radiation, and the mode, by their cross section."""
    modes, points = channel.born.shape
    while True:
        total = beams.sqrt_s + beams.spread * normal(rng)
        x = uniform(rng) ** (1 / beams.exponent) if beams.exponent else 0.0
        mass = total * math.sqrt(1 - x)
        # The bin's lower edge decides, so a mode is never chosen below its threshold.
        column = math.floor((mass - channel.lowest) / channel.step)
        level = uniform(rng) * channel.largest / (1 - x + x * x / 2)
        if 0 <= column < points and level < channel.born[modes - 1, column]:
            mode = 0
            while level >= channel.born[mode, column]:
                mode += 1
            return total, mass, mode


@helper
def _beam_photon_cosine(rng: np.ndarray, gamma: float) -> float:
    """Draw from sin²θ / (1 - β² cos²θ)², about either beam."""
    beta = math.sqrt(1 - 1 / gamma**2)
    while True:
        cosine = collinear_cosine(rng, beta)
        if uniform(rng) * (1 - (beta * cosine) ** 2) < 1 - cosine**2:
            return cosine if uniform(rng) < 0.5 else -cosine


@helper
def _two_bodies(
    rng: np.ndarray, channel: Channel, species: np.ndarray, mass: float, bodies: np.ndarray
) -> int:
    set_body(bodies[0], channel.first, P4(0.0, 0.0, 0.0, 0.0), 0.0)
    set_body(bodies[1], channel.second, P4(0.0, 0.0, 0.0, 0.0), 0.0)
    choose_masses(rng, species, mass, bodies, 2)
    beta2 = 1 - (2 * bodies[0]["mass"] / mass) ** 2
    back_to_back(mass, bodies, at_polar_angle(rng, _cosine(rng, channel, beta2)))
    return radiate(rng, species, mass, bodies, 2, _SOFTEST_PHOTON) if channel.radiates else 2


@helper
def _cosine(rng: np.ndarray, channel: Channel, beta2: float) -> float:
    """Draw the first product's polar angle. The electron beam runs along +z."""
    limit = channel.max_cosine
    while channel.first == ELECTRON:
        cosine = 1 - 1 / between(rng, 1 / (1 + limit), 1 / (1 - limit))
        if 16 * uniform(rng) < (3 + cosine**2) ** 2:
            return cosine
    while channel.first == GAMMA:
        cosine = math.tanh(between(rng, -1.0, 1.0) * math.atanh(limit))
        if 2 * uniform(rng) < 1 + cosine**2:
            return cosine
    if channel.first == MU_MINUS:
        return polar_cosine(rng, beta2 / (2 - beta2))
    return polar_cosine(rng, -1.0 if channel.first == PI_PLUS else 1.0)


@helper
def _passes(channel: Channel, bodies: np.ndarray, n: int) -> bool:
    for body in bodies[: min(n, 2)]:
        if abs(body["pz"]) > channel.max_cosine * size(on_shell(body)):
            return False
    hardest = 0.0
    for body in bodies[2:n]:
        hardest = max(hardest, on_shell(body).e)
    return hardest >= channel.min_photon
