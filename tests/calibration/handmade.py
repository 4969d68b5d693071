"""Samples without chance, and one pass of a procedure over them."""

import awkward as ak
import numpy as np
from scipy import stats

import kloepy
from kloepy.calibration._procedure import Context
from kloepy.events import COLLECTIONS, make_events


def normal(size, seed=0):
    """The quantiles of a Gaussian, shuffled: their mean is 0 and their width 1."""
    return np.random.default_rng(seed).permutation(stats.norm.ppf((np.arange(size) + 0.5) / size))


def collection(name, counts, **columns):
    """Rows from flat columns."""
    declared = COLLECTIONS[name].columns
    values = np.broadcast_arrays(*(np.ravel(each) for each in columns.values()))
    flat = ak.zip({key: v.astype(declared[key].dtype) for key, v in zip(columns, values)})
    counts = np.full(len(flat) // counts, counts) if np.ndim(counts) == 0 else np.array(counts)
    return ak.unflatten(flat, counts)


def split(names, vectors):
    return dict(zip(names.split(), np.moveaxis(np.asarray(vectors), -1, 0)))


def vertex_events(position, momenta, charges=(1, -1), **track_columns):
    """One vertex of two tracks in each event."""
    momenta = np.asarray(momenta, float)
    size = len(momenta)
    legs = dict(charge=np.broadcast_to(charges, (size, 2)), **split("px py pz", momenta))
    position = np.broadcast_to(position, (size, 3))
    return make_events(
        {
            "Vertex": collection("Vertex", 1, **split("x y z", position)),
            "VertexTrack": collection("VertexTrack", 2, vertex=0, track=[0, 1] * size, **legs),
            "Track": collection("Track", 2, **legs | track_columns),
        }
    )


def context(conditions=None, turn=0, wire_group=48):
    conditions = kloepy.Conditions.load({"beam": {}, "timing": {}} | (conditions or {}))
    return Context(conditions, kloepy.Config(), turn, wire_group)


def one_pass(procedure, events, *settings, **named):
    """What a pass finds, before anything judges whether that shows the old constants wrong."""
    given = context(*settings, **named)
    sums = procedure.fill(events, given)
    with np.errstate(all="ignore"):
        return procedure.solve(sums, given)


def as_given(events, *_):
    """Stands in for the reconstruction, since hand-made events hold its results."""
    return events
