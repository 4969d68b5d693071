"""The event start again, from a recognised topology.

Each cluster whose time can be predicted says how far off the first estimate is. The bunch crossing
that most of them agree with wins, so one wrong association does no harm.

The tracks' own times say so too. But a wrong drift velocity or wire offset shifts them all alike,
by several crossings. So they count as one clue, which may be off by ``chamber_shift``. It decides
where there are no clusters, and cannot outvote a good one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import awkward as ak
import numpy as np
from numpy.typing import ArrayLike

from kloepy._kernels import portable
from kloepy._support.settings import PAPER, Loadable, Settings, setting
from kloepy.constants import K_LONG, K_SHORT, KAON, MUON, PION, C, mass
from kloepy.detector.conditions import Beam, Conditions, Timing
from kloepy.emc import StartTimeConfig
from kloepy.events import has
from kloepy.events.internal import Table, dotted, numbers, pair_rows, per_event, require
from kloepy.matching._association import neutral_rows
from kloepy.matching._flight import FLIGHT, Flights, slowness

_LEGS = dotted("VertexTrack", "vertex track px py pz length")
_OUTLIER = 0.006  # the likelihood of a wrong measurement, relative to a perfect one
# A hadron's shower comes late at times, and what it throws out does so often. Nothing comes early.
_LATE_TRACK, _LATE_CRASH, _LATE_FRAGMENT = 0.04, 0.15, 0.4
_DELAY = 6.0  # ns, over which that tail falls
_FAR_OFF = 1e-3  # the same for the tracks' time, relative to the peak of its wide part
_BEST_ERROR = 0.5  # ns; a clue with a larger one has a lower peak
_KINK_GAP = 20.0  # cm
_CRASH_ANGLE, _CRASH_ENERGY = 0.06, 80.0  # rad from the K_L's line, and MeV
_CRASH_ERROR = 2.0  # of its time, in cluster errors: the slow K_L's speed and depth add to it
_PION_PEAK = 220.0  # MeV; p* of ππ0 lies below, and that of μν above


@dataclass(frozen=True)
class RetimeConfig(Settings):
    """Redetermination of the event start."""

    cluster_error: float = setting(0.5, "ns", "of a predicted cluster time", above=0)
    track_error: float = setting(2.0, "ns", "of a track's own time, for 50 hits", above=0)
    accidental_gap: float = setting(4.0, "ns", "after a first cluster that is an accidental", PAPER)
    chamber_shift: float = setting(8.0, "ns", "r.m.s. by which all track times may be off", above=0)


class _Clues(NamedTuple):
    event: np.ndarray
    offset: np.ndarray
    """The predicted time less the measured one."""
    error: np.ndarray
    late: np.ndarray
    """The likelihood of a cluster that is a little late, over one on time; NaN for tracks."""


def start_time_correction(
    events: ak.Array,
    config: Loadable[RetimeConfig] = None,
    *,
    first_estimate: Loadable[StartTimeConfig] = None,
    conditions: Loadable[Conditions] = None,
) -> np.ndarray:
    """Return what to add to ``t0``, in ns: whole bunch crossings, and 0 without a known topology.

    K_S → π+π- comes first, then K± → μν or ππ0, then neutral radiative events.
    """
    require(events, ["Tag", *dotted("Cluster", "energy t x y z")], "Retiming")
    config = RetimeConfig.load(config)
    conditions = Conditions.load(conditions)
    period = per_event(events, "Timing", Timing().to_dict())["period"]
    crossings = np.full(len(events), np.nan)
    with np.errstate(all="ignore"):
        topologies = [_short_kaon(events, config), _charged_kaon(events, config, conditions)]
        for clues in map(list, topologies):
            if clues:
                found = _vote(
                    _Clues(*map(np.concatenate, zip(*clues, strict=True))), period, config
                )
                crossings = np.where(np.isnan(crossings), found, crossings)
        late = _after_accidental(events, config, StartTimeConfig.load(first_estimate))
        crossings = np.where(np.isnan(crossings), np.rint(-late / period), crossings)
    return np.asarray(0.0 - np.nan_to_num(crossings, posinf=0, neginf=0) * period)


def _clues(event: np.ndarray, offset: np.ndarray, error: ArrayLike, late: ArrayLike) -> _Clues:
    return _Clues(*np.broadcast_arrays(event, offset, error, late))


def _vote(clues: _Clues, period: np.ndarray, config: RetimeConfig) -> np.ndarray:
    """Try the crossing that each clue is nearest to, and return each event's likeliest, or NaN."""
    rows = np.flatnonzero(np.isfinite(clues.offset + clues.error))
    event, offset, error, late = (
        column[rows[np.argsort(clues.event[rows], kind="stable")]] for column in clues
    )
    table = Table(
        ak.unflatten(ak.zip({"offset": offset}), np.bincount(event, minlength=len(period))), "clue"
    )
    candidate = np.rint(offset / period[event])
    own, other = pair_rows(table, table)
    miss, error = offset[other] - (candidate * period[event])[own], error[other]

    def density(width: float | np.ndarray) -> np.ndarray:
        gaussian = portable.exp(-((miss / width) ** 2) / 2)
        return np.asarray(gaussian * np.minimum(1, _BEST_ERROR / width))

    shifted = density(config.chamber_shift) + _FAR_OFF * _BEST_ERROR / config.chamber_shift
    delayed = late[other] * (miss < 0) * portable.exp(-np.abs(miss) / _DELAY) + _OUTLIER
    likelihood = density(error) + np.where(np.isnan(late[other]), shifted, delayed)
    score = np.bincount(own, portable.log(likelihood), len(table))
    return np.asarray(np.append(candidate, np.nan)[table.first_by(-score)])


