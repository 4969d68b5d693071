"""Conversions from the conventions of PROD2NTU to those of kloepy."""

from functools import cache

import numpy as np

from kloepy.constants import PHI
from kloepy.events.internal import offsets_of
from kloepy.io._layout import UNMATCHED, Values

CALORIMETER = 2
CHAMBER = 4
"""Bits of the trigger's ``type``, as public KLOE macros test them."""
PASSED_FILTER = 1 << 20
PACKING = 10000
"""Two counts of hits, a and b, are stored as 10000 a + b."""
ADDRESS_DIGITS = np.array([100000, 1000, 10, 1])
"""What the part, module, column and plane each count in a cell's address."""
GEANT_NEUTRINO = 4
GEANT_COLLISION = 50


def from_one(index: Values) -> np.ndarray:
    return index.flat.astype(np.int64) - 1  # widened first: an unsigned 0 would wrap


def from_signed_one(index: Values) -> np.ndarray:
    return np.abs(index.flat.astype(np.int64)) - 1


def position_of(wanted: Values, ids: Values, unknown: int = UNMATCHED) -> np.ndarray:
    """Find each id among the ids of its event; 0 means none unless a row has that id."""
    assert ids.counts is not None
    keys, asked = ((v.event << 32) + (v.flat.astype(np.int64) & 0xFFFFFFFF) for v in (ids, wanted))
    order = np.argsort(keys, kind="stable")
    slot = np.searchsorted(keys, asked, sorter=order)
    found = np.append(keys[order], -1)[slot] == asked
    local = np.append(order, 0)[slot] - offsets_of(ids.counts)[wanted.event]
    return np.where(found, local, np.where(wanted.flat == 0, -1, unknown))


def true_particle(wanted: Values, ids: Values) -> np.ndarray:
    return position_of(wanted, ids, unknown=-1)  # GEANFI does not keep every secondary


def true_parent(vertex: Values, vertex_parent: Values, ids: Values | None = None) -> np.ndarray:
    parent = Values(take(vertex_parent, vertex, 0), vertex.counts)
    return true_particle(parent, ids) if ids else from_one(parent)


def charge(curvature: Values) -> np.ndarray:
    return np.subtract(curvature.flat > 0, curvature.flat < 0, dtype=np.int8)  # NaN gives 0


def momentum(projection: np.ufunc, curvature: Values, angle: Values) -> np.ndarray:
    """Return p_T in MeV times a function of an angle or cotangent; curvature is in 1/GeV."""
    # In single precision, numpy's sine would depend on the processor.
    return 1000 / np.abs(curvature.flat.astype(np.float64)) * projection(angle.flat, dtype=float)


def invariant_mass(energy: Values, *momentum: Values) -> np.ndarray:
    squares = [each.flat.astype(np.float64) ** 2 for each in (energy, *momentum)]
    return np.sqrt(squares[0] - sum(squares[1:]))


def scaled(factor: float, values: Values) -> np.ndarray:
    return values.flat * factor


def element(index: int, values: Values) -> np.ndarray:
    return values.flat[:, index]


def hit_count(packed: Values) -> np.ndarray:
    return np.add(*np.divmod(packed.flat, PACKING))


def distance_to_line(cluster: Values, *coordinates: Values) -> np.ndarray:
    """Return D_tcl from x, y and z of the clusters, the impact points and the directions."""
    centroid = np.stack([take(values, cluster, np.nan) for values in coordinates[:3]], axis=1)
    impact, direction = np.split(np.stack([v.flat for v in coordinates[3:]], axis=1), 2, axis=1)
    return np.linalg.norm(np.cross(centroid - impact, direction), axis=1)


def address(part: Values, module: Values, column: Values, plane: Values) -> np.ndarray:
    return ADDRESS_DIGITS @ [part.flat, module.flat, column.flat, plane.flat]


def zero_as_missing(reading: Values) -> np.ndarray:
    return np.where(reading.flat == 0, np.nan, reading.flat)


def in_stream(code: int, codes: Values) -> np.ndarray:
    assert codes.counts is not None
    return np.bincount(codes.event[codes.flat == code], minlength=len(codes.counts)) > 0


def has_bits(bits: int, word: Values) -> np.ndarray:
    return word.flat.astype(np.int64) & bits != 0


def pdg(geant: Values) -> np.ndarray:
    codes, where = np.unique(geant.flat, return_inverse=True)
    return np.array([_pdg_of(int(code)) for code in codes], np.int32)[where]


@cache
def _pdg_of(geant: int) -> int:
    from particle import Geant3ID  # loading its tables takes 0.3 s
    from particle.exceptions import MatchingIDNotFound

    # GEANT3 has one code for all neutrinos, and GEANFI gives the φ a code of its own.
    if geant in (GEANT_NEUTRINO, GEANT_COLLISION):
        return 12 if geant == GEANT_NEUTRINO else PHI
    try:
        return int(Geant3ID(geant).to_pdgid())
    except MatchingIDNotFound:
        return 0


def geant(pdg: np.ndarray) -> np.ndarray:
    """Return GEANT3 codes; 0 for a particle that has none below the collision's."""
    known = {_pdg_of(code): code for code in range(GEANT_COLLISION, 0, -1)}
    known |= {sign * code: GEANT_NEUTRINO for code in (12, 14, 16) for sign in (1, -1)}
    known |= {0: 0, PHI: GEANT_COLLISION}
    codes, where = np.unique(pdg, return_inverse=True)
    return np.array([known.get(int(code), 0) for code in codes], np.int32)[where]


def take(values: Values, from_1: Values, missing: float) -> np.ndarray:
    """Pick ``values`` by an index that counts from 1 within each event."""
    assert values.counts is not None
    index = from_one(from_1)
    event = from_1.event
    valid = (index >= 0) & (index < values.counts[event])
    position = np.where(valid, index + offsets_of(values.counts)[event], -1)
    return np.append(values.flat, missing)[position]
