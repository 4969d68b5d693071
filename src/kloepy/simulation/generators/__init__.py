"""Internal: the primary particles of each process, and its cross section."""

from kloepy.simulation.generators._collisions import place_external
from kloepy.simulation.generators._hepmc import HEPMC_SUFFIXES, read_hepmc
from kloepy.simulation.generators._processes import (
    Primaries,
    accidental_photons,
    beams_of,
    cross_section,
    decays_for,
    primaries,
)

__all__ = [
    "HEPMC_SUFFIXES",
    "Primaries",
    "accidental_photons",
    "beams_of",
    "cross_section",
    "decays_for",
    "place_external",
    "primaries",
    "read_hepmc",
]
