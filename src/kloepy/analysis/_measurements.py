"""The parameters of a kinematic fit, and their errors."""

import warnings
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

import awkward as ak
import numpy as np

from kloepy.detector import calorimeter
from kloepy.detector.conditions import Beam, Timing
from kloepy.errors import FallbackWarning, UsageError
from kloepy.events.internal import Table, check_aligned, is_recorded, nominal_in_words, numbers

BeamLike: TypeAlias = ak.Array | Beam | None
"""The ``Beam`` of the events, or one for all."""
Origin: TypeAlias = ak.Array | Sequence[float] | None
"""A point for each event, with x, y and z, or three numbers for all."""

COMMON = ("x", "y", "z", "t", "px", "py", "pz", "sqrt_s")
PHOTON = ("energy", "x", "y", "z", "t")
TRACK = ("phi", "curvature", "cot")

_ACROSS, _ALONG = 1.3, 1.2  # cm; the second at 1 GeV
# For tracks without a covariance: in azimuth, relative in p_T, and in cot θ.
_TRACK_ERRORS = np.array([5e-3, 5e-3, 6e-3])
_COVARIANCE = "cov_phi_phi cov_phi_k cov_phi_cot cov_k_k cov_k_cot cov_cot_cot"
_SMALLEST_SPOT = 0.02  # cm; the beam's place is known no better
_TRANSVERSE_SPREAD = 0.05  # MeV, of the φ's momentum
_ORIGIN_ERROR = 0.3  # cm, for an origin without a covariance


class Measurements(NamedTuple):
    values: np.ndarray
    covariance: np.ndarray
    photons: int
    tracks: int
    assumed: dict[str, str]
    """What was not given, in words: under ``"phi"``, ``"spot"`` and ``"tracks"``."""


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
    assumed: dict[str, str] = {}
    blocks = [_common(size, beam, origin, assumed)]
    for name, table in tables.items():
        counts[name] = _multiplicity(table, given[name])
        values, covariance = _photons(table) if name == "Cluster" else _tracks(table, assumed)
        blocks += [
            (values[i :: counts[name]], covariance[i :: counts[name]]) for i in range(counts[name])
        ]
    values = np.hstack([block for block, _ in blocks])
    covariance = np.zeros((size, values.shape[1], values.shape[1]))
    at = 0
    for block, errors in blocks:
        span = slice(at, at := at + block.shape[1])
        covariance[:, span, span] = errors
    return Measurements(values, covariance, counts["Cluster"], counts["VertexTrack"], assumed)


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


def _common(
    size: int, beam: BeamLike, origin: Origin, assumed: dict[str, str]
) -> tuple[np.ndarray, np.ndarray]:
    nominal = Beam().to_dict()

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
    given = {name: column(beam, name, np.nan) for name in nominal}
    missing = [name for name in given if not is_recorded(name, given[name]).all()]
    run = {
        name: np.where(is_recorded(name, each), each, nominal[name]) for name, each in given.items()
    }
    for key, names in ("phi", COMMON[4:]), ("spot", () if origin is not None else COMMON[:3]):
        if lacks := [name for name in names if name in missing]:
            assumed[key] = f"The fit lacks {nominal_in_words('Beam', lacks, nominal)}"

    values = [run[name] if origin is None else column(origin, name, 0.0) for name in "xyz"]
    values += [np.zeros(size), *(run[name] for name in COMMON[4:])]
    spot = [np.maximum(run[f"size_{axis}"], _SMALLEST_SPOT) for axis in "xyz"]
    spread = nominal["sqrt_s"] * run["energy_spread"] / np.sqrt(2)
    others = np.tile([Timing().jitter, _TRANSVERSE_SPREAD, _TRANSVERSE_SPREAD], (size, 1))
    covariance = _diagonal(np.column_stack([*spot, others, spread, spread]))
    for i, j in zip(*np.triu_indices(3 * (origin is not None)), strict=True):
        covariance[:, i, j] = covariance[:, j, i] = column(
            origin, f"cov_{'xyz'[i]}{'xyz'[j]}", _ORIGIN_ERROR**2 * (i == j)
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


def _tracks(table: Table, assumed: dict[str, str]) -> tuple[np.ndarray, np.ndarray]:
    px, py, pz = table.stack("px py pz").T
    pt = np.hypot(px, py)
    values = np.column_stack([np.arctan2(py, px), 1 / pt, pz / pt])
    scale = np.column_stack([np.ones(len(pt)), 1 / pt, 1 + values[:, 2] ** 2])
    covariance = _diagonal(_TRACK_ERRORS * scale)
    is_known = np.zeros(len(pt), np.bool_)
    if all(name in table for name in ("charge", *_COVARIANCE.split())):
        elements = np.nan_to_num(table.stack(_COVARIANCE))
        elements[:, [1, 4]] *= table["charge"][:, None]  # k has the charge's sign; 1 / p_T has none
        stored = np.zeros_like(covariance)
        upper = np.triu_indices(3)
        stored[:, *upper] = stored[:, *upper[::-1]] = elements
        is_known = np.all([np.linalg.det(stored[:, :n, :n]) > 0 for n in (1, 2, 3)], axis=0)
        covariance[is_known] = stored[is_known]
    if unknown := np.count_nonzero(~is_known & np.isfinite(pt)):
        assumed["tracks"] = (
            f"{unknown:,} of {len(pt):,} tracks have no valid covariance, so the fit took the "
            f"nominal error of {_TRACK_ERRORS[1]:.1%} in p_T; real ones are often larger"
        )
    return values, covariance


def warn_of_assumptions(measured: Measurements, four_momentum: bool) -> None:
    """Warn of the nominal values that enter a constraint."""
    remedies = {
        "tracks": "Read VertexTrack with its covariance, if the file has it",
        "phi": "Give beam=events.Beam, or a Beam with your run's values" * four_momentum,
        "spot": "Give beam=events.Beam, or an origin" * bool(measured.photons),
    }
    for key, cause in measured.assumed.items():
        if remedies[key]:
            warnings.warn(f"{cause}. {remedies[key]}.", FallbackWarning, stacklevel=3)
