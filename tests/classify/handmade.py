"""Events whose quantities are known, about a φ that neither rests nor lies at the origin."""

import awkward as ak
import numpy as np
from scipy.optimize import brentq

from kloepy.events import COLLECTIONS, make_events
from support import M_K0, M_PI, C, boost, cluster

IP, PHI, SQRT_S = np.array([1.5, -0.8, 2.5]), np.array([-16.0, 5.0, 9.0]), 1019.9
ENERGY = np.hypot(SQRT_S, np.linalg.norm(PHI))
BEAM = dict(zip("x y z px py pz sqrt_s".split(), [*IP, *PHI, SQRT_S]))
FLOOR, CEILING = "floor", "ceiling"
norm = np.linalg.norm


def unit(*vector):
    return np.array(vector) / norm(vector)


def named(names, *vectors):
    return dict(zip(names.split(), np.concatenate(vectors)))


def place(row, names="x y z"):
    return np.array([row[name] for name in names.split()])


def second_of_two(name, rows, blank):
    """Rows for the second event. The first has one, so that flat and own indices differ."""
    rows = [dict.fromkeys(rows[0], 0) | blank if rows else blank, *(blank | row for row in rows)]
    declared = COLLECTIONS[name].columns
    columns = {key: np.array([row[key] for row in rows], declared[key].dtype) for key in rows[0]}
    return ak.unflatten(ak.zip(columns), [1, len(rows) - 1])


def event(clusters=(), vertices=(), tracks=(), links=()):
    """An event that no classifier takes, and then this one.

    A vertex is its offset from the interaction point, and then each charge with its momentum.
    A link is a track and its cluster.
    """
    legs = [(i, *leg) for i, (_, *own) in enumerate(vertices) for leg in own]
    legs = [
        dict(vertex=vertex, track=track, charge=charge, **named("px py pz", momentum))
        for track, (vertex, charge, momentum) in enumerate(legs)
    ]
    point, momentum = dict(x=0, y=-90, z=0), dict(charge=1, px=9, py=9, pz=9)
    collections = {
        "Cluster": (clusters, dict(energy=5, t=1, **point)),
        "Vertex": ([named("x y z", IP + each[0]) for each in vertices], point),
        "VertexTrack": (legs, dict(vertex=0, track=0, **momentum)),
        "Track": (tracks or [{}] * len(legs), dict(n_hits=9, **point, **momentum)),
        "TrackCluster": ([dict(track=t, cluster=c) for t, c in links], dict(track=0, cluster=0)),
    }
    beam = ak.zip({key: np.array([1.1 * value, value]) for key, value in BEAM.items()})
    return make_events({"Beam": beam, **{n: second_of_two(n, *c) for n, c in collections.items()}})


def arrival(energy, theta, phi, late=0.0, beta=1.0, source=IP):
    """A barrel cluster of a particle that left ``source`` at the time ``late``."""
    made = cluster(energy, theta, phi)
    return made | {"t": norm(place(made) - source) / (beta * C) + late}


def two_body(momentum, mass, masses=(M_PI, M_PI), axis=(0.48, -0.6, 0.64)):
    """The momenta of a particle's two daughters."""
    p = brentq(lambda p: np.hypot(p, masses).sum() - mass, 0, mass)
    return [boost(s * p * unit(*axis), m, momentum, mass) for s, m in zip((1, -1), masses)]


def vertex(offset, momenta, charges=(1, -1)):
    return np.array(offset), *zip(charges, momenta)


def kaon_towards(direction):
    """The momentum with which one kaon leaves just enough energy for the other."""

    def excess(p):
        return np.hypot([p, norm(PHI - p * direction)], M_K0).sum() - ENERGY

    return brentq(excess, 50, 200) * direction


def passes(function, events, **cuts):
    first, second = function(events, cuts).to_list()
    assert not first
    return second


def assert_turns_at(function, events, cut, value, kind, **cuts):
    """The event passes a floor just below its value, or a ceiling just above, and no other."""
    verdicts = [passes(function, events, **cuts, **{cut: value + s * abs(value)}) for s in _STEPS]
    assert verdicts == [kind == FLOOR, kind == CEILING]


_STEPS = -1e-3, 1e-3
