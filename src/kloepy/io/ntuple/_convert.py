"""Conversions from the conventions of PROD2NTU to those of kloepy."""

from collections.abc import Callable
from functools import cache

import numpy as np

from kloepy.constants import PHI
from kloepy.events.internal import offsets_of
from kloepy.io._layout import UNMATCHED, Values

_Conversion = Callable[..., np.ndarray]


def from_one(index: Values) -> np.ndarray:
    return index.flat.astype(np.int64) - 1  # widened first: an unsigned 0 would wrap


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


def true_parent(vertex: Values, vertex_parent: Values, ids: Values) -> np.ndarray:
    return true_particle(Values(_take(vertex_parent, vertex, 0), vertex.counts), ids)


def charge(curvature: Values) -> np.ndarray:
    return np.sign(np.nan_to_num(curvature.flat))


def momentum(projection: _Conversion) -> _Conversion:
    """Make p_T times a function of an angle or cotangent; curvature is in 1/GeV."""
    return lambda curvature, angle: (
        1000 / np.abs(curvature.flat.astype(np.float64)) * projection(angle.flat)
    )


def per_gev_squared(variance: Values) -> np.ndarray:
    return variance.flat * 1e-6


def hit_count(packed: Values) -> np.ndarray:
    return np.add(*np.divmod(packed.flat, 10000))


def distance_to_line(cluster: Values, *coordinates: Values) -> np.ndarray:
    """Return D_tcl from x, y and z of the clusters, the impact points and the directions."""
    centroid = np.stack([_take(values, cluster, np.nan) for values in coordinates[:3]], axis=1)
    impact, direction = np.split(np.stack([v.flat for v in coordinates[3:]], axis=1), 2, axis=1)
    return np.linalg.norm(np.cross(centroid - impact, direction), axis=1)


def address(part: Values, module: Values, column: Values, plane: Values) -> np.ndarray:
    return np.array([100000, 1000, 10, 1]) @ [part.flat, module.flat, column.flat, plane.flat]


def zero_as_missing(reading: Values) -> np.ndarray:
    return np.where(reading.flat == 0, np.nan, reading.flat)


def in_stream(code: int) -> _Conversion:
    def convert(codes: Values) -> np.ndarray:
        assert codes.counts is not None
        return np.bincount(codes.event[codes.flat == code], minlength=len(codes.counts)) > 0

    return convert


def passed_filter(word: Values) -> np.ndarray:
    return word.flat.astype(np.int64) >> 20 & 1


def pdg(geant: Values) -> np.ndarray:
    codes, where = np.unique(geant.flat, return_inverse=True)
    return np.array([_pdg_of(int(code)) for code in codes], np.int32)[where]


@cache
def _pdg_of(geant: int) -> int:
    from particle import Geant3ID  # loading its tables takes 0.3 s
    from particle.exceptions import MatchingIDNotFound

    # GEANT3 has one code for all neutrinos, and GEANFI gives the φ a code of its own.
    if geant in (4, 50):
        return 12 if geant == 4 else PHI
    try:
        return int(Geant3ID(geant).to_pdgid())
    except MatchingIDNotFound:
        return 0


def _take(values: Values, from_1: Values, missing: float) -> np.ndarray:
    """Pick ``values`` by an index that counts from 1 within each event."""
    assert values.counts is not None
    index = from_one(from_1)
    event = from_1.event
    valid = (index >= 0) & (index < values.counts[event])
    position = np.where(valid, index + offsets_of(values.counts)[event], -1)
    return np.append(values.flat, missing)[position]
