"""The particles that the simulation knows. Kernels refer to them by their position here."""

from functools import cache

import numpy as np

from kloepy._kernels.records import record
from kloepy._support.particles import NEUTRAL, PDG
from kloepy._support.text import check_name

NAMES = list(PDG)
CODES = np.array(list(PDG.values()))

GAMMA, PI0, OMEGA, PHI, K_SHORT, K_LONG = map(
    NAMES.index, ["gamma", "pi0", "omega", "phi", "K_S", "K_L"]
)
ELECTRON, POSITRON, MU_MINUS, MU_PLUS = map(NAMES.index, ["e-", "e+", "mu-", "mu+"])
PI_PLUS, PI_MINUS, K_PLUS, K_MINUS = map(NAMES.index, ["pi+", "pi-", "K+", "K-"])
FIRST_NEUTRINO = NAMES.index("nu_e")

SPECIES = record("mass width lightest charge ctau", "first_mode n_modes")
"""``width`` is 0 unless the mass is drawn, from ``lightest`` up."""


def species_of(name: str) -> int:
    check_name("particle", name, NAMES)
    return NAMES.index(name)


def conjugate(species: int) -> int:
    return species if NAMES[species] in NEUTRAL else list(CODES).index(-CODES[species])


@cache
def properties() -> np.ndarray:
    """Return masses and widths in MeV and c·τ in cm, from the ``particle`` package."""
    from particle import Particle

    table = np.zeros(len(NAMES), SPECIES)
    for row, code in zip(table, CODES, strict=True):
        known = Particle.from_pdgid(int(code))
        row["mass"] = row["lightest"] = known.mass or 0.0
        row["width"] = known.width if (known.width or 0) > 1 else 0.0
        row["charge"] = known.charge
        row["ctau"] = (known.ctau or np.inf) / 10
    table.flags.writeable = False
    return table
