"""The parameters of a kinematic fit, and their errors."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

import awkward as ak
import numpy as np

from kloepy.detector import calorimeter
from kloepy.detector.conditions import Beam, Timing
from kloepy.errors import UsageError
from kloepy.events.internal import Table, check_aligned, numbers

BeamLike: TypeAlias = ak.Array | Beam | None
"""The ``Beam`` of the events, or one for all."""
Origin: TypeAlias = ak.Array | Sequence[float] | None
"""A point for each event, with x, y and z, or three numbers for all."""

COMMON = ("x", "y", "z", "t", "px", "py", "pz", "sqrt_s")
PHOTON = ("energy", "x", "y", "z", "t")
TRACK = ("phi", "curvature", "cot")

_ACROSS, _ALONG = 1.3, 1.2  # cm; the second at 1 GeV
_TRACK_ERRORS = np.array([5e-3, 5e-3, 6e-3])  # for an ntuple: in azimuth, relative in p_T, in cot θ


class Measurements(NamedTuple):
    values: np.ndarray
    covariance: np.ndarray
    photons: int
    tracks: int


@np.errstate(all="ignore")
def measure(
    photons: ak.Array | None, tracks: ak.Array | None, beam: BeamLike, origin: Origin
) -> Measurements:
    given = {"Cluster": photons, "VertexTrack": tracks}
    tables = {name: Table(rows, name) for name, rows in given.items() if rows is not None}
    if not tables:
        raise UsageError("A kinematic fit needs photons or tracks.")
    check_aligned(*tables.values())
    size = len(next(iter(tables.values())).counts)
    counts = dict.fromkeys(given, 0)
    blocks = [_common(size, beam, origin)]
    for name, table in tables.items():
        counts[name] = _multiplicity(table, given[name])
        values, covariance = _photons(table) if name == "Cluster" else _tracks(table)
        blocks += [
            (values[i :: counts[name]], covariance[i :: counts[name]]) for i in range(counts[name])
        ]
    values = np.hstack([block for block, _ in blocks])
    covariance = np.zeros((size, values.shape[1], values.shape[1]))
    at = 0
    for block, errors in blocks:
        span = slice(at, at := at + block.shape[1])
        covariance[:, span, span] = errors
    return Measurements(values, covariance, *counts.values())


def _multiplicity(table: Table, rows: ak.Array | None) -> int:
    if len(set(table.counts)) > 1:
        raise UsageError(
            f"Every event needs the same number of {table.name} rows, but they have "
            f"{table.counts.min()} to {table.counts.max()}. Select on ak.num first."
        )
    if not len(table.counts):
        raise UsageError("There are no events to fit. Check the selection first.")
    return int(table.counts[0])


def _diagonal(errors: np.ndarray) -> np.ndarray:
    return np.asarray(errors[:, :, None] ** 2 * np.eye(errors.shape[1]))


def _common(size: int, beam: BeamLike, origin: Origin) -> tuple[np.ndarray, np.ndarray]:
    nominal = Beam()

    def column(source: Any, name: str, default: float) -> np.ndarray:
        value = numbers(getattr(source, name, default))
        if len(value) not in (1, size):
            raise UsageError(f"beam and origin need one entry per event: {size}, not {len(value)}.")
        return np.broadcast_to(value, size)

    if isinstance(origin, tuple | list | np.ndarray) and np.shape(origin) == (3,):
        origin = SimpleNamespace(**dict(zip("xyz", origin, strict=True)))
    if origin is not None and not all(hasattr(origin, axis) for axis in "xyz"):
        raise UsageError("origin must be three numbers, or have x, y and z as a vertex does.")
    if beam is not None and not any(hasattr(beam, name) for name in COMMON):
        raise UsageError("beam must have a position, a momentum or sqrt_s, as events.Beam does.")
    place = beam if origin is None else origin
    values = [column(place, name, 0.0) for name in "xyz"] + [np.zeros(size)]
    values += [column(beam, name, getattr(nominal, name)) for name in COMMON[4:]]
    spread = nominal.sqrt_s * nominal.energy_spread / np.sqrt(2)
    errors = [nominal.size_x, 0.02, nominal.size_z, Timing().jitter, 0.05, 0.05, spread, spread]
    covariance = _diagonal(np.tile(errors, (size, 1)))
    for i, j in zip(*np.triu_indices(3 * (origin is not None)), strict=True):
        covariance[:, i, j] = covariance[:, j, i] = column(
            origin, f"cov_{'xyz'[i]}{'xyz'[j]}", 0.09 * (i == j)
        )
    return np.column_stack(values), covariance


def _photons(table: Table) -> tuple[np.ndarray, np.ndarray]:
    energy = table["energy"]
    barrel = calorimeter.nominal().in_barrel(table["x"], table["y"])
    along = _ALONG * np.sqrt(1000 / energy)
    across = np.full(len(table), _ACROSS)
    errors = [
        calorimeter.energy_resolution(energy),
        across,
        np.where(barrel, across, along),
        np.where(barrel, along, across),
        calorimeter.time_resolution(energy, jitter=0),
    ]
    return table.stack(" ".join(PHOTON)), _diagonal(np.column_stack(errors))


def _tracks(table: Table) -> tuple[np.ndarray, np.ndarray]:
    px, py, pz = table.stack("px py pz").T
    pt = np.hypot(px, py)
    values = np.column_stack([np.arctan2(py, px), 1 / pt, pz / pt])
    if "cov_k_k" not in table:
        return values, _diagonal(
            _TRACK_ERRORS * np.column_stack([1 + 0 * pt, 1 / pt, 1 + values[:, 2] ** 2])
        )
    covariance = np.zeros((len(table), 3, 3))
    upper = np.triu_indices(3)
    stored = table.stack("cov_phi_phi cov_phi_k cov_phi_cot cov_k_k cov_k_cot cov_cot_cot")
    stored[:, [1, 4]] *= table["charge"][:, None]  # k has the charge's sign, and the curvature none
    covariance[:, *upper] = covariance[:, *upper[::-1]] = stored
    return values, covariance
