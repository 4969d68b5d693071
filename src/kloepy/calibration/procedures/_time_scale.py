"""The scale and the zero of the TDC clock, from the comb of bunch crossings in γγ events."""

from typing import Any

import awkward as ak
import numpy as np
import scipy  # which loads its parts when they are first used

from kloepy._kernels import linear, portable
from kloepy._kernels.complex_math import abs2, complex_phase, from_polar
from kloepy._support.units import check_unit
from kloepy.calibration._acceptance import beyond_chance
from kloepy.calibration._fitting import MIN_ENTRIES, by_channel, worth_taking
from kloepy.calibration._prepare import with_clusters
from kloepy.calibration._procedure import (
    Context,
    Curve,
    FitError,
    Measurement,
    Outcome,
    Panel,
    Procedure,
    Sums,
    Tolerance,
)
from kloepy.calibration.procedures._showers import Showers
from kloepy.constants import C
from kloepy.detector.calorimeter import N_CELLS
from kloepy.detector.conditions import Beam, Timing
from kloepy.errors import UsageError
from kloepy.events.internal import Table, dotted, numbers, per_event, require

_Z_BINS, _Z_STEP = 10, 20.0
_TRIGGER_SPREAD = 18.0  # ns; accidentals beyond it would have the longest lever
_PRECISION = 0.004  # ns, the paper's
_TOLERANCES = (
    Tolerance("timing.delay", systematic=0.004),
    Tolerance("calorimeter.tdc_slope_a", systematic=2e-4, is_relative=True),
)
_TIME_AXIS = (15_000, -100.0, 200.0)
_SMOOTHING = portable.sin(np.linspace(0, np.pi, 25)) ** 2  # a Hann window, about as wide as a peak


def bunch_period(events: ak.Array, *, min_energy: float = 50.0) -> Measurement:
    """Find the period in ns, from 2 to 4, in the raw times of clusters above ``min_energy`` MeV.

    Any collisions will do, and stored clusters too. Each event gives its largest cluster.
    """
    check_unit("MeV", min_energy=min_energy)
    require(events, ["t0", *dotted("Cluster", "energy t x y z")], "The bunch period")
    clusters = Table(events["Cluster"], "Cluster")
    row = clusters.first_by(np.where(clusters["energy"] > min_energy, -clusters["energy"], np.inf))
    counts = _spectrum(*(each[row[row >= 0]] for each in _lags(events, clusters)))
    try:
        return _period(counts.axes[1].centers, counts.values().sum(axis=0)[None], 2.0, 4.0)[0]
    except FitError as error:
        raise UsageError(f"No bunch period was found: {error}. Give more collisions.") from None


def _lags(events: ak.Array, clusters: Table) -> tuple[np.ndarray, np.ndarray]:
    """Return |z| and the paper's Δ_TOF of each cluster."""
    beam = per_event(events, "Beam", Beam().to_dict())
    point = clusters.stack("x y z")
    flight = point - np.column_stack([beam[axis] for axis in "xyz"])[clusters.event]
    raw = clusters["t"] + numbers(events["t0"])[clusters.event]
    return np.abs(point[:, 2]), raw - np.linalg.norm(flight, axis=1) / C


def _spectrum(z: np.ndarray, lag: np.ndarray) -> Any:
    band = np.nan_to_num(z / _Z_STEP).clip(max=_Z_BINS - 1).astype(np.int64)
    return by_channel(band, _Z_BINS, lag, *_TIME_AXIS)


def _fill(events: ak.Array, context: Context) -> Sums:
    events = with_clusters(events, context)
    showers = Showers.of(events)
    # The two clusters share their jitter, and their mean does not depend on the vertex.
    z, lag = (each[showers.row[showers.photons]] for each in _lags(events, showers.clusters))
    together = np.ptp(lag, axis=1) < 2
    return {"lags": _spectrum(z[together].mean(axis=1), lag[together].mean(axis=1))}


