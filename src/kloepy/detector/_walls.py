"""The walls as kernels see them, for simulation and tracking alike."""

import math

import numpy as np

from kloepy._kernels.jit import helper
from kloepy._kernels.records import record
from kloepy.detector._motion import FreeState, total_momentum
from kloepy.detector.chamber import _HALF_LENGTH, INNER_RADIUS, OUTER_RADIUS, end_plate_z
from kloepy.detector.material import _BETHE, AIR, CARBON_FIBRE, CHAMBER_GAS, Material, Medium

_WALL = record("radius thickness density radiation_length z_over_a excitation", "shape first_run")
_CYLINDER, _SPHERE, _END_PLATE = range(3)
_OUTER_WALL, _PLATE = 0.3, 0.9  # cm of carbon fibre
_PIPE_RADIUS = 10.0


def make_walls(material: Material) -> np.ndarray:
    rows = [
        (w.radius, w.thickness, *w.medium, int(w.spherical), w.first_run) for w in material.walls()
    ]
    rows.append((OUTER_RADIUS, _OUTER_WALL, *CARBON_FIBRE, _CYLINDER, 0))
    rows.append((0.0, _PLATE, *CARBON_FIBRE, _END_PLATE, 0))
    return np.array(rows, _WALL)


@helper
def survey(walls: np.ndarray, x: float, y: float, z: float) -> tuple[int, float]:
    """Return a bit for each wall that lies behind a point, and the distance to the nearest."""
    rho = math.sqrt(x * x + y * y)
    behind = 0
    nearest = np.inf
    for i in range(len(walls)):
        if walls[i]["shape"] == _END_PLATE:
            beyond = abs(z) - end_plate_z(rho)
        elif walls[i]["shape"] == _SPHERE:
            beyond = math.sqrt(rho**2 + z**2) - walls[i]["radius"]
        else:
            beyond = rho - walls[i]["radius"]
        behind |= (beyond > 0) << i
        nearest = min(nearest, abs(beyond))
    return behind, nearest


@helper
def free_path(walls: np.ndarray, run: int, at: FreeState, curvature: float) -> float:
    """Return a transverse path in cm within which a helix cannot reach an inner wall.

    ``at`` has a transverse direction of unit length, and ``curvature`` is in 1/cm. A wall's gap
    closes by at most v s + a s²/2 over a path s. So a track that heads for a wall is there in about
    three such paths, and one that leaves a wall is not held up by it.
    """
    shortest = np.inf
    for wall in walls:
        if 0 < wall["radius"] < OUTER_RADIUS and run >= wall["first_run"]:
            z, slope = (at.z, at.pz) if wall["shape"] == _SPHERE else (0.0, 0.0)
            radius = math.sqrt(at.x**2 + at.y**2 + z**2)
            # The gap is taken in r²/2, whose derivatives need no division.
            gap = (wall["radius"] ** 2 - radius**2) / 2
            speed = math.copysign(1.0, gap) * (at.x * at.px + at.y * at.py + z * slope)  # v
            bend = curvature * max(radius, wall["radius"])
            gain = max(bend + math.copysign(1 + slope**2, gap), 0.0)  # a
            room = speed**2 + 2 * gain * abs(gap)
            shortest = min(shortest, 2 * abs(gap) / max(speed + math.sqrt(room), 1e-12))
    return shortest


@helper
def path_in(wall: np.void, at: FreeState) -> float:
    """Return the path through a wall that is crossed here; 0 where it does not reach."""
    rho = math.sqrt(at.x**2 + at.y**2)
    if wall["shape"] == _END_PLATE:
        across = at.pz
        there = INNER_RADIUS < rho < OUTER_RADIUS
    elif wall["shape"] == _SPHERE:
        across = (at.px * at.x + at.py * at.y + at.pz * at.z) / math.hypot(rho, at.z)
        there = True
    else:
        across = (at.px * at.x + at.py * at.y) / rho
        there = abs(at.z) < _HALF_LENGTH
    return there * wall["thickness"] / max(abs(across) / total_momentum(at), 0.05)


@helper
def medium_of(wall: np.void) -> Medium:
    return Medium(wall["density"], wall["radiation_length"], wall["z_over_a"], wall["excitation"])


@helper
def gas_at(x: float, y: float, z: float) -> tuple[Medium, bool]:
    """Return what fills the space between the walls, and False inside the beam pipe's vacuum."""
    rho2 = x * x + y * y
    return AIR if rho2 < INNER_RADIUS**2 else CHAMBER_GAS, rho2 + z * z > _PIPE_RADIUS**2


@helper
def straggling(medium: Medium, path: float, momentum: float, mass: float) -> float:
    """Return Landau's ξ, the scale of the fluctuations of energy loss, in MeV."""
    return _BETHE / 2 * medium.z_over_a * medium.density * path * (1 + (mass / momentum) ** 2)
