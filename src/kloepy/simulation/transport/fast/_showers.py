"""Parametrised showers: a Poisson number of spots, each an energy deposit.

The depth t of an electromagnetic shower's spots, in radiation lengths, follows the gamma
distribution t^(a-1) exp(-t/2), with its maximum at 2 (a - 1) = ln(E / E_c) - 0.5. This is from the
Particle Data Group's review "Passage of particles through matter". Across the axis, spots lie in a
Gaussian core that widens with depth, or in a halo. Both the depth and the width vary from shower
to shower, and a few soft photons fly far. These were tuned to Geant4 and to run 88220.
"""

import numpy as np

from kloepy._kernels import portable
from kloepy._kernels.jit import helper
from kloepy.constants import C
from kloepy.simulation._config import ResponseValues
from kloepy.simulation._kinematics import direction_of, isotropic, on_shell, rotate_to
from kloepy.simulation._random import exponential, gamma, normal, normal_pair, poisson, uniform
from kloepy.simulation.transport._flight import Flight
from kloepy.simulation.transport._traces import Traces, add_deposit

_CRITICAL_ENERGY = 12.0  # MeV, E_c
_SHALLOWEST_MAXIMUM = 0.2  # radiation lengths, for energies near E_c
_WIDTH_FLUCTUATION = 0.3  # of the width's logarithm
_WIDTH_ENERGY, _WIDTH_POWER = 500.0, 0.2  # softer showers are narrower by this power of the energy
_STRAY_SHARE, _STRAY_ENERGY, _STRAY_RANGE = 0.03, 5.0, 10.0  # of the energy; MeV each; cm
_DEPTH_FLUCTUATION = 0.3  # of the maximum's logarithm, from shower to shower
_MOST_SPOTS = 2000  # bounds the time for a hard cosmic ray
# The core's width, in units of ``core_radius``: at the start, what it gains until two radiation
# lengths past the maximum, and its limit.
_FIRST_WIDTH, _WIDENING, _WIDEST = 0.4, 0.6, 2.0
_HALO_SHARE, _HALO_WIDTH = 0.2, 3.0  # of the spots, and in units of the core

_FRAGMENT_ENERGY = 12.0  # MeV seen, on average, of each piece of a nucleus
_FRAGMENT_RANGE, _FRAGMENT_SPEED = 3.0, 0.5  # cm, and in units of c
_NEUTRON_ENERGY, _NEUTRON_RANGE, _NEUTRON_SPEED = 15.0, 12.0, 0.2
_NEAREST = 15.0  # cm; a stray photon or a neutron that stops nearer counts with the shower


@helper
def electromagnetic_shower(
    rng: np.ndarray, traces: Traces, settings: ResponseValues, flight: Flight, energy: float
) -> None:
    """Deposit ``energy`` MeV, starting where the particle is and along its direction."""
    axis = direction_of(on_shell(flight))
    start = flight["t"] + settings.shower_jitter * normal(rng)
    maximum = max(portable.log(energy / _CRITICAL_ENERGY) - 0.5, _SHALLOWEST_MAXIMUM)
    maximum *= portable.exp(_DEPTH_FLUCTUATION * normal(rng))
    spot = max(settings.spot_energy, energy / _MOST_SPOTS)
    radius = settings.core_radius * portable.power(min(energy / _WIDTH_ENERGY, 1.0), _WIDTH_POWER)
    radius *= portable.exp(_WIDTH_FLUCTUATION * normal(rng))
    for _ in range(poisson(rng, energy / spot)):
        depth = 2 * gamma(rng, 1 + maximum / 2)
        width = radius * min(_FIRST_WIDTH + _WIDENING * depth / (maximum + 2), _WIDEST)
        width *= _HALO_WIDTH if uniform(rng) < _HALO_SHARE else 1.0
        u, v = normal_pair(rng)
        distance = depth * settings.radiation_length
        x, y, z = rotate_to(axis, width * u, width * v, distance)
        point = flight["x"] + x, flight["y"] + y, flight["z"] + z
        visible = spot * settings.shower_scale
        add_deposit(traces, flight["index"], visible, point, start + distance / C)
    for _ in range(poisson(rng, _STRAY_SHARE * min(energy, _WIDTH_ENERGY) / _STRAY_ENERGY)):
        _scatter(
            rng,
            traces,
            flight,
            _STRAY_ENERGY * exponential(rng),
            _NEAREST + _STRAY_RANGE * exponential(rng),
            1.0,
        )


@helper
def nuclear_shower(
    rng: np.ndarray, traces: Traces, flight: Flight, visible: float, neutrons: float
) -> None:
    """Spread ``visible`` MeV around an interaction; about so many neutrons strike further away."""
    for _ in range(poisson(rng, visible / _FRAGMENT_ENERGY)):
        energy = _FRAGMENT_ENERGY * gamma(rng, 2.0) / 2
        _scatter(rng, traces, flight, energy, _FRAGMENT_RANGE * exponential(rng), _FRAGMENT_SPEED)
    for _ in range(poisson(rng, neutrons)):
        energy = _NEUTRON_ENERGY * exponential(rng)
        _scatter(
            rng,
            traces,
            flight,
            energy,
            _NEAREST + _NEUTRON_RANGE * exponential(rng),
            _NEUTRON_SPEED,
        )


@helper
def _scatter(
    rng: np.ndarray, traces: Traces, flight: Flight, energy: float, reach: float, speed: float
) -> None:
    """Deposit energy ``reach`` cm away in any direction; ``speed`` is in units of c."""
    x, y, z = isotropic(rng)
    point = flight["x"] + reach * x, flight["y"] + reach * y, flight["z"] + reach * z
    add_deposit(traces, flight["index"], energy, point, flight["t"] + reach / (C * speed))
