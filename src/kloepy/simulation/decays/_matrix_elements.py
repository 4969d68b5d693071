"""Squared matrix elements of three-body decays, from the products in the parent's rest frame."""

import cmath
import math

import numpy as np

from kloepy._kernels.jit import helper
from kloepy.simulation._kinematics import breakup_momentum, on_shell

MODELS = {
    "phase_space": 0,
    "dalitz": 4,
    "eta_dalitz": 4,
    "semileptonic": 2,
    "rho_pi": 2,
    "p_wave": 0,
    "muon": 0,
    "lepton_pair": 0,
}
"""The number of parameters of each model."""
PHASE_SPACE, DALITZ, ETA_DALITZ, SEMILEPTONIC, RHO_PI, P_WAVE, MUON, LEPTON_PAIR = range(8)

RHO_MASS, RHO_WIDTH = 776.1, 145.6  # as in the paper's generator


@helper
def matrix_element(mode: np.void, mass: float, bodies: np.ndarray, pion: float) -> float:
    """Return |M|² up to a factor; ``pion`` is the mass of the charged pion."""
    model, given = mode["model"], mode["parameters"]
    if model == PHASE_SPACE:
        return 1.0
    if model == DALITZ:
        s1, s2, s3 = _recoil(mass, bodies[0]), _recoil(mass, bodies[1]), _recoil(mass, bodies[2])
        u, v = (s3 - (s1 + s2 + s3) / 3) / pion**2, (s1 - s2) / pion**2
        return 1 + given[0] * u + given[1] * u * u + given[2] * v + given[3] * v * v
    if model == ETA_DALITZ:
        plus, minus, neutral = _kinetic(bodies[0]), _kinetic(bodies[1]), _kinetic(bodies[2])
        free = plus + minus + neutral
        x, y = math.sqrt(3) * (plus - minus) / free, 3 * neutral / free - 1
        return 1 + given[0] * y + given[1] * y * y + given[2] * x * x + given[3] * y**3
    if model == SEMILEPTONIC:
        return _semileptonic(mass, bodies, given[0] / pion**2, given[1] / pion**2)
    if model == MUON:  # the first product is the electron's neutrino
        return _kinetic(bodies[0]) * (
            mass**2 - bodies[1]["mass"] ** 2 - 2 * mass * _kinetic(bodies[0])
        )
    if model == P_WAVE:
        return _cross_squared(bodies[0], bodies[1])
    amplitude = cmath.rect(given[0], given[1])
    for i in range(3):
        amplitude += _rho(
            _recoil(mass, bodies[i]), bodies[(i + 1) % 3]["mass"], bodies[(i + 2) % 3]["mass"]
        )
    return _cross_squared(bodies[0], bodies[1]) * (amplitude.real**2 + amplitude.imag**2)


@helper
def _kinetic(body: np.void) -> float:
    return on_shell(body).e - body["mass"]


@helper
def _recoil(mass: float, body: np.void) -> float:
    """Return the squared mass of the other products."""
    return mass**2 + body["mass"] ** 2 - 2 * mass * on_shell(body).e


@helper
def _cross_squared(first: np.void, second: np.void) -> float:
    a, b = on_shell(first), on_shell(second)
    dot = a.px * b.px + a.py * b.py + a.pz * b.pz
    return (a.px**2 + a.py**2 + a.pz**2) * (b.px**2 + b.py**2 + b.pz**2) - dot**2


@helper
def _rho(q2: float, first: float, second: float) -> complex:
    q = math.sqrt(q2)
    ratio = breakup_momentum(q, first, second) / breakup_momentum(RHO_MASS, first, second)
    return RHO_MASS**2 / complex(q2 - RHO_MASS**2, q * RHO_WIDTH * ratio**3 * RHO_MASS**2 / q2)


@helper
def _semileptonic(mass: float, bodies: np.ndarray, vector: float, scalar: float) -> float:
    """K → π l ν with form factors f+ and f0 that are linear in t, with these slopes."""
    pion = bodies[0]["mass"]
    lepton2 = bodies[1]["mass"] ** 2
    t = _recoil(mass, bodies[0])
    neutrino = on_shell(bodies[2]).e
    below_top = (t - lepton2) / (2 * mass)
    f_plus = 1 + vector * t
    xi = (scalar - vector) * (mass**2 - pion**2) / f_plus
    a = mass * (2 * on_shell(bodies[1]).e * neutrino - mass * below_top)
    a += lepton2 * (below_top / 4 - neutrino)
    return f_plus**2 * (
        a + lepton2 * (neutrino - below_top / 2) * xi + lepton2 * below_top / 4 * xi**2
    )
