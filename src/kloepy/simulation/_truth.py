"""From the records of a transport to the collections of Monte Carlo truth."""

import awkward as ak
import numpy as np

from kloepy.events.internal import make_collection
from kloepy.simulation._record import FIRST_HIT, VERTEX
from kloepy.simulation._rows import Rows
from kloepy.simulation._species import CODES


def truth_collections(particles: Rows, vertices: Rows, size: int) -> dict[str, ak.Array]:
    """Turn the records of ``size`` events into ``Particle`` and ``ParticleVertex``."""
    born = particles.values
    places = vertices.values
    codes = np.append(CODES, 0)
    has_no_hit = np.isnan(born["x_first"])
    of_particles = {
        "pdg": codes[born["species"]],
        **{name: born[name] for name in ("px", "py", "pz", "mass", "parent", "vertex", "fate")},
        **{name: np.where(has_no_hit, np.nan, born[name]) for name in FIRST_HIT.split()},
    }
    of_vertices = {
        "pdg": codes[places["species"]],
        **{name: places[name] for name in VERTEX.names or () if name != "species"},
    }
    return {
        "Particle": make_collection("Particle", particles.counts(size), of_particles),
        "ParticleVertex": make_collection("ParticleVertex", vertices.counts(size), of_vertices),
    }
