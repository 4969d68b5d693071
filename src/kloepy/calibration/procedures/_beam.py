"""The energy, momentum and position of the collisions, from Bhabha tracks."""

from typing import Any, NamedTuple

import awkward as ak
import numpy as np

from kloepy._kernels import linear
from kloepy.calibration import _fitting as fitting
from kloepy.calibration._acceptance import beyond_chance
from kloepy.calibration._prepare import with_tracks
from kloepy.calibration._procedure import Context, FitError, Measurement, Outcome, Procedure, Sums
from kloepy.calibration.procedures._pairs import Pairs
from kloepy.constants import ELECTRON, mass
from kloepy.detector import helix
from kloepy.detector.conditions import Beam
from kloepy.detector.field import Field
from kloepy.events import has
from kloepy.events.internal import Table

OF_ELASTIC_PAIRS = ("sqrt_s", "px", "py", "pz")
"""The beam's parameters that a pair has only if no photon took a share."""

_WIDEST_LINE = 0.005  # of √s; the chamber gives 0.002
# The least share of pairs so near the peak. Simulation has 0.7, and run 88220's skim 0.3.
_IN_LINE = 0.4
_MAX_COT = 1.2  # for √s, whose line shape assumes one resolution
_MAX_IMPACT = 3.0  # cm
_UNIT = Beam().sqrt_s
# What the method is off by with any number of events, in cm and MeV.
_SYSTEMATIC = dict.fromkeys("xyz", 0.002) | dict.fromkeys(["px", "py", "pz", "sqrt_s"], 0.03)
_AXES = dict.fromkeys(["px", "py", "pz"], (640, -80, 80)) | {
    "z": (300, -15, 15),
    "sqrt_s": (800, 0.92, 1.08),
}
_LABELS = {
    **{f"p{axis}": f"p_{axis} of the pair [MeV]" for axis in "xyz"},
    "z": "z [cm]",
    "sqrt_s": f"mass of the pair / {_UNIT} MeV",
}


class Collisions(NamedTuple):
    """What Bhabha events say of the beam."""

    event: np.ndarray
    values: dict[str, np.ndarray]
    """By the name of the beam's parameter that they scatter about; √s in units of the nominal."""
    impact: np.ndarray
    """The normal equations for x and y."""
    pairs: int
    """In those."""


def _fill(events: ak.Array, context: Context) -> Sums:
    if has(events, "WireDigit"):
        events = with_tracks(events, context, "vertices")
    found = collision_samples(events, context.conditions.field)
    filled = {name: fitting.histogram(found.values[name], *axis) for name, axis in _AXES.items()}
    return {**filled, "impact": found.impact, "pairs": found.pairs}


def collision_samples(events: ak.Array, field: Field) -> Collisions:
    pairs = Pairs.of(events).bhabhas()
    tracks = Table(events["Track"], "Track")
    energy = pairs.where(pairs.cot() < _MAX_COT).mass(mass(ELECTRON))
    # Collinear tracks do not fix their vertex, but each gives its distance from the axis.
    state = [tracks.stack(names)[pairs.track.ravel()] for names in ("x y z", "px py pz")]
    charge = tracks["charge"][pairs.track.ravel()]
    path = helix.path_to_axis(state[0], state[1], charge, field)
    point, along = helix.propagate(state[0], state[1], charge, path, field)
    normal = along[:, [1, 0]] * [-1, 1] / np.hypot(along[:, :1], along[:, 1:2])
    both = np.column_stack([normal, (point[:, :2] * normal).sum(axis=1)]).reshape(-1, 2, 3)
    near = (np.abs(both[..., 2]) < _MAX_IMPACT).all(axis=1) & (abs(both[..., 2].sum(axis=1)) < 1)
    nx, ny, impact = (both[near, 0] - both[near, 1]).T / 2
    total = dict(zip(("px", "py", "pz"), pairs.momentum.sum(axis=1).T, strict=True))
    values = total | {"z": point[:, 2].reshape(-1, 2).mean(axis=1), "sqrt_s": energy / _UNIT}
    equations = fitting.normal_equations(np.zeros(len(nx), np.int64), 1, [nx, ny], impact)[0]
    return Collisions(pairs.event, values, equations, len(nx))


def _solve(sums: Sums, context: Context) -> Outcome:
    if sums["pairs"] < fitting.MIN_ENTRIES:
        few = f"there are {sums['pairs']} Bhabha events, and {fitting.MIN_ENTRIES} are needed"
        raise FitError(f"{few}; {context.skim}" if context.skim else few)
    outcome = Outcome()
    if cause := context.skim or _without_line(sums["sqrt_s"]):
        outcome.notes.append(f"√s and the φ's momentum keep their old values, as {cause}.")
        if nominal := " and ".join(n for n in OF_ELASTIC_PAIRS if n in context.guessed):
            outcome.notes.append(
                f"the events do not record {nominal}, so that is nominal. Give it under [beam]."
            )
    found = {}
    impact = sums["impact"]
    spot = fitting.solve_linear(impact, [1e3, 1e3])
    scatter = np.sqrt((impact[2, 2] - linear.dot(spot.value, impact[:2, 2])) / (sums["pairs"] - 2))
    for name, value, error in zip("xy", spot.value, spot.error * scatter, strict=True):
        found[name] = Measurement(float(value), float(error))
    for name, label in _LABELS.items():
        if cause and name in OF_ELASTIC_PAIRS:
            continue
        peak = fitting.radiative_peak if name == "sqrt_s" else fitting.gaussian_peak
        try:
            fit = peak(sums[name].axes[0].centers, sums[name].values(), name)
        except FitError as error:
            outcome.notes.append(f"{error}, so its old value is kept.")
            continue
        factor = _UNIT if name == "sqrt_s" else 1
        found[name] = Measurement(*(factor * each for each in fit.centre))
        outcome.panels.append(fit.panel(label))
        if name == "z":
            outcome.checks["width of z, with the resolution [cm]"] = fit.width
    old = np.array([getattr(context.conditions.beam, name) for name in found])
    values, errors = np.transpose(list(found.values()))
    is_wrong = beyond_chance((values - old) / np.hypot(errors, [_SYSTEMATIC[n] for n in found]))
    for name, before, is_new in zip(found, old, is_wrong, strict=True):
        value = found[name].value if is_new or name in context.guessed else float(before)
        outcome.constants[f"beam.{name}"] = Measurement(value, found[name].error)
        outcome.checks[f"{name} in this sample alone"] = found[name]
    return outcome


def _without_line(masses: Any) -> str:
    """Say so if the pairs' masses have no narrow peak, as in a skim that names no stream."""
    centres, counts = masses.axes[0].centers, masses.values()
    if counts.sum() < fitting.MIN_ENTRIES:
        return ""
    below, bins = np.cumsum(counts), round(2 * _WIDEST_LINE / (centres[1] - centres[0]))
    if np.max(below[bins:] - below[:-bins]) > _IN_LINE * counts.sum():
        return ""
    return "the Bhabhas have no elastic peak: they are a skim, or the chamber needs calibrating"


BEAM = Procedure(["WireDigit|VertexTrack.track", "WireDigit|Track.x"], _fill, _solve)
