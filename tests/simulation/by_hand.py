"""Hand-made records for the functions inside the simulation's kernels."""

import numpy as np

from kloepy.simulation._record import BODY, PARTICLE, VERTEX, Event
from kloepy.simulation._rows import Rows
from kloepy.simulation._species import NAMES, properties
from kloepy.simulation._transported import CROSSING, DEPOSIT, QCAL_HIT, Transported
from kloepy.simulation.transport._flight import FLIGHT
from kloepy.simulation.transport._traces import Traces

SPECIES = properties()
AXIS = np.array([2, -3, 6]) / 7
"""A direction that hides no sign."""


def mass_of(name):
    return SPECIES[NAMES.index(name)]["mass"]


def records(kind, *rows):
    """Make records from dicts; the other fields are 0."""
    made = np.zeros(len(rows), kind)
    for record, row in zip(made, rows):
        for name, value in row.items():
            record[name] = value
    return made


def _particle(name, momentum):
    values = dict(zip(("px", "py", "pz"), momentum * AXIS if np.isscalar(momentum) else momentum))
    return values | dict(species=NAMES.index(name), mass=mass_of(name))


def bodies_of(*particles):
    """Each is a name and a momentum, which is along ``AXIS`` if it is a number."""
    return records(BODY, *(_particle(*each) for each in particles))


def flight_of(name, momentum, at=(0, 0, 0), **more):
    """The particle is row 3 of its event, at 5 ns."""
    charge = SPECIES[NAMES.index(name)]["charge"]
    values = dict(
        zip("xyz", at), t=5, charge=charge, life=np.inf, index=3, cell=-1, last_crossed=-1
    )
    return records(FLIGHT, _particle(name, momentum) | values | more)[0]


def empty_event(room=50, species=SPECIES):
    rows = np.zeros(room, PARTICLE), np.zeros(room, VERTEX)
    return Event(np.zeros(1, np.uint64), species, *rows, np.zeros(5, np.int64))


def empty_traces(room=2500):
    rows = (np.zeros(room, kind) for kind in (QCAL_HIT, DEPOSIT, CROSSING))
    return Traces(*rows, np.zeros(5, np.int64))


def born(event):
    return event.particles[: event.used[0]]


def deposited(traces):
    return traces.deposits[: traces.used[3]]


def momentum_of(rows):
    return np.stack([rows["px"], rows["py"], rows["pz"]], axis=-1)


def place_of(rows):
    return np.stack([rows["x"], rows["y"], rows["z"]], axis=-1)


def energy_of(rows):
    return np.hypot(np.linalg.norm(momentum_of(rows), axis=-1), rows["mass"])


def cosine_to(axis, rows):
    return momentum_of(rows) @ axis / np.linalg.norm(momentum_of(rows), axis=-1)


def streams(size):
    return np.random.default_rng(1).integers(2**63, size=size).astype(np.uint64)


def one_event(values):
    return Rows(np.zeros(len(values), np.int64), values)


def batch_of(size, **records):
    """Each of ``size`` events has the same records."""
    rows = {
        name: Rows(np.repeat(np.arange(size), len(values)), np.tile(values, size))
        for name, values in records.items()
    }
    given = rows | {"events": range(size), "streams": streams(size)}
    return Transported(**dict.fromkeys(Transported._fields) | given)
