"""Where the track of a cosmic muon crossed the cells that fired."""

from typing import NamedTuple

import awkward as ak
import numpy as np

from kloepy import emc
from kloepy._kernels import linear
from kloepy.calibration._prepare import with_tracks
from kloepy.calibration._procedure import Context, FitError
from kloepy.constants import MUON, mass
from kloepy.detector import calorimeter, helix
from kloepy.detector.internal import cell_shapes
from kloepy.emc.internal import READINGS
from kloepy.events import has
from kloepy.events.internal import Table
from kloepy.matching.internal import slowness

NEEDS = ("CellDigit", "WireDigit|Track.length")
_MIN_MOMENTUM = 700.0  # MeV, beyond any particle from a collision
_MIN_HITS = 20
_MAX_REACH = 200.0  # cm from the track's end
_MAX_MISS = 4.0  # cm from the cell's axis
_MIN_SINE = 0.3  # of the angle to the fibres


class Muons(NamedTuple):
    """One per event."""

    track: np.ndarray
    """The flat position of its track, or -1."""
    slowness: np.ndarray
    """In ns/cm along the track; negative if the fit has it going up."""

    @classmethod
    def of(cls, tracks: Table) -> "Muons":
        momentum = np.linalg.norm(tracks.stack("px py pz"), axis=1)
        good = (momentum > _MIN_MOMENTUM) & (tracks["n_hits"] >= _MIN_HITS)
        track = tracks.first_by(np.where(good, -tracks["length"], np.inf))
        signed = slowness(momentum, mass(MUON)) * np.where(tracks["py"] < 0, 1, -1)
        return cls(track, np.append(signed, np.nan)[track])


class Crossings(NamedTuple):
    """One row per complete cell on a muon's way; in cm, ns and MeV."""

    event: np.ndarray
    cell: np.ndarray
    readings: np.ndarray
    """Energies at sides A and B, then times."""
    s: np.ndarray
    """Along the fibres, by the track."""
    start: np.ndarray
    """When the muon was at its track's first hit, by this cell, on the TDC clock."""
    chord: np.ndarray
    """The path in the cell; NaN if it cuts a corner."""


def require_cells(good: np.ndarray) -> None:
    if not good.any():
        raise FitError("no cell has enough cosmic muons")


def crossings(events: ak.Array, context: Context) -> Crossings:
    """Stored tracks are used, since they do not depend on the cells' constants."""
    constants = context.conditions.calorimeter
    geometry = calorimeter.nominal()
    tracked = events if has(events, "Track.length") else with_tracks(events, context)
    tracks = Table(tracked["Track"], "Track")
    signals = emc.calibrate_digits(events["CellDigit"], constants)
    cells = Table(emc.make_cells(signals, constants), "Cell")
    muons = Muons.of(tracks)
    readings = Table(signals, "CellSignal").stack(READINGS)
    rows = np.flatnonzero(muons.track[cells.event] >= 0)
    readings = readings[np.isfinite(readings).all(axis=1)][rows]
    event = cells.event[rows]
    address = cells["address"][rows]
    point = cells.stack("x y z")[rows]
    cell = geometry.cell_index(address)
    track = muons.track[event]

    first = tracks.stack("x y z px py pz")[track]
    last = tracks.stack("x_last y_last z_last px_last py_last pz_last")[track]
    to_first, to_last = (np.linalg.norm(point - each[:, :3], axis=1) for each in (first, last))
    beyond = to_last < to_first
    end = np.where(beyond[:, None], last, first)
    charge = tracks["charge"][track]
    low, high = geometry.ends[cell].T
    s = constants.per_cell("light_speed")[cell] * (readings[:, 2] - readings[:, 3])
    s = np.clip((s + low + high) / 2, low, high)
    path = np.zeros(len(rows))
    field = context.conditions.field
    with np.errstate(all="ignore"):
        for _ in range(3):  # both the track and the fibres are curved
            at, along = helix.propagate(end[:, :3], end[:, 3:], charge, path, field)
            along = _unit(along)
            point = geometry.position(address, s)
            fibre = _unit(geometry.position(address, s + 1) - point)
            gap = point - at
            cosine = linear.dot(along, fibre)
            step = (linear.dot(gap, along) - cosine * linear.dot(gap, fibre)) / (1 - cosine**2)
            path = np.nan_to_num(path + step).clip(-2 * _MAX_REACH, 2 * _MAX_REACH)
            s = np.nan_to_num(s + step * cosine - linear.dot(gap, fibre)).clip(low, high)
        across = np.cross(along, fibre)
        miss = np.abs(linear.dot(gap, _unit(across)))
        chord = _chord(cell, along, fibre, miss)
    start = cells["t"][rows] - (path + beyond * tracks["length"][track]) * muons.slowness[event]
    good = (miss < _MAX_MISS) & (np.abs(path) < _MAX_REACH) & (np.abs(step) < 10)
    good &= (linear.dot(across, across) > _MIN_SINE**2) & (low < s) & (s < high)
    return Crossings(*(column[good] for column in (event, cell, readings, s, start, chord)))


def _chord(cell: np.ndarray, along: np.ndarray, fibre: np.ndarray, miss: np.ndarray) -> np.ndarray:
    sideways, width, depth = (each[cell] for each in cell_shapes())
    u, v = np.abs(linear.dot(along, sideways)), np.abs(linear.dot(along, np.cross(fibre, sideways)))
    longest = np.minimum(width / u, depth / v)
    at_corner = ((width * v + depth * u) / 2 - miss * np.hypot(u, v)) / (u * v)
    return np.where(at_corner > 0.8 * longest, np.minimum(longest, at_corner), np.nan)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.sqrt(linear.dot(vectors, vectors))[:, None])
