"""The K_L's decay point from the times of its photons."""

from dataclasses import dataclass
from typing import NamedTuple

import awkward as ak
import numpy as np

from kloepy._support.settings import PAPER, Loadable, Settings, setting
from kloepy.constants import K_LONG, C, mass
from kloepy.detector.calorimeter import time_resolution
from kloepy.events.internal import Table, check_aligned, make_collection, pair_rows

_POSITION_ERROR = 1.3  # cm, of a centroid at 1 GeV
_MOMENTUM_ERROR, _ANGLE_ERROR = 0.8, 0.015  # MeV and rad, of the tagged K_L


@dataclass(frozen=True)
class PhotonVertexConfig(Settings):
    """The photon vertex."""

    min_energy: float = setting(7.0, "MeV", "of a neutral cluster", PAPER)
    min_length: float = setting(-15.0, "cm", "least L_K; errors can make it negative")
    max_length: float = setting(320.0, "cm", "greatest L_K, at the calorimeter's corner")
    agreement: float = setting(3.5, "", "in σ, of the clusters in the resistant mean", above=0)


def decay_lengths(
    clusters: ak.Array, origin: ak.Array | np.ndarray, momentum: ak.Array | np.ndarray
) -> ak.Array:
    """Solve the time-of-flight triangle of each cluster for L_K in cm; NaN if it has no solution.

    ``origin`` (cm) and the K_L's ``momentum`` (MeV) are arrays with x, y and z in a row per event.
    """
    table = Table(clusters, "Cluster")
    origin, momentum = np.asarray(origin, np.float64), np.asarray(momentum, np.float64)
    return table.jagged(_triangle(table, origin, momentum).length)


def photon_vertex(
    clusters: ak.Array, tags: ak.Array, *, config: Loadable[PhotonVertexConfig] = None
) -> ak.Array:
    """Return the ``PhotonVertex``, in cm, of neutral ``clusters`` along the K_L of each ``KsTag``.

    ``length`` is the energy-weighted mean of the clusters that agree best with each other, which
    leaves out accidentals. ``length_all`` is the paper's mean, of all.
    """
    config = PhotonVertexConfig.load(config)
    table = Table(clusters, "Cluster")
    tag = Table(tags, "KsTag")
    check_aligned(table, tag)
    row = tag.first_by(np.zeros(len(tag)))
    origin, momentum = (
        np.vstack([tag.stack(names), np.full(3, np.nan)])[row]
        for names in ("ip_x ip_y ip_z", "kl_px kl_py kl_pz")
    )
    length, error, tilt = _with_errors(table, origin, momentum)
    used = (
        (table["energy"] > config.min_energy)
        & (length > config.min_length)
        & (length < config.max_length)
    )
    weight = np.where(used, table["energy"], 0.0)
    agreeing = _agreeing(table, used, length, error, config.agreement)
    found = table.count(agreeing) > 0

    def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.asarray(
            table.sum(np.where(weights > 0, values * weights, 0))[found] / table.sum(weights)[found]
        )

    resistant = mean(length, weight * agreeing)
    kept = weight * agreeing
    p = np.linalg.norm(momentum[found], axis=1)
    scatter = mean(kept * error**2, kept) / table.sum(kept)[found]
    common = (0.14 * C * p / mass(K_LONG)) ** 2 + resistant**2 * (
        (_MOMENTUM_ERROR / p) ** 2 + mean(tilt, kept) ** 2
    )
    columns = {
        "length": resistant,
        "error": np.sqrt(scatter + common),
        "length_all": mean(length, weight),
        "x y z": origin[found] + momentum[found] * (resistant / p)[:, None],
        "n_photons": table.count(agreeing)[found],
        "energy": table.sum(kept)[found],
    }
    return make_collection("PhotonVertex", found.astype(np.int64), columns)


class _Triangle(NamedTuple):
    length: np.ndarray
    line: np.ndarray
    """From the origin to the cluster."""
    direction: np.ndarray
    slow: np.ndarray
    """The K_L's 1/β."""


@np.errstate(all="ignore")
def _triangle(table: Table, origin: np.ndarray, momentum: np.ndarray) -> _Triangle:
    p = np.linalg.norm(momentum, axis=1)
    of_events = np.hypot(p, mass(K_LONG)) / p, momentum.T / p, origin.T
    slow, direction, start = (np.repeat(each, table.counts, axis=-1) for each in of_events)
    line, reach = np.array([table[axis] for axis in "xyz"]) - start, C * table["t"]
    half = reach * slow - (line * direction).sum(axis=0)
    # The other root would have the photon fly backwards in time.
    length = (half - np.sqrt(half**2 - (slow**2 - 1) * (reach**2 - (line**2).sum(axis=0)))) / (
        slow**2 - 1
    )
    return _Triangle(length, line.T, direction.T, slow)


def _with_errors(
    table: Table, origin: np.ndarray, momentum: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return L_K, its error from the cluster, and its relative error from the K_L's direction."""
    length, line, direction, slow = _triangle(table, origin, momentum)
    photon = line - length[:, None] * direction
    cosine = np.clip((photon * direction).sum(axis=1) / np.linalg.norm(photon, axis=1), -1, 1)
    own = np.hypot(
        C * time_resolution(table["energy"], jitter=0),
        _POSITION_ERROR * np.sqrt(1000 / table["energy"]) / 2,
    )
    return (
        length,
        own / (slow - cosine),
        _ANGLE_ERROR * np.sqrt((1 - cosine**2) / 2) / (slow - cosine),
    )


def _agreeing(
    table: Table, used: np.ndarray, length: np.ndarray, error: np.ndarray, sigmas: float
) -> np.ndarray:
    """Find the cluster that most others agree with, by their number and energy, and those."""
    seed, other = pair_rows(table, table, used)
    close = used[other] & (
        np.abs(length[seed] - length[other]) < sigmas * np.hypot(error[seed], error[other])
    )
    support = np.bincount(
        seed[close], 40 + np.minimum(table["energy"][other[close]], 250), len(table)
    )
    best = table.first_by(np.where(used, -support - 1e-3 * table["energy"], np.inf))
    return np.bincount(other[close & (seed == best[table.event[seed]])], minlength=len(table)) > 0
