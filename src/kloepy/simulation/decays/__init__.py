"""Internal: the decay table, matrix elements, and the photons that charged products radiate."""

from kloepy.simulation.decays._decay import choose_masses, decay
from kloepy.simulation.decays._phase_space import back_to_back
from kloepy.simulation.decays._radiation import ALPHA, collinear_cosine, radiate
from kloepy.simulation.decays._table import Decays, load_decays

__all__ = [
    "ALPHA",
    "Decays",
    "back_to_back",
    "choose_masses",
    "collinear_cosine",
    "decay",
    "load_decays",
    "radiate",
]
