"""Thin walls: energy loss, scattering, bremsstrahlung, conversion and regeneration."""

import math
from typing import Any

import numpy as np

from kloepy._jit import helper
from kloepy.detector.chamber import _HALF_LENGTH, INNER_RADIUS, OUTER_RADIUS, _plate_z
from kloepy.detector.material import _BETHE, CARBON_FIBRE, Material, Medium
from kloepy.simulation._flight import ionise
from kloepy.simulation._kinematics import along, direction_of, isotropic, on_shell, put, size
from kloepy.simulation._random import between, exponential, landau_like, uniform
from kloepy.simulation._record import (
    Event,
    Fate,
    VertexKind,
    add_particle,
    add_vertex,
    has_room,
    record,
)
from kloepy.simulation._species import ELECTRON, GAMMA, K_LONG, K_SHORT, POSITRON

_WALL = record("radius thickness density radiation_length z_over_a excitation", "shape")
_CYLINDER, _SPHERE, _END_PLATE = range(3)
_OUTER_WALL, _PLATE = 0.3, 0.9  # cm of carbon fibre
_REGENERATION = 3e-3  # per g/cm²: about 60 mb on carbon
_SOFTEST = 0.5  # MeV; softer photons are not followed


def make_walls(material: Material) -> np.ndarray:
    rows = [(w.radius, w.thickness, *w.medium, int(w.spherical)) for w in material.walls()]
    rows += [
        (OUTER_RADIUS, _OUTER_WALL, *CARBON_FIBRE, _CYLINDER),
        (0.0, _PLATE, *CARBON_FIBRE, _END_PLATE),
    ]
    return np.array(rows, _WALL)


@helper
def survey(walls: np.ndarray, now: Any) -> tuple[int, float]:
    """Return a bit for each wall that lies behind a point, and the distance to the nearest."""
    rho = math.sqrt(now["x"] ** 2 + now["y"] ** 2)
    behind, nearest = 0, np.inf
    for i in range(len(walls)):
        if walls[i]["shape"] == _END_PLATE:
            beyond = abs(now["z"]) - _plate_z(rho)
        elif walls[i]["shape"] == _SPHERE:
            beyond = math.sqrt(rho**2 + now["z"] ** 2) - walls[i]["radius"]
        else:
            beyond = rho - walls[i]["radius"]
        behind |= (beyond > 0) << i
        nearest = min(nearest, abs(beyond))
    return behind, nearest


@helper
def cross(event: Event, species: np.ndarray, wall: Any, now: Any) -> int:
    """Take a particle through the wall that it is at; return its fate, or -1 if it goes on."""
    path = wall["thickness"] * _slant(wall, now)
    medium = Medium(wall["density"], wall["radiation_length"], wall["z_over_a"], wall["excitation"])
    lengths, p = path / medium.radiation_length, on_shell(now)
    if path == 0 or not has_room(event):
        return -1
    if now["species"] == GAMMA and p.e > 10 and exponential(event.rng) < 7 / 9 * lengths:
        _convert(event, species[ELECTRON]["mass"], now)
        return Fate.CONVERTED
    if now["species"] == K_LONG and uniform(event.rng) < _REGENERATION * medium.density * path:
        add_vertex(event, now, p, K_LONG, VertexKind.REGENERATION)
        add_particle(
            event,
            K_SHORT,
            along(isotropic(event.rng), size(p), now["mass"]),
            now["mass"],
            now["index"],
        )
        return Fate.REGENERATED
    if now["species"] == ELECTRON or now["species"] == POSITRON:
        _bremsstrahlung(event, now, lengths)
    if now["charge"]:
        width = _BETHE / 2 * medium.z_over_a * medium.density * path * (p.e / size(p)) ** 2
        ionise(event.rng, now, medium, path, width * landau_like(event.rng))
    return -1


@helper
def _slant(wall: Any, now: Any) -> float:
    """Return the path over the thickness; 0 where the wall does not reach."""
    ux, uy, uz = direction_of(on_shell(now))
    x, y, z = now["x"], now["y"], now["z"]
    rho = math.sqrt(x * x + y * y)
    if wall["shape"] == _END_PLATE:
        cosine, there = uz, INNER_RADIUS < rho < OUTER_RADIUS
    elif wall["shape"] == _SPHERE:
        cosine, there = (ux * x + uy * y + uz * z) / math.hypot(rho, z), True
    else:
        cosine, there = (ux * x + uy * y) / rho, abs(z) < _HALF_LENGTH
    return there / max(abs(cosine), 0.05)


@helper
def _convert(event: Event, mass: float, now: Any) -> None:
    p, share = on_shell(now), 0.5
    while True:
        share = between(event.rng, 2 * mass / p.e, 1 - 2 * mass / p.e)
        if uniform(event.rng) < 1 - 4 / 3 * share * (1 - share):
            break
    add_vertex(event, now, p, GAMMA, VertexKind.CONVERSION)
    for lepton, energy in (ELECTRON, share * p.e), (POSITRON, (1 - share) * p.e):
        momentum = math.sqrt(energy**2 - mass**2)
        add_particle(event, lepton, along(direction_of(p), momentum, mass), mass, now["index"])


@helper
def _bremsstrahlung(event: Event, now: Any, lengths: float) -> None:
    """Emit at most one photon along the track, with complete screening."""
    p = on_shell(now)
    share = uniform(event.rng) ** (3 / (4 * lengths))
    energy = share * (size(p) - now["mass"])
    if energy > _SOFTEST and uniform(event.rng) < 1 - share + 0.75 * share**2:
        add_vertex(event, now, p, now["species"], VertexKind.BREMSSTRAHLUNG)
        add_particle(event, GAMMA, along(direction_of(p), energy, 0.0), 0.0, now["index"])
        put(now, along(direction_of(p), size(p) - energy, now["mass"]))
