"""Give kloepy's truth the form of GEANFI's, which KLOE's macros expect.

GEANFI does not list resonances. Their daughters start where the resonance was made, and name it in
``virmom``. The codes here are those that the macros of github.com/boaca926-beep/KLOE_REPO test.
"""

import awkward as ak
import numpy as np

from kloepy.constants import K_LONG, K_SHORT, KAON, PHI, PHOTON, PI0, PION
from kloepy.events import has, update
from kloepy.events.internal import Table, dotted

_RHO = (113, 213)
_ETA = 221
_OMEGA = 223
_RESONANCES = (PHI, *_RHO, _ETA, _OMEGA, 331, 9010221, 9000111)  # the last are η', f0 and a0
_VIRMOM = {_ETA: 17, _OMEGA: 54}
_NEEDS = (*dotted("Particle", "pdg parent vertex"), *dotted("ParticleVertex", "pdg kind"))


def as_geanfi(events: ak.Array) -> ak.Array:
    """Return events without their resonances, and with the code of the φ's decay."""
    if events.layout.is_option or not all(has(events, name) for name in _NEEDS):
        return events
    particles = Table(events["Particle"], "Particle")
    vertices = Table(events["ParticleVertex"], "ParticleVertex")
    code = np.abs(particles["pdg"])
    mother = particles.follow("parent", particles)
    mother_code = np.append(code, 0)[mother]
    is_resonance = np.append(np.isin(code, _RESONANCES), False)  # the last answers for "none"

    # Each particle takes the place of the first of the resonances that it descends from.
    first = np.arange(len(particles))
    while np.any(rises := is_resonance[mother[first]]):
        first = np.where(rises, mother[first], first)
    is_left = np.ones(len(vertices) + 1, np.bool_)
    is_left[particles.follow("vertex", vertices)[is_resonance[mother]]] = False

    virmom = np.select([mother_code == each for each in _VIRMOM], list(_VIRMOM.values()))
    changes = {
        "Particle.parent": particles.jagged(particles.stored("parent")[first]),
        "Particle.vertex": particles.jagged(particles.stored("vertex")[first]),
        "Particle.resonance_code": particles.jagged(virmom),
        "TruthCode.phi_decay": _phi_decay(particles, np.where(mother_code == PHI, code, 0)),
    }
    events = update(events, changes)
    events = update(events, {"Particle": events["Particle"][particles.jagged(~is_resonance[:-1])]})
    left = events["ParticleVertex"][vertices.jagged(is_left[:-1])]
    return update(events, {"ParticleVertex": left})


def _phi_decay(particles: Table, from_phi: np.ndarray) -> np.ndarray:
    def count(*codes: int) -> np.ndarray:
        return particles.count(np.isin(from_phi, codes))

    decays = {
        1: count(KAON) == 2,
        2: count(K_SHORT, K_LONG) == 2,
        3: (count(*_RHO) == 1) & (count(PION, PI0) == 1) | (count(PION, PI0) == 3),
        5: (count(_ETA) == 1) & (count(PHOTON) > 0) & (count(PI0) == 0),
    }
    return np.select(list(decays.values()), list(decays))
