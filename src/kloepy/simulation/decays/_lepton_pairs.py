"""Decays in which a virtual photon turns into two leptons (Kroll and Wada).

The pair's mass m is drawn with the photon's propagator, dm/m. For leptons of speed β and direction
l in the pair's frame, and a photon of polarisation ε, the rate has the factor β (1 - β² (ε·l)²).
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
    breakup_momentum,
    cross,
    polar_cosine,
    put,
    unit,
)
from kloepy.simulation._random import between, uniform
from kloepy.simulation.decays._matrix_elements import RHO_MASS, RHO_WIDTH, rho_propagator

_PER_GEV2 = 1e-6  # in 1/MeV²
_SCAN = 32  # points at which the largest weight of the pions is sought
_MARGIN = 1.2  # for a maximum between those points


@helper
def lepton_pair(
    rng: np.ndarray,
    mass: float,
    bodies: np.ndarray,
    axis: Direction,
    polarisation: Direction,
    slope: float,
) -> None:
    """Send two leptons along ``axis``, and a third body back.

    The form factor is a pole of the ρ's width, with this slope in 1/GeV².
    """
    other = bodies[2]["mass"]
    slope *= _PER_GEV2
    largest = _form_factor(min(slope * (mass - other) ** 2, 1 / (1 + slope * RHO_WIDTH**2)), slope)
    while True:
        pair, weight = _virtual_photon(rng, bodies[0]["mass"], mass - other)
        momentum = breakup_momentum(mass, pair, other)
        weight *= (momentum / breakup_momentum(mass, 0.0, other)) ** 3
        if uniform(rng) * max(largest, 1.0) < weight * _form_factor(slope * pair**2, slope):
            break
    _convert(rng, bodies, pair, polarisation, axis, momentum)
    put(bodies[2], along(axis, -momentum, 0.0))


@helper
def pion_and_lepton_pairs(
    rng: np.ndarray, mass: float, bodies: np.ndarray, axis: Direction
) -> None:
    """Decay a pseudoscalar into a P wave of two pions and a virtual photon, through the ρ.

    This is the magnetic amplitude of T. Petri, arXiv:1010.2378, with a ρ for each pair.
    """
    first, second, lepton = bodies[0]["mass"], bodies[1]["mass"], bodies[2]["mass"]
    lightest = first + second
    largest = 0.0
    for i in range(1, _SCAN):
        pions = lightest + (mass - lightest) * i / _SCAN
        largest = max(largest, _pion_weight(mass, pions, 0.0, first, second))
    largest *= _MARGIN * _form_factor(((mass - lightest) / RHO_MASS) ** 2, 1 / RHO_MASS**2)
    while True:
        pair, weight = _virtual_photon(rng, lepton, mass - lightest)
        pions = between(rng, lightest, mass)
        weight *= _form_factor((pair / RHO_MASS) ** 2, 1 / RHO_MASS**2)
        if pions + pair < mass:
            weight *= _pion_weight(mass, pions, pair, first, second)
            if uniform(rng) * largest < weight:
                break
    momentum = breakup_momentum(mass, pions, pair)
    direction = at_angle_to(rng, axis, polar_cosine(rng, -1.0))
    _split(bodies, pions, direction, axis, -momentum)
    _convert(rng, bodies[2:], pair, unit(cross(axis, direction)), axis, momentum)


@helper
def _virtual_photon(rng: np.ndarray, lepton: float, heaviest: float) -> tuple[float, float]:
    """Draw a mass, and return it with the leptons' factor, which is 1 at most."""
    pair = 2 * lepton * portable.power(heaviest / (2 * lepton), uniform(rng))
    beta2 = 1 - (2 * lepton / pair) ** 2
    return pair, math.sqrt(beta2) * (3 - beta2) / 2


@helper
def _form_factor(x: float, slope: float) -> float:
    """Return |F|², where x is the squared mass over that of the pole."""
    return 1 / ((1 - x) ** 2 + x * x * abs(slope) * RHO_WIDTH**2)


@helper
def _pion_weight(mass: float, pions: float, pair: float, first: float, second: float) -> float:
    momenta = breakup_momentum(mass, pions, pair) * breakup_momentum(pions, first, second)
    return momenta**3 * abs(rho_propagator(pions**2, first, second)) ** 2


@helper
def _convert(
    rng: np.ndarray,
    leptons: np.ndarray,
    pair: float,
    polarisation: Direction,
    axis: Direction,
    momentum: float,
) -> None:
    beta2 = 1 - (2 * leptons[0]["mass"] / pair) ** 2
    direction = at_angle_to(rng, polarisation, polar_cosine(rng, -beta2))
    _split(leptons, pair, direction, axis, momentum)


@helper
def _split(
    bodies: np.ndarray, mass: float, direction: Direction, axis: Direction, momentum: float
) -> None:
    """Split a system that moves along ``axis`` into two bodies, the first along ``direction``."""
    inner = breakup_momentum(mass, bodies[0]["mass"], bodies[1]["mass"])
    frame = along(axis, momentum, mass)
    put(bodies[0], boost(along(direction, inner, bodies[0]["mass"]), frame, mass))
    put(bodies[1], boost(along(direction, -inner, bodies[1]["mass"]), frame, mass))
