"""A particle on its way, and what a stretch of matter does to it."""

import math
from typing import Any

import numpy as np

from kloepy._jit import helper
from kloepy._records import record
from kloepy.detector.helix import _State
from kloepy.detector.material import Medium, scattering_angle, stopping_power
from kloepy.simulation._kinematics import along, direction_of, on_shell, put, rotate_to, size
from kloepy.simulation._random import normal_pair

FLIGHT = record("x y z t px py pz mass charge life", "index species")

_AT_REST = 0.05  # MeV of kinetic energy


@helper
def state_of(now: Any) -> _State:
    return _State(now["x"], now["y"], now["z"], now["px"], now["py"], now["pz"])


@helper
def ionise(rng: np.ndarray, now: Any, medium: Medium, path: float, straggle: float) -> float:
    """Slow and scatter a charged particle, and return the energy lost; it may come to rest.

    ``straggle`` is added to the mean loss, in MeV.
    """
    p, mass = on_shell(now), now["mass"]
    kinetic, left = p.e - mass - straggle, path
    while left > 0 and kinetic > _AT_REST:
        momentum = math.sqrt(kinetic * (kinetic + 2 * mass))
        slope = stopping_power(medium, momentum, mass)
        step = min(left, 0.03 * kinetic / slope)  # the slope changes fast near the end of range
        kinetic, left = kinetic - slope * step, left - step
    if kinetic <= _AT_REST:
        now["px"] = now["py"] = now["pz"] = 0.0
        return p.e - mass
    momentum = math.sqrt(kinetic * (kinetic + 2 * mass))
    angle = scattering_angle(path / medium.radiation_length, math.sqrt(momentum * size(p)), mass)
    u, v = normal_pair(rng)
    axis = rotate_to(direction_of(p), angle * u, angle * v, 1.0)
    put(now, along(axis, momentum / math.sqrt(1 + angle**2 * (u * u + v * v)), mass))
    return p.e - mass - kinetic


@helper
def is_at_rest(now: Any) -> bool:
    return now["px"] == 0 and now["py"] == 0 and now["pz"] == 0
