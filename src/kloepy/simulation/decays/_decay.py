"""Decay one particle of the event."""

import cmath
import math

import numpy as np

from kloepy._kernels.jit import helper
from kloepy.constants import C
from kloepy.simulation._kinematics import boost, breakup_momentum, on_shell
from kloepy.simulation._random import between, uniform
from kloepy.simulation._record import Event, Fate, VertexKind, add_particle, add_vertex
from kloepy.simulation._species import K_LONG, K_SHORT, PI_PLUS
from kloepy.simulation.decays._phase_space import distribute
from kloepy.simulation.decays._radiation import radiate
from kloepy.simulation.decays._table import Decays

_SOFTEST_PHOTON = 0.1  # MeV, as in the paper
MASS_DIFFERENCE = 5.289 / C  # of K_L and K_S, per cm


@helper
def decay(event: Event, table: Decays, bodies: np.ndarray, index: int, flight: np.void) -> None:
    """Decay a particle; ``flight`` holds its position, time and momentum."""
    parent = event.particles[index]
    frame = on_shell(flight)
    chosen = (
        parent["mode"] if parent["mode"] >= 0 else choose_mode(event.rng, table, parent["species"])
    )
    mode = table.modes[chosen]
    mass = parent["mass"]
    n = mode["n"]
    for i in range(n):
        bodies[i]["species"] = mode["products"][i]
    choose_masses(event.rng, table.species, mass, bodies, n)
    distribute(event.rng, mode, mass, bodies, table.species[PI_PLUS]["mass"])
    if mode["radiates"]:
        n = radiate(event.rng, table.species, mass, bodies, n, _SOFTEST_PHOTON)

    parent["fate"] = Fate.DECAYED
    add_vertex(event, flight, frame, parent["species"], VertexKind.DECAY)
    short, long = -1, -1
    for body in bodies[:n]:
        new = add_particle(
            event, body["species"], boost(on_shell(body), frame, mass), body["mass"], index
        )
        short = new if body["species"] == K_SHORT else short
        long = new if body["species"] == K_LONG else long
    if min(short, long) >= 0:
        _entangle(event.rng, table, event.particles[short], event.particles[long])


@helper
def choose_mode(rng: np.ndarray, table: Decays, species: int) -> int:
    first, count = table.species[species]["first_mode"], table.species[species]["n_modes"]
    left = uniform(rng)
    for mode in range(first, first + count - 1):
        left -= table.modes[mode]["fraction"]
        if left < 0:
            return mode
    return first + count - 1


@helper
def choose_masses(
    rng: np.ndarray, species: np.ndarray, mass: float, bodies: np.ndarray, n: int
) -> None:
    """Give resonances a Breit-Wigner mass, weighted by a P wave's phase space."""
    free = mass
    for body in bodies[:n]:
        body["mass"] = species[body["species"]]["lightest"]
        free -= body["mass"]
    for body in bodies[:n]:
        own = species[body["species"]]
        if own["width"]:
            low = body["mass"]
            others = mass - free - body["mass"]
            high = min(low + free, own["mass"] + 10 * own["width"])
            first = math.atan(2 * (low - own["mass"]) / own["width"])
            last = math.atan(2 * (high - own["mass"]) / own["width"])
            while True:
                body["mass"] = own["mass"] + own["width"] / 2 * math.tan(between(rng, first, last))
                limit = uniform(rng) * breakup_momentum(mass, low, others) ** 3
                if not breakup_momentum(mass, body["mass"], others) ** 3 < limit:
                    break
            free -= body["mass"] - low


@helper
def _entangle(rng: np.ndarray, table: Decays, short: np.void, long: np.void) -> None:
    """Choose the modes and times of both kaons from the antisymmetric two-kaon amplitude.

    Drawing them apart gives the two squared terms; the interference decides what is kept.
    """
    rate_s, rate_l = 1 / table.species[K_SHORT]["ctau"], 1 / table.species[K_LONG]["ctau"]
    while True:
        short["mode"] = choose_mode(rng, table, K_SHORT)
        long["mode"] = choose_mode(rng, table, K_LONG)
        short["life"] = _life_below(rng, rate_s, table.max_kaon_life)
        long["life"] = _life_below(rng, rate_l, table.max_kaon_life)
        own, other = table.modes[short["mode"]]["ratio"], table.modes[long["mode"]]["ratio"]
        swapped = 0j  # the amplitude with the kaons exchanged, over the one drawn
        if own != 0 and other != 0:
            apart = short["life"] - long["life"]
            swapped = (
                own / other * cmath.exp(complex((rate_s - rate_l) / 2, -MASS_DIFFERENCE) * apart)
            )
        if 2 * uniform(rng) * (1 + abs(swapped) ** 2) < abs(1 - swapped) ** 2:
            return


@helper
def _life_below(rng: np.ndarray, rate: float, limit: float) -> float:
    return -math.log1p(uniform(rng) * math.expm1(-rate * limit)) / rate
