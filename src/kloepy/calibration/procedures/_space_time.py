"""The space-time relations, from the residuals of hits to their tracks."""

import awkward as ak
import numpy as np
from numpy.polynomial import chebyshev

from kloepy._kernels import linear
from kloepy.calibration._acceptance import beyond_chance
from kloepy.calibration._fitting import MIN_ENTRIES, normal_equations, solve_linear
from kloepy.calibration._prepare import with_tracks
from kloepy.calibration._procedure import (
    Context,
    Curve,
    FitError,
    Measurement,
    Outcome,
    Panel,
    Procedure,
    Sums,
)
from kloepy.detector import drift
from kloepy.detector.drift import N_RELATIONS
from kloepy.detector.internal import REACH
from kloepy.events.internal import Table

_TOLERANCE = 40.0  # µm, the paper's
_BINS, _CENTRAL = 15, slice(2, 8)  # in tenths of half a cell
_HALF_CELL = np.repeat([1.0, 1.5], N_RELATIONS // 2)
_HIT_ERROR = 0.018
_NEAR_WIRE = 0.06  # cm, within which wrong sides bias the residuals
_SHARED_PRIOR = (100, 100, 50, 20, 10, 10)  # ns, of each coefficient in one pass
_OWN_PRIOR = (20, 20, 8, 3, 1, 0.5)
_SIZES = ("small cells", "large cells")


def _fill(events: ak.Array, context: Context) -> Sums:
    events = with_tracks(events, context)
    hits, tracks = Table(events["Hit"], "Hit"), Table(events["Track"], "Track")
    stiff = (tracks["n_hits"] >= 30) & (np.hypot(tracks["px"], tracks["py"]) > 200)
    relation, residual = hits["relation"], hits["residual"]
    distance = hits["distance"] - residual
    used = np.append(stiff, False)[hits.follow("track", tracks)] & (relation >= 0)
    used &= (distance > _NEAR_WIRE) & (distance < 0.1 * _BINS * _HALF_CELL[relation])
    relation = relation[used]
    residual = residual[used]
    distance = distance[used]

    basis = chebyshev.chebvander(2 * distance / REACH[relation] - 1, 5).T
    slopes = chebyshev.chebder(drift.coefficients(context.conditions.chamber), axis=1)
    speed = REACH[relation] / 2 / (slopes[relation].T * basis[:5]).sum(axis=0)
    place = relation * _BINS + (10 * distance / _HALF_CELL[relation]).astype(np.int64)
    moments = [np.bincount(place, residual**n, N_RELATIONS * _BINS) for n in range(3)]
    return {
        "equations": normal_equations(
            relation, N_RELATIONS, list(basis * speed), residual, 1 / _HIT_ERROR**2
        ),
        "moments": np.reshape(moments, (3, N_RELATIONS, _BINS)),
    }


def _profile(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mean, its error and the width in µm; NaN with too few hits."""
    size = np.where(moments[0] >= MIN_ENTRIES, moments[0], np.nan)
    mean = moments[1] / size
    width = np.sqrt(moments[2] / size - mean**2)
    return 1e4 * mean, 1e4 * width / np.sqrt(size), 1e4 * width


def _largest(mean: np.ndarray, error: np.ndarray) -> Measurement:
    if np.isnan(mean).all():
        raise FitError("there are too few hits on tracks")
    worst = np.nanargmax(np.abs(mean))
    return Measurement(float(abs(mean.flat[worst])), float(error.flat[worst]))


def _check(sums: Sums, context: Context) -> Outcome:
    """The fitted track time absorbs the mean residual, so each distance is judged apart."""
    by_size = sums["moments"].reshape(3, 2, -1, _BINS).sum(axis=2)
    mean, error, width = _profile(by_size)
    worst = _largest(mean[:, _CENTRAL], error[:, _CENTRAL])
    outcome = Outcome(checks={"largest mean residual at a central distance [µm]": worst})
    _, spread_error, spread = _profile(by_size[:, :, _CENTRAL].sum(axis=2))
    for name, value, uncertainty in zip(_SIZES, spread, spread_error / np.sqrt(2), strict=True):
        outcome.checks[f"central resolution, {name} [µm]"] = Measurement(value, uncertainty)
    if worst.value > _TOLERANCE:
        outcome.notes.append(
            f"a mean residual of {worst.value:.0f} ± {worst.error:.0f} µm exceeds "
            f"{_TOLERANCE:.0f} µm. Calibrate space_time, or give more events."
        )
    distances = np.outer(_HALF_CELL[[0, -1]], np.arange(_BINS) + 0.5) / 10
    outcome.panels = [
        Panel("distance [cm]", label, list(map(Curve, distances, values, _SIZES, ["o-"] * 2)))
        for label, values in (("mean residual [µm]", mean), ("resolution [µm]", width))
    ]
    mean, error, _ = _profile(sums["moments"][:, :, _CENTRAL].sum(axis=2))
    if np.isfinite(mean).any():
        outcome.checks["largest central mean residual of a relation [µm]"] = _largest(mean, error)
        curve = Curve(np.arange(N_RELATIONS), mean)
        outcome.panels.append(Panel("relation", "central mean residual [µm]", [curve]))
    return outcome


def _solve(sums: Sums, context: Context) -> Outcome:
    outcome = _check(sums, context)
    constants = context.conditions.chamber
    mean, error, _ = _profile(sums["moments"][:, :, _CENTRAL].sum(axis=2))
    beyond = np.abs(mean) > np.maximum(_TOLERANCE / 2, 2 * error)
    (at_distance, *_) = outcome.checks.values()
    outcome.settled = (
        not beyond.any() and at_distance.value < _TOLERANCE / 2 + 2 * at_distance.error
    )
    means = np.append(mean, at_distance.value)
    is_wrong = (np.abs(means) > _TOLERANCE) & beyond_chance(
        means / np.append(error, at_distance.error)
    )
    if not (context.turn or is_wrong.any()):
        outcome.settled = True
        outcome.notes = ["the residuals are within tolerance, so the old relations are kept."]
        return outcome

    # First what the relations of a cell size share, which also serves those with few hits.
    equations = sums["equations"].copy()
    shared = solve_linear(equations.reshape(2, -1, 7, 7).sum(axis=1), _SHARED_PRIOR).value
    shared = np.repeat(shared, N_RELATIONS // 2, axis=0)
    equations[:, :-1, -1] -= linear.dot(equations[:, :-1, :-1], shared[:, None])
    own = solve_linear(equations, _OWN_PRIOR)
    old = drift.coefficients(constants)
    new = old + shared + own.value
    new[:, 0] -= chebyshev.chebval(-1, shared[-1])  # the time at the wire belongs to the offsets
    rising = np.diff(chebyshev.chebval(np.linspace(-1, 1, 200), new.T)).min(axis=1) > 0.01
    good = rising & np.isfinite(mean)
    if not good.all():
        outcome.notes.append(
            f"{np.sum(~good)} of the {N_RELATIONS} relations are kept, as they have too few hits "
            "or would not rise with distance."
        )
    outcome.constants["chamber.space_time"] = Measurement(
        np.round(np.where(good[:, None], new, old) / constants.drift_scale, 4),
        np.where(good[:, None], own.error, np.nan),
    )
    return outcome


DRIFT_CHECK = Procedure(["WireDigit"], _fill, _check)
SPACE_TIME = Procedure(["WireDigit"], _fill, _solve, passes=6)
