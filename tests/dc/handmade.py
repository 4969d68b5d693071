"""Hits of known helices, and a workspace for the steps of tracking, which run as plain Python."""

from functools import cache

import awkward as ak
import numpy as np

import kloepy
from kloepy.dc import TrackConfig
from kloepy.dc._state import TrackState, along_helix
from kloepy.dc._workspace import FREE, HIT, make_workspace
from kloepy.dc.finding._search import _begin_event
from kloepy.detector import chamber, helix
from support import M_PI, C

BEND = -2.99792458 * 0.52
WIRES = chamber.nominal()
LINEAR = [[500 * reach / 2] * 2 + [0] * 4 for reach in np.repeat([1.56, 2.34], 116)]  # 500 ns/cm
CONDITIONS = {"chamber": {"space_time": LINEAR}}
MOMENTUM, START = (480.0, 360.0, 250.0), 4.0


@cache
def crossings(momentum=MOMENTUM, origin=(0, 0, 0), start=START):
    """The nearest wire of each layer, for a positive pion that loses no energy."""
    path = np.arange(0, 240, 0.01)
    points, momenta = helix.propagate([origin] * len(path), [momentum] * len(path), 1, path)
    p, radius, hits = np.linalg.norm(momentum), np.hypot(*points.T[:2]), {}
    for layer in np.flatnonzero((WIRES.radius > radius[0] + 1) & (WIRES.radius < radius[-400])):
        at = np.argmax(radius > WIRES.radius[layer])
        near = np.arange(max(at - 300, 0), at + 300)
        wires = WIRES.position(layer, np.arange(WIRES.n_wires[layer]), points[at, 2])
        wire = np.argmin(np.linalg.norm(wires - points[at, :2], axis=1))
        z = points[at, 2]
        a, b = (np.append(WIRES.position(layer, wire, each), each) for each in (z, z + 1))
        apart = np.linalg.norm(np.cross(points[near] - a, b - a), axis=1) / np.linalg.norm(b - a)
        at = near[np.argmin(apart)]
        flight = start + path[at] * np.hypot(p, M_PI) / (p * C)
        signal = (WIRES.half_length[layer] - points[at, 2] * np.sign(WIRES.stereo[layer])) / 28
        hits[layer] = dict(wire=wire, t=flight + 500 * apart.min() + signal, flight=flight)
        hits[layer] |= dict(true=apart.min(), way=path[at], state=[*points[at], *momenta[at]])
    return hits


def hits_of(layers=range(58), known=None, late=None, charge=None):
    known, layers = known or crossings(), np.array(layers)
    wire, t = (np.array([known[layer][name] for layer in layers]) for name in ("wire", "t"))
    t += [(late or {}).get(layer, 0) for layer in layers]
    more = {} if charge is None else {"charge": charge * WIRES.height[layers] * 650 / 600}
    return ak.zip({"layer": layers, "wire": wire, "t": t, **more})[None]


def state(x, y, z, phi, cot=0.0, pt=120.0, t=0.0):
    """A negative ``pt`` is for a negative charge."""
    return TrackState(x, y, z, np.cos(phi), np.sin(phi), cot, 1 / pt, t)


def ahead(start, path, **changes):
    return along_helix(start, BEND, path)._replace(**changes)


def workspace(*tracks, **cuts):
    """Each track is its first state, its last state and its number of hits."""
    work = make_workspace(TrackConfig(**cuts), kloepy.Conditions.load(CONDITIONS))
    work.scratch[0]["n_tracks"] = len(tracks)
    for row, (first, last, n_hits) in zip(work.tracks, tracks):
        row["first"], row["last"], row["n_hits"], row["mass"] = first, last, n_hits, M_PI
    return work


def fired(places, t=100.0, **cuts):
    """A workspace and its free hits, from the layer and the wire of each in rising order."""
    work, hits = workspace(**cuts), np.zeros(len(places), HIT)
    hits["wire"], hits["t"], hits["track"] = WIRES.wire_index(*np.transpose(places)), t, FREE
    _begin_event(work, hits, 1)
    return work, hits
