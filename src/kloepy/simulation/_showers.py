"""Parametrised showers, as spots of energy."""

import math
from typing import Any

from kloepy._jit import helper
from kloepy.constants import C
from kloepy.simulation._cells import Cells, deposit
from kloepy.simulation._kinematics import direction_of, isotropic, on_shell, rotate_to
from kloepy.simulation._random import exponential, gamma, normal, normal_pair, poisson, uniform
from kloepy.simulation._record import Event

_CRITICAL_ENERGY = 12.0  # MeV
_HALO_SHARE, _HALO_WIDTH = 0.2, 3.0  # of the spots, and in units of the core
_FRAGMENT, _FRAGMENT_RANGE = 12.0, 3.0  # MeV and cm, of the pieces of a nucleus
_NEUTRON_RANGE = 25.0  # cm


@helper
def electromagnetic(event: Event, cells: Cells, now: Any, energy: float) -> None:
    """Start a shower where ``now`` is: a gamma distribution in depth, a core and a halo across."""
    rng, response = event.rng, cells.response
    axis, start = direction_of(on_shell(now)), now["t"] + response.shower_jitter * normal(rng)
    peak = max(math.log(energy / _CRITICAL_ENERGY) - 0.5, 0.2) * math.exp(0.25 * normal(rng))
    spot = max(response.spot_energy, energy / 2000)  # bounds the time for a hard cosmic ray
    for _ in range(poisson(rng, energy / spot)):
        depth = 2 * gamma(rng, 1 + peak / 2)
        width = response.core_radius * min(0.4 + 0.6 * depth / (peak + 2), 2.0)
        width *= _HALO_WIDTH if uniform(rng) < _HALO_SHARE else 1.0
        u, v = normal_pair(rng)
        depth *= response.radiation_length
        x, y, z = rotate_to(axis, width * u, width * v, depth)
        point = now["x"] + x, now["y"] + y, now["z"] + z
        deposit(event, cells, now["index"], spot * response.shower_scale, point, start + depth / C)


@helper
def nuclear(event: Event, cells: Cells, now: Any, visible: float) -> None:
    """Spread visible energy around an interaction; slow neutrons carry some of it far away."""
    rng = event.rng
    for _ in range(poisson(rng, visible / _FRAGMENT)):
        neutron = uniform(rng) < 0.08
        reach = exponential(rng) * (_NEUTRON_RANGE if neutron else _FRAGMENT_RANGE)
        x, y, z = isotropic(rng)
        point = now["x"] + reach * x, now["y"] + reach * y, now["z"] + reach * z
        t = now["t"] + reach / (C * (0.15 if neutron else 0.5))
        deposit(event, cells, now["index"], _FRAGMENT * gamma(rng, 2.0) / 2, point, t)
