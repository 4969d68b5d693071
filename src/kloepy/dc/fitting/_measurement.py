"""A drift time as a measurement of a track state.

The track passes the wire at a signed distance, which depends on d and z. The hit says that this
distance is ``side`` times the drift distance. That depends on the track too: its time says when the
drift began, and its angle chooses the space-time relation. So the measurement matrix H has three
entries, which are called ``slopes``: those in d, in z and in time.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from kloepy._kernels.jit import helper, inlined
from kloepy.dc._state import N_PARAMETERS, D, T, TrackState, Z
from kloepy.dc._workspace import Hit
from kloepy.detector.internal import (
    Approach,
    Wires,
    distance_and_speed,
    drift_variance,
    fine_relation,
    signal_delay,
)

Slopes: TypeAlias = tuple[float, float, float]


class Drift(NamedTuple):
    """What a hit says, given the track."""

    distance: float
    """cm; negative if the signal came before the track could have made it."""
    speed: float
    """cm/ns"""
    variance: float
    relation: int


@inlined
def read_drift(wires: Wires, hit: Hit, state: TrackState, near: Approach, side: float) -> Drift:
    layer = wires.wires[hit["wire"]]["layer"]
    relation = fine_relation(wires, hit["wire"], near, side)
    time = hit["t"] - state.t - signal_delay(wires, layer, near.z)
    distance, speed = distance_and_speed(wires, relation, time)
    return Drift(distance, speed, drift_variance(wires, layer, distance), relation)


@helper
def distance_slopes(state: TrackState, near: Approach) -> tuple[float, float]:
    """Return how the signed distance from a wire changes with d and with z."""
    return near.ny * state.cos_phi - near.nx * state.sin_phi, near.nz


@inlined
def project(cov: np.ndarray, slopes: Slopes, cov_slopes: np.ndarray) -> float:
    """Write C Hᵀ, and return H C Hᵀ: the variance of the predicted distance."""
    by_d, by_z, by_time = slopes
    for i in range(N_PARAMETERS):
        cov_slopes[i] = cov[i, D] * by_d + cov[i, Z] * by_z + cov[i, T] * by_time
    return cov_slopes[D] * by_d + cov_slopes[Z] * by_z + cov_slopes[T] * by_time