def _along_tracks(
    flights: Flights, start: np.ndarray, masses: float | np.ndarray, config: RetimeConfig
) -> Iterator[_Clues]:
    """Compare tracks that were at their first hit at ``start``, or NaN, with what was measured."""
    tracks = flights.tracks
    depth = flights.depth()
    inside = depth * flights.of_pairs(slowness(flights.momentum("_last"), masses))
    arrival = flights.of_pairs(start) + flights.to_calorimeter(masses) + inside
    error = config.cluster_error * (1 + (flights.pairs["distance"] / 15) ** 2)
    is_nearest = np.diff(flights.track, prepend=-1) != 0  # a track's pairs are in order of distance
    late = np.where(is_nearest, _LATE_TRACK, _LATE_FRAGMENT)
    yield _clues(flights.pairs.event, arrival - flights.cluster_time(), error, late)
    if "t" in tracks:
        offset = start - tracks["t"]
        weight = np.isfinite(offset) * tracks["n_hits"] / (50 * config.track_error**2)
        total = tracks.sum(weight)
        mean = tracks.sum(weight * np.nan_to_num(offset)) / total
        yield _clues(np.arange(len(total)), mean, 1 / np.sqrt(total), np.nan)


def _legs(events: ak.Array, tag: str, flights: Flights) -> tuple[Table, np.ndarray, np.ndarray]:
    """Return the tracks at the tags' vertices, two per tag with the softer first."""
    legs, vertices = Table(events["VertexTrack"], "VertexTrack"), Table(events["Vertex"], "Vertex")
    vertex, track = legs.follow("vertex", vertices), legs.follow("track", flights.tracks)
    rows: np.ndarray = np.flatnonzero(
        np.isin(vertex, Table(events[tag], tag).follow("vertex", vertices)) & (vertex >= 0)
    )
    rows = rows[
        np.lexsort((np.linalg.norm(legs.stack("px py pz")[rows], axis=1), vertex[rows]))
    ].reshape(-1, 2)
    rows = rows[(track[rows] >= 0).all(axis=1)]
    return legs, rows, track[rows]


def _short_kaon(events: ak.Array, config: RetimeConfig) -> Iterator[_Clues]:
    if not all(
        has(events, name) for name in ("KsTag.vertex", "VertexTrack.charge", *_LEGS, *FLIGHT)
    ):
        return
    flights = Flights.of(events)
    tags = Table(events["KsTag"], "KsTag")
    legs, rows, track = _legs(events, "KsTag", flights)
    path = np.linalg.norm(tags.stack("x y z") - tags.stack("ip_x ip_y ip_z"), axis=1)
    decay = path * slowness(np.linalg.norm(tags.stack("px py pz"), axis=1), mass(K_SHORT))
    start = np.full(len(flights.tracks), np.nan)
    start[track] = legs["length"][rows] * slowness(flights.momentum()[track], mass(PION))
    start[track] += decay[tags.offsets[legs.event[rows]]]
    masses = np.full(len(start), mass(PION))
    _pass_on_to_muons(flights, legs, Table(events["Vertex"], "Vertex"), start, masses)
    yield from _along_tracks(flights, start, masses, config)
    if "kl_px" in tags:
        yield _long_kaon(events, flights.clusters, tags, config)


def _long_kaon(events: ak.Array, clusters: Table, tags: Table, config: RetimeConfig) -> _Clues:
    """Take the largest neutral cluster on the tagged K_L's line as its crash."""
    tag, cluster = pair_rows(tags, clusters, tags.local == 0)
    momentum = tags.stack("kl_px kl_py kl_pz")[tag]
    line = clusters.stack("x y z")[cluster] - tags.stack("ip_x ip_y ip_z")[tag]
    p, path = np.linalg.norm(momentum, axis=1), np.linalg.norm(line, axis=1)
    is_on_line = (line * momentum).sum(axis=1) > portable.cos(_CRASH_ANGLE) * p * path
    offset = np.full(len(clusters), np.nan)
    offset[cluster] = np.where(is_on_line, path * slowness(p, mass(K_LONG)), np.nan)
    offset -= clusters["t"]
    energy = clusters["energy"]
    is_neutral = neutral_rows(clusters, events["TrackCluster"])
    is_crash = is_neutral & np.isfinite(offset) & (energy > _CRASH_ENERGY)
    largest = clusters.first_by(np.where(is_crash, -energy, np.inf))
    offset = np.append(offset, np.nan)[largest]
    return _clues(np.arange(len(offset)), offset, _CRASH_ERROR * config.cluster_error, _LATE_CRASH)


