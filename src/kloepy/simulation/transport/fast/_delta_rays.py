"""δ rays: the electrons that a charged particle knocks out hard enough to leave a track.

Their kinetic energy T has the spectrum ξ (1 - β² T/Tmax) / T², with Landau's ξ for the path. See
the Particle Data Group's review "Passage of particles through matter".
"""

import math

from kloepy._kernels import portable
from kloepy._kernels.jit import helper
from kloepy.simulation._kinematics import along, at_angle_to, direction_of, on_shell, size
from kloepy.simulation._random import uniform
from kloepy.simulation._record import Event, VertexKind, add_particle, add_vertex, has_room
from kloepy.simulation._species import ELECTRON
from kloepy.simulation.transport._flight import Flight

_SOFTEST = 1.0  # MeV, as for the truth of the Geant4 transport


@helper
def knock_on(event: Event, flight: Flight, xi: float) -> float:
    """Perhaps make a δ ray, and return by how many MeV the loss exceeds its mean."""
    p4, mass, electron = on_shell(flight), flight["mass"], event.species[ELECTRON]["mass"]
    momentum = size(p4)
    hardest = 2 * electron * momentum**2 / (mass**2 + 2 * p4.e * electron + electron**2)
    hardest /= 2 if flight["species"] == ELECTRON else 1  # the faster one counts as the parent
    if hardest <= _SOFTEST:
        return 0.0
    beta2 = (momentum / p4.e) ** 2
    usual = xi * (portable.log(hardest / _SOFTEST) - beta2 * (1 - _SOFTEST / hardest))
    kinetic = xi / (
        xi / hardest + uniform(event.rng)
    )  # above 1 MeV with the spectrum's probability
    if kinetic < _SOFTEST or uniform(event.rng) < beta2 * kinetic / hardest or not has_room(event):
        return -usual
    own = math.sqrt(kinetic * (kinetic + 2 * electron))
    cosine = min(kinetic * (p4.e + electron) / (own * momentum), 1.0)
    add_vertex(event, flight, p4, flight["species"], VertexKind.DELTA_RAY)
    ray = along(at_angle_to(event.rng, direction_of(p4), cosine), own, electron)
    add_particle(event, ELECTRON, ray, electron, flight["index"])
    return kinetic - usual
