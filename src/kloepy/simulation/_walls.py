"""Thin walls: energy loss, scattering, bremsstrahlung, conversion and regeneration."""

import math
from typing import Any

import numpy as np

from kloepy._jit import helper
from kloepy.detector._walls import medium_of, path_in, straggling
from kloepy.simulation._flight import ionise, state_of
from kloepy.simulation._kinematics import along, direction_of, isotropic, on_shell, put, size
from kloepy.simulation._random import between, exponential, landau_like, uniform
from kloepy.simulation._record import (
    Event,
    Fate,
    VertexKind,
    add_particle,
    add_vertex,
    has_room,
)
from kloepy.simulation._species import ELECTRON, GAMMA, K_LONG, K_SHORT, POSITRON

_REGENERATION = 3e-3  # per g/cm²: about 60 mb on carbon
_SOFTEST = 0.5  # MeV; softer photons are not followed


@helper
def cross(event: Event, species: np.ndarray, wall: Any, now: Any) -> int:
    """Take a particle through the wall that it is at; return its fate, or -1 if it goes on."""
    path, medium = path_in(wall, state_of(now)), medium_of(wall)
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
        width = straggling(medium, path, size(p), now["mass"])
        ionise(event.rng, now, medium, path, width * landau_like(event.rng))
    return -1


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