def _pass_on_to_muons(
    flights: Flights, legs: Table, vertices: Table, start: np.ndarray, masses: np.ndarray
) -> None:
    """Give a start and a mass to the tracks that carry on where a timed one ends."""
    vertex, track = legs.follow("vertex", vertices), legs.follow("track", flights.tracks)
    parent, daughter = pair_rows(legs, legs, np.isfinite(np.append(start, np.nan)[track]))
    is_kink = (vertex[parent] == vertex[daughter]) & (track[daughter] >= 0)
    is_kink &= np.isnan(start[track[daughter]]) & (
        legs["charge"][parent] == legs["charge"][daughter]
    )
    is_kink &= legs["length"][parent] < _KINK_GAP  # the K_S's own vertex lies further back
    parent, daughter = parent[is_kink], daughter[is_kink]
    gap = legs["length"][parent] + legs["length"][daughter]
    pion, muon = track[parent], track[daughter]
    masses[muon] = mass(MUON)
    start[muon] = (start + flights.in_chamber(mass(PION)))[pion]
    start[muon] += gap * slowness(flights.momentum()[muon], mass(MUON))


def _charged_kaon(
    events: ak.Array, config: RetimeConfig, conditions: Conditions
) -> Iterator[_Clues]:
    if not all(has(events, name) for name in ("KaonKink.vertex", *_LEGS, *FLIGHT)):
        return
    flights = Flights.of(events)
    tags = Table(events["KaonKink"], "KaonKink")
    legs, rows, track = _legs(events, "KaonKink", flights)
    kaon, daughter = track.T
    event = legs.event[rows[:, 0]]
    p_first, p_last = flights.momentum(), flights.momentum("_last")
    sqrt_s = per_event(events, "Beam", {"sqrt_s": Beam().sqrt_s})["sqrt_s"][event]
    born = np.sqrt(sqrt_s**2 / 4 - mass(KAON) ** 2)
    # Most of the momentum is lost in the chamber's wall, after 85% of the way to the first hit.
    before_wall = slowness(0.8 * born + 0.2 * p_first[kaon], mass(KAON))
    start = np.full(len(flights.tracks), np.nan)
    start[kaon] = 0.85 * before_wall + 0.15 * slowness(p_first[kaon], mass(KAON))
    start[kaon] *= flights.from_beam(conditions.field)[kaon]
    decay = start[kaon] + flights.in_chamber(mass(KAON))[kaon]
    decay += legs["length"][rows[:, 0]] * slowness(p_last[kaon], mass(KAON))
    is_pion = tags["p_star"][tags.offsets[event]] < _PION_PEAK
    masses = np.full(len(start), mass(KAON))
    masses[daughter] = np.where(is_pion, mass(PION), mass(MUON))
    start[daughter] = decay + legs["length"][rows[:, 1]] * slowness(
        p_first[daughter], masses[daughter]
    )
    yield from _along_tracks(flights, start, masses, config)

    place, time = np.full((len(events), 3), np.nan), np.full(len(events), np.nan)
    vertices = Table(events["Vertex"], "Vertex")
    place[event] = vertices.stack("x y z")[legs.follow("vertex", vertices)[rows[:, 0]]]
    time[event] = np.where(is_pion, decay, np.nan)
    clusters = flights.clusters
    photon = neutral_rows(clusters, events["TrackCluster"]) & (clusters["energy"] > 30)
    arrival = (
        time[clusters.event]
        + np.linalg.norm(clusters.stack("x y z") - place[clusters.event], axis=1) / C
    )
    # These may also be the other kaon's photons, so they count for less.
    offset = np.where(photon, arrival - clusters["t"], np.nan)
    yield _clues(clusters.event, offset, 2 * config.cluster_error, 0.0)


def _after_accidental(events: ak.Array, config: RetimeConfig, cuts: StartTimeConfig) -> np.ndarray:
    """Return how late the second cluster is, in neutral events whose first one stands alone."""
    if not has(events, "Tag.fully_neutral"):
        return np.zeros(len(events))
    clusters = Table(events["Cluster"], "Cluster")
    first, second = clusters.first_two_by(np.where(cuts.accepts(clusters), clusters["t"], np.inf))
    t = np.append(clusters["t"], np.nan)
    late = t - np.append(np.linalg.norm(clusters.stack("x y z"), axis=1), np.nan) / C
    applies = numbers(events["Tag"]["fully_neutral"]) & (
        t[second] - t[first] > config.accidental_gap
    )
    return np.where(applies, late[second], 0.0)
