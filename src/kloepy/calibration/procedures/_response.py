"""Each cell's response to minimum-ionising particles, and its attenuation length."""

import awkward as ak
import numpy as np

from kloepy._kernels import portable
from kloepy.calibration._fitting import (
    by_channel,
    normal_equations,
    solve_linear,
    with_slope_where,
)
from kloepy.calibration._procedure import Context, Curve, Outcome, Panel, Procedure, Sums, Tolerance
from kloepy.calibration.procedures._muons import NEEDS, crossings, require_cells
from kloepy.detector.calorimeter import N_CELLS
from kloepy.detector.internal import at_crack

_STANDARD_PATH = 4.4  # cm, across which a muon gives S_mip
_MAX_PATH = 12.0
_RATIO_ERROR = 0.25  # of ln(E_A / E_B), from the photoelectrons of a standard path
_KERNEL = 0.3  # in ln E, about the width of the peak
_MIN_ENTRIES = 10
_TOLERANCES = (
    Tolerance("calorimeter.mip_a", systematic=0.025, precision=0.05, is_relative=True),
    Tolerance("calorimeter.mip_b", systematic=0.025, precision=0.05, is_relative=True),
    Tolerance("calorimeter.attenuation_length", systematic=0.03, precision=0.05, is_relative=True),
)


def _fill(events: ak.Array, context: Context) -> Sums:
    seen = crossings(events, context)
    constants = context.conditions.calorimeter
    a, b = portable.log(seen.readings[:, :2].T / constants.energy_scale)
    depth = seen.s / constants.per_cell("attenuation_length")[seen.cell]
    # The geometric mean of both sides does not depend on the attenuation.
    response = (a + b) / 2 - portable.log(seen.chord / _STANDARD_PATH)
    whole = seen.chord < _MAX_PATH
    ratio = a - b + 2 * depth
    weight = (
        portable.exp((a + b) / 2).clip(max=2)
        * (np.abs(ratio) < 1.5)
        * (a + b > -1)
        / _RATIO_ERROR**2
    )
    return {
        "response": by_channel(seen.cell[whole], N_CELLS, response[whole], 100, -2, 2),
        "ratio": normal_equations(seen.cell, N_CELLS, [1, -2 * depth], ratio, weight),
    }


def _peaks(x: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find each row's peak as a mean with Gaussian weights about it, which ignores the tails."""
    centre = x[np.argmax(2 * counts.cumsum(axis=1) >= counts.sum(axis=1)[:, None], axis=1)]
    for _ in range(30):
        apart = x - centre[:, None]
        kernel = portable.exp(-((apart / _KERNEL) ** 2) / 2)
        centre = centre + (counts * kernel * apart).sum(axis=1) / (counts * kernel).sum(axis=1)
    slope = (counts * kernel * (1 - (apart / _KERNEL) ** 2)).sum(axis=1)
    return centre, np.sqrt((counts * (kernel * apart) ** 2).sum(axis=1)) / slope


def relative(changes: np.ndarray, good: np.ndarray, at_crack: np.ndarray) -> np.ndarray:
    """Remove what is no channel's own gain: the energy scale, and the loss in the cracks."""
    kind = at_crack.astype(np.int64)
    means = np.bincount(kind[good], changes[good], 2) / np.bincount(kind[good], minlength=2)
    return np.asarray(changes - means[kind])


def _solve(sums: Sums, context: Context) -> Outcome:
    constants = context.conditions.calorimeter
    outcome = Outcome()
    x = sums["response"].axes[1].centers
    counts = sums["response"].values()
    peak, peak_error = _peaks(x, counts)
    good = (counts.sum(axis=1) >= _MIN_ENTRIES) & (peak_error > 0) & (peak_error < 0.1)
    require_cells(good)
    peak = relative(peak, good, at_crack())
    free = solve_linear(sums["ratio"], [3, 3])
    has_length = good & (free.error[:, 1] < 0.05) & (free.value[:, 1] > -0.9)
    values, errors = with_slope_where(has_length, free, sums["ratio"], 3)
    (ratio, steeper), (ratio_error, steeper_error) = values, errors

    cell = np.flatnonzero(good)
    curves = []
    for side, sign in ("a", 1), ("b", -1):
        old = constants.per_cell(f"mip_{side}")
        new = old * portable.exp(peak + sign * ratio / 2)
        error = new * np.hypot(peak_error, ratio_error / 2)
        outcome.per_channel(f"calorimeter.mip_{side}", old, new, error, good)
        curves.append(Curve(cell, new[cell], f"side {side.upper()}"))
    old = constants.per_cell("attenuation_length")
    new = old / (1 + steeper)
    outcome.per_channel("calorimeter.attenuation_length", old, new, new * steeper_error, has_length)
    outcome.panels = [
        Panel("ln(energy per 4.4 cm / κ_E)", "entries", [Curve(x, counts.sum(axis=0))]),
        Panel("cell", "S_mip [counts]", curves),
        Panel("cell", "attenuation length [cm]", [Curve(cell, new[cell])]),
    ]
    return outcome


MIP = Procedure(NEEDS, _fill, _solve, tolerances=_TOLERANCES)
