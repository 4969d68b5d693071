"""What is counted in each chunk of a run, as nested numbers that can be added up and stored."""

from typing import Any, NamedTuple

import awkward as ak
import numpy as np

from kloepy._kernels import linear
from kloepy.calibration.internal import collision_samples
from kloepy.constants import C
from kloepy.detector import chamber
from kloepy.detector.conditions import Beam, Timing
from kloepy.detector.field import Field
from kloepy.events import has
from kloepy.events.internal import Table, dotted, numbers, per_event

SECTORS, LAYERS_PER_RING = 12, 4
"""The chamber's regions."""

_TRACKED = (
    *dotted("Track", "charge x y z px py pz"),
    *dotted("VertexTrack", "vertex track charge px py pz"),
    *dotted("Vertex", "x y z"),
)
_LEAST_ENERGY = 100.0  # MeV; far below a shower's, so that wrong gains are seen
_CENTRAL = 0.7  # |cos θ|
_OPPOSITE, _BACK_TO_BACK = -0.8, -0.99  # cosines between the clusters of electrons, and of photons
_TOGETHER = 5.0  # ns
_ON_TIME = 1.0  # ns; a later cluster is in an event whose t0 an accidental has set


class Axis(NamedTuple):
    bins: int
    low: float
    high: float

    def centres(self) -> np.ndarray:
        return self.low + (np.arange(self.bins) + 0.5) * (self.high - self.low) / self.bins


AXES = {
    "energy_scale": Axis(400, 0.0, 2.0),
    "time_offset": Axis(300, -1.5, 1.5),
    "sqrt_s": Axis(400, 0.92, 1.08),
    **dict.fromkeys(["px", "py", "pz"], Axis(320, -80, 80)),
    "z": Axis(300, -15, 15),
    "ks_mass": Axis(400, 477.6, 517.6),
}


def count_quality(events: ak.Array, field: Field) -> dict[str, Any]:
    """Count reconstructed events. What their columns do not allow is left out."""
    samples: dict[str, np.ndarray] = {}
    sums: dict[str, Any] = {}
    has_tracks = all(has(events, name) for name in _TRACKED)
    is_bhabha = np.full(len(events), not has_tracks)
    with np.errstate(all="ignore"):
        if has_tracks:
            found = collision_samples(events, field)
            is_bhabha[found.event] = True
            samples |= found.values
            sums["impact"] = _numbered([*found.impact.ravel(), found.pairs])
        if all(has(events, name) for name in dotted("Cluster", "energy t x y z")):
            samples["energy_scale"], samples["time_offset"], start = _showers(events, is_bhabha)
            sums["clock"] = _line(start, samples["time_offset"])
    if has(events, "KsTag.mass"):
        samples["ks_mass"] = Table(events["KsTag"], "KsTag")["mass"]
    for name, values in samples.items():
        axis = AXES[name]
        sums[name] = _numbered(np.histogram(values, axis.bins, (axis.low, axis.high))[0])
    return sums | _occupancy(events)


def _showers(events: ak.Array, is_bhabha: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the response, the delay and the event's start, of Bhabha and γγ clusters."""
    clusters = Table(events["Cluster"], "Cluster")
    beam = per_event(events, "Beam", Beam().to_dict())
    rank = np.where(clusters["energy"] > _LEAST_ENERGY, -clusters["energy"], np.inf)
    row = np.column_stack(clusters.first_two_by(rank))
    event = np.flatnonzero(row[:, 1] >= 0)
    row = row[event]
    line = (
        clusters.stack("x y z")[row] - np.column_stack([beam[each] for each in "xyz"])[event, None]
    )
    distance = np.linalg.norm(line, axis=2)
    cosine = linear.dot(line[:, 0], line[:, 1]) / distance.prod(axis=1)
    is_pair = is_bhabha[event] & (cosine < _OPPOSITE)
    if has(events, "TrackCluster.cluster"):
        is_neutral = np.asarray(ak.num(events["TrackCluster"]) == 0)[event]
        is_pair |= is_neutral & (cosine < _BACK_TO_BACK)
    is_pair &= (np.abs(line[..., 2]) < _CENTRAL * distance).all(axis=1)
    is_pair &= np.ptp(clusters["t"][row], axis=1) < _TOGETHER
    response = 2 * clusters["energy"][row] / beam["sqrt_s"][event, None]
    delay = (clusters["t"][row] - distance / C).mean(axis=1)
    start = np.zeros(len(events))
    if has(events, "t0"):
        start = numbers(events["t0"]) - per_event(events, "Timing", Timing().to_dict())["delay"]
    return response[is_pair].ravel(), delay[is_pair], start[event][is_pair]


def _line(x: np.ndarray, y: np.ndarray) -> dict[str, float]:
    """Return the sums for a straight line: the products of 1, x and y."""
    terms = np.stack([np.ones(len(x)), x, y])[:, (np.abs(y) < _ON_TIME) & np.isfinite(x)]
    return _numbered(linear.gram(terms).ravel())


def _occupancy(events: ak.Array) -> dict[str, Any]:
    """Count the events in which each module, and each region of the chamber, has fired."""
    maps = {}
    if has(events, "Cell.address"):
        cells = Table(events["Cell"], "Cell")
        maps["modules"] = _fired(cells.event, cells["address"] // 1000)
    if has(events, "Hit.layer") and has(events, "Hit.wire"):
        hits = Table(events["Hit"], "Hit")
        sector = SECTORS * hits["wire"] // chamber.nominal().n_wires[hits["layer"]]
        maps["regions"] = _fired(hits.event, hits["layer"] // LAYERS_PER_RING * SECTORS + sector)
    return maps


def _fired(event: np.ndarray, place: np.ndarray) -> dict[str, float]:
    size = int(place.max(initial=0)) + 1
    return _numbered(np.bincount(np.unique(event * size + place) % size))


def _numbered(values: Any) -> dict[str, float]:
    return {str(i): value for i, value in enumerate(np.asarray(values).tolist()) if value}


def as_array(numbered: dict[str, float] | None, size: int) -> np.ndarray:
    """Undo the storing of an array as its entries that are not 0."""
    values = np.zeros(size)
    for index, value in (numbered or {}).items():
        values[int(index)] = value
    return values
