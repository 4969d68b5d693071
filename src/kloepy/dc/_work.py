"""The working memory of the tracking kernels."""

from typing import Any, NamedTuple

import numpy as np

from kloepy._jit import inlined
from kloepy._records import record
from kloepy.constants import ELECTRON, KAON, PION, mass
from kloepy.dc._config import TrackConfig
from kloepy.dc._filter import SIZE, Par
from kloepy.dc._matter import Space
from kloepy.detector._walls import make_walls
from kloepy.detector._wires import (
    Approach,
    Wires,
    distance_of,
    drift_error,
    fine_relation,
    make_wires,
    signal_delay,
)
from kloepy.detector.chamber import N_LAYERS, N_WIRES
from kloepy.detector.conditions import Conditions


class _Statuses(NamedTuple):
    """How the search for tracks ended in an event."""

    DONE: int = 0
    NO_HITS: int = 1
    TOO_MANY_HITS: int = 2
    CUT_SHORT: int = 3
    """It ran out of seeds or room; the tracks found until then are kept."""
    SKIPPED: int = 4


Status = _Statuses()

HIT = np.dtype(
    [(name, "f4") for name in ["t", "charge", "distance", "side", "path", "residual"]]
    + [(name, "i4") for name in ["wire", "owner", "relation", "tried"]]
    + [("stamp", "i8")]
)
MEMBER = record("side path distance residual chi2", "hit relation")
"""A hit as a part of one track; ``path`` runs from the track's first hit."""
TRACK = record(
    "chi2 mass dedx length kink", "start n status kink_at",
    first=8, last=8, cov_first=(SIZE, SIZE), cov_last=(SIZE, SIZE),
)  # fmt: skip
"""Its hits are ``n`` members from ``start``. With ``n`` = 0 it is gone."""
NODE = record("innovation variance", "member", f=11, h=3, gain=SIZE)
"""One step of the filter, kept for the smoother."""

MAX_TRACKS = 60
SPARE, TRIAL = MAX_TRACKS, MAX_TRACKS + 1  # rows of the tracks for scratch
SEED_HITS = 10
_STATE = record(
    "start", "run n_hits n_tracks n_members seeds stamp round",
    cov=(SIZE, SIZE), trial=(SIZE, SIZE), best=(SIZE, SIZE), normal=(SIZE, SIZE),
    vector=SIZE, delta=SIZE,
    rows=(SEED_HITS, SIZE), form=(SEED_HITS, SEED_HITS), seed=(8, SEED_HITS),
    choices=1 << SEED_HITS, changes=1 << SEED_HITS - 1, per_hit=2 * N_WIRES,
)  # fmt: skip


class Cuts(NamedTuple):
    mass: float
    min_hits: int
    gate: float
    outlier: float
    kink: float
    join: float
    max_hits: int
    max_seeds: int
    masses: tuple[float, float, float]
    """Of pion, electron and kaon."""


class Work(NamedTuple):
    wires: Wires
    space: Space
    cuts: Cuts
    state: np.ndarray
    """One record of counters and small matrices."""
    slot: np.ndarray
    """For each wire its hit, or -1; then for each layer its first hit."""
    members: np.ndarray
    tracks: np.ndarray
    nodes: np.ndarray


def make_space(conditions: Conditions) -> Space:
    return Space(conditions.field._grid(), make_walls(conditions.material))


def make_work(config: TrackConfig, conditions: Conditions) -> Work:
    cuts = Cuts(**config.to_dict(), masses=(mass(PION), mass(ELECTRON), mass(KAON)))
    return Work(
        make_wires(conditions.chamber),
        make_space(conditions),
        cuts,
        np.zeros(1, _STATE),
        np.full(N_WIRES + N_LAYERS + 1, -1),
        np.zeros(8 * N_WIRES, MEMBER),
        np.zeros(MAX_TRACKS + 2, TRACK),
        np.zeros(2 * N_WIRES, NODE),
    )


class Drift(NamedTuple):
    """What a hit says, given the track."""

    distance: float
    speed: float
    variance: float
    relation: int


@inlined
def read_drift(wires: Wires, hit: Any, par: Par, near: Approach, side: float) -> Drift:
    layer = wires.wires[hit["wire"]]["layer"]
    relation = fine_relation(wires, hit["wire"], near, side)
    time = hit["t"] - par.t - signal_delay(wires, layer, near.z)
    distance = distance_of(wires, relation, time)
    speed = distance_of(wires, relation, time + 1) - distance
    return Drift(distance, speed, drift_error(wires, layer, distance) ** 2, relation)