def _period(
    x: np.ndarray, counts: np.ndarray, low: float, high: float
) -> tuple[Measurement, Curve]:
    """Find the Fourier peak, with the power summed over rows so that each has its own phase."""
    if counts.sum() < MIN_ENTRIES:
        raise FitError(f"the spectrum has {counts.sum():.0f} entries and needs {MIN_ENTRIES}")
    median = x[np.searchsorted(counts.sum(axis=0).cumsum(), counts.sum() / 2)]
    filled = counts.any(axis=0) & (np.abs(x - median) < _TRIGGER_SPREAD)
    x = x[filled]
    counts = counts[counts[:, filled].any(axis=1)][:, filled]
    sizes = counts.sum(axis=1, keepdims=True)
    grid = np.linspace(low, high, 401)
    waves = from_polar(1.0, 2 * np.pi * x / grid[:, None])
    scan = (abs2(np.array([linear.dot(waves, row) for row in counts])) / sizes).sum(axis=0)
    best = int(np.argmax(scan))
    if best in (0, len(grid) - 1) or scan[best] < len(counts) + 15:
        raise FitError("the Fourier transform has no clear peak")
    # The peaks' own width pulls the maximum to longer periods, so a fit to their spacing follows.
    period = grid[best]
    for _ in range(5):
        waves = from_polar(1.0, 2 * np.pi * x / period)
        angle = complex_phase(waves / linear.dot(counts, waves)[:, None])
        cosine, sine = portable.cos_sin(angle)
        weight = cosine.clip(min=0)
        apart = angle * period / (2 * np.pi)
        crossing = (x - apart) / period
        crossing -= np.average(crossing, 1, counts * weight + 1e-12, keepdims=True)
        curvature = (counts * (weight - (weight > 0) * angle * sine) * crossing**2).sum()
        if not curvature > 0.01 * counts.sum():
            raise FitError("the spectrum has only one peak")
        pull = weight * apart * crossing
        period += (counts * pull).sum() / curvature
    error = np.sqrt((counts * pull**2).sum()) / curvature
    return Measurement(float(period), float(error)), Curve(grid, scan, style="-")


def _solve(sums: Sums, context: Context) -> Outcome:
    timing = context.conditions.timing or Timing()
    constants = context.conditions.calorimeter
    x = sums["lags"].axes[1].centers
    counts = sums["lags"].values()
    period, scan = _period(x, counts, 0.9 * timing.period, 1.1 * timing.period)
    if not worth_taking(period.value - timing.period, period.error, _PRECISION):
        raise FitError(
            f"there are too few γγ events: t_RF is {period.value:.3f} ± {period.error:.3f} ns"
        )
    measured = period
    if not (context.turn or beyond_chance((period.value - timing.period) / period.error)):
        period = Measurement(timing.period, period.error)  # or its error would go into δc
    stretch = timing.period / period.value
    total = counts.sum(axis=0)

    largest = x[np.argmax(scipy.ndimage.convolve1d(total, _SMOOTHING, mode="constant"))]
    waves = from_polar(1.0, 2 * np.pi * (x - largest) / period.value)
    to_ns, wave = period.value / (2 * np.pi), linear.dot(total, waves)
    delay = stretch * (largest + to_ns * complex_phase(wave))
    scatter = linear.dot(total, portable.sin(complex_phase(waves / wave)) ** 2)
    crossings = (np.average(x, weights=total) - largest) / period.value
    error = np.hypot(to_ns * np.sqrt(scatter / abs2(wave)), period.error * crossings)

    outcome = Outcome(
        {"timing.delay": Measurement(float(delay), float(error))},
        {"t_RF on the clock of the last pass [ns]": measured},
        settled=abs(period.value - timing.period) < max(3e-4, period.error),
    )
    for name in "tdc_slope_a", "tdc_slope_b", "time_offset_a", "time_offset_b":
        new = np.asarray(getattr(constants, name)) * stretch
        outcome.constants[f"calorimeter.{name}"] = Measurement(
            new, new * period.error / period.value
        )
    near = np.abs(x - largest) < 15
    bands = np.flatnonzero(counts.sum(axis=1) >= MIN_ENTRIES)
    shifts = to_ns * complex_phase(linear.dot(counts[bands], waves) / wave)
    slewing = Curve((bands + 0.5) * _Z_STEP, 1e3 * shifts)
    outcome.panels = [
        Panel("Δ_TOF [ns]", "events", [Curve(x[near], total[near], style="-")]),
        Panel("period [ns]", "Fourier power", [scan]),
        Panel("|z| [cm]", "shift of the peaks [ps]", [slewing]),
    ]
    return outcome


TIME_SCALE = Procedure(
    ["CellDigit"], _fill, _solve, passes=3, tolerances=_TOLERANCES, shared=lambda _: N_CELLS
)
