"""The parameters of a kinematic fit, and their errors."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple, TypeAlias

import awkward as ak
import numpy as np

from kloepy._kernels import linear, portable
from kloepy.analysis.fitting import BAND, band_of, band_of_errors
from kloepy.constants import C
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
_FEW_UNKNOWN = 0.01  # of all tracks
_SMALLEST_SPOT = 0.02  # cm; the beam's place is known no better
_TRANSVERSE_SPREAD = 0.05  # MeV, of the φ's momentum
_ORIGIN_ERROR = 0.3  # cm, for an origin without a covariance
_FLIGHT_ANGLE = 0.02  # the error of a tagged kaon's direction
_NEAR_THE_BEAM = 8.0  # cm; an origin beyond it was reached by a kaon
_KAON_BETA, _KAON_BETA_SPREAD = 0.216, 0.1  # the spread is relative, and from the φ's boost


class Measurements(NamedTuple):
    values: np.ndarray
    factor: np.ndarray
    """The Cholesky factor of their covariance, as a band; see ``fitting``."""
    photons: int
    tracks: int
    assumed: dict[str, str]
    """What was not given, in words: under ``"phi"``, ``"spot"`` and ``"tracks"``."""

    @property
    def covariance(self) -> np.ndarray:
        size = self.values.shape[1]
        lower = np.zeros((len(self.values), size + BAND, size))
        for k in range(BAND):
            lower[:, np.arange(size) + k, np.arange(size)] = self.factor[:, :, k]
        return linear.gram(lower[:, :size])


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
    blocks = [common_of(size, beam, origin, assumed)]
    for name, table in tables.items():
        counts[name] = _multiplicity(table, given[name])
        values, factor = photons_of(table) if name == "Cluster" else tracks_of(table, assumed)
        blocks.append((values.reshape(size, -1), factor.reshape(size, -1, BAND)))
    values, factor = (np.concatenate(parts, axis=1) for parts in zip(*blocks, strict=True))
    return Measurements(values, factor, counts["Cluster"], counts["VertexTrack"], assumed)


def _multiplicity(table: Table, rows: ak.Array | None) -> int:
    if len(set(table.counts)) > 1:
        raise UsageError(
            f"Every event needs the same number of {table.name} rows, but they have "
            f"{table.counts.min()} to {table.counts.max()}. Select on ak.num first."
        )
    if not len(table.counts):
        raise UsageError("There are no events to fit. Check the selection first.")
    return int(table.counts[0])


def common_of(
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
    factor = band_of_errors(np.column_stack([*spot, others, spread, spread]))
    if origin is not None:
        of_origin = partial(column, origin)
        flight = np.column_stack([values[i] - run[name] for i, name in enumerate("xyz")])
        factor[:, :3] = band_of(_origin_covariance(of_origin, flight))
        values[3], factor[:, 3, 0] = _origin_time(of_origin, np.linalg.norm(flight, axis=1))
    return np.column_stack(values), factor


def _origin_covariance(
    column: Callable[[str, float], np.ndarray], flight: np.ndarray
) -> np.ndarray:
    """Take an origin's own covariance; a ``PhotonVertex`` has just an error along its flight."""
    length = column("length", 0.0)[:, None, None]
    unit = np.nan_to_num(flight / np.linalg.norm(flight, axis=1, keepdims=True))
    lengthwise = unit[:, :, None] * unit[:, None, :]
    usual = _ORIGIN_ERROR**2 * np.eye(3) + column("error", 0.0)[:, None, None] ** 2 * lengthwise
    usual += (_FLIGHT_ANGLE * length) ** 2 * (np.eye(3) - lengthwise)
    stored = np.column_stack(
        [column(f"cov_{min(a, b)}{max(a, b)}", np.nan) for a in "xyz" for b in "xyz"]
    )
    return np.where(np.isnan(stored).reshape(-1, 3, 3), usual, stored.reshape(-1, 3, 3))


def _origin_time(
    column: Callable[[str, float], np.ndarray], distance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the photons' start time and its error: the origin's, or that of a kaon's flight."""
    has_flown = (distance > _NEAR_THE_BEAM) | (column("length", 0.0) > 0)
    flown = np.where(column("length", 0.0) > 0, column("length", 0.0), distance) * has_flown
    usual = flown / (_KAON_BETA * C)
    usual_error = np.hypot(_KAON_BETA_SPREAD * usual, column("error", 0.0) / (_KAON_BETA * C))
    given = column("t", np.nan)
    error = np.where(np.isnan(given), usual_error, column("t_error", 0.0))
    return np.where(np.isnan(given), usual, given), np.hypot(error, Timing().jitter)


def photons_of(table: Table) -> tuple[np.ndarray, np.ndarray]:
    values = table.stack(" ".join(PHOTON))
    return values, band_of_errors(photon_errors(values))


def photon_errors(values: np.ndarray) -> np.ndarray:
    """Return the published resolutions for rows of energy, x, y, z and t."""
    energy = values[:, 0]
    barrel = calorimeter.nominal().in_barrel(values[:, 1], values[:, 2])
    along = _ALONG * np.sqrt(1000 / energy)
    across = np.full(len(values), _ACROSS)
    errors = [
        calorimeter.energy_resolution(energy),
        across,
        np.where(barrel, across, along),
        np.where(barrel, along, across),
        calorimeter.time_resolution(energy, jitter=0),
    ]
    return np.column_stack(errors)


def tracks_of(table: Table, assumed: dict[str, str]) -> tuple[np.ndarray, np.ndarray]:
    px, py, pz = table.stack("px py pz").T
    pt = np.hypot(px, py)
    values = np.column_stack([portable.atan2(py, px), 1 / pt, pz / pt])
    scale = np.column_stack([np.ones(len(pt)), 1 / pt, 1 + values[:, 2] ** 2])
    factor = band_of_errors(_TRACK_ERRORS * scale)
    is_known = np.zeros(len(pt), np.bool_)
    if all(name in table for name in ("charge", *_COVARIANCE.split())):
        elements = np.nan_to_num(table.stack(_COVARIANCE))
        elements[:, [1, 4]] *= table["charge"][:, None]  # k has the charge's sign; 1 / p_T has none
        stored = np.zeros_like(factor)
        upper = np.triu_indices(3)
        stored[:, *upper] = stored[:, *upper[::-1]] = elements
        stored = band_of(stored)
        is_known[:] = (stored[:, :, 0] > 0).all(axis=1)
        factor[is_known] = stored[is_known]
    # A few failed vertex fits do not matter, and their χ² will say so.
    if (unknown := np.count_nonzero(~is_known & np.isfinite(pt))) > _FEW_UNKNOWN * len(pt):
        assumed["tracks"] = (
            f"{unknown:,} of {len(pt):,} tracks have no valid covariance, so the fit took the "
            f"nominal error of {_TRACK_ERRORS[1]:.1%} in p_T; real ones are often larger"
        )
    return values, factor


def warn_of_assumptions(assumed: dict[str, str], needs_phi: bool, needs_spot: bool) -> None:
    """Warn of the nominal values that enter a constraint."""
    remedies = {
        "tracks": "Read VertexTrack with its covariance, if the file has it",
        "phi": "Give beam=events.Beam, or a Beam with your run's values" * needs_phi,
        "spot": "Give beam=events.Beam, or an origin" * needs_spot,
    }
    for key, cause in assumed.items():
        if remedies[key]:
            warnings.warn(f"{cause}. {remedies[key]}.", FallbackWarning, stacklevel=3)
