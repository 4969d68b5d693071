"""The strength and the saturation of the field, from Bhabhas, K_S → π+π- and K± → μν."""

from collections.abc import Iterator

import awkward as ak
import numpy as np

from kloepy.calibration import _fitting as fitting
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
from kloepy.calibration.procedures._pairs import Pairs
from kloepy.constants import ELECTRON, K_SHORT, KAON, MUON, PION, mass
from kloepy.detector.conditions import Beam
from kloepy.detector.field import Field
from kloepy.events.internal import Table, per_event

_COT_STEP, _COT_BINS = 0.3, 6
_PROBES = (
    *(f"Bhabhas at |cot θ| < {_COT_STEP * (i + 1):.1f}" for i in range(_COT_BINS)),
    "K_S",
    "K → μν",
)
_SIZE = 200.0  # cm, the unit of r and z in the saturation terms
_SATURATION_PRIOR = 0.03
_ENERGY_PRIOR = 1e-3  # how well √s is known, relatively
_SYSTEMATIC = 2e-4  # of each probe, from the line shape and the energy loss


def _ratios(events: ak.Array) -> Iterator[tuple[Pairs, np.ndarray, np.ndarray]]:
    """Yield vertices, their probe, and their momentum over what it should be."""
    pairs = Pairs.of(events)
    bhabhas = pairs.bhabhas()
    bhabhas = bhabhas.where(bhabhas.cot() < _COT_STEP * _COT_BINS)
    sqrt_s = per_event(events, "Beam", {"sqrt_s": Beam().sqrt_s})["sqrt_s"][bhabhas.event]
    yield bhabhas, bhabhas.cot() // _COT_STEP, bhabhas.mass(mass(ELECTRON)) / sqrt_s

    pions = pairs.primary()
    pions = pions.where(np.abs(np.linalg.norm(pions.momentum.sum(axis=1), axis=1) - 110) < 25)
    found = pions.mass(mass(PION))
    slope = (pions.mass(mass(PION), 1.01) - found) / 0.01
    yield pions, np.full(len(found), _COT_BINS), 1 + (found - mass(K_SHORT)) / slope

    kinks = pairs.where(np.hypot(*pairs.position.T[:2]) > 35)
    kinks = kinks.where(np.linalg.norm(kinks.momentum[:, 0], axis=1) < 130)
    kinks = kinks.where(kinks.charge[:, 0] == kinks.charge[:, 1])
    kaon, muon = kinks.momentum.transpose(1, 0, 2)
    energies = np.hypot(np.linalg.norm(kinks.momentum, axis=2), [mass(KAON), mass(MUON)])
    at_rest = (energies.prod(axis=1) - (kaon * muon).sum(axis=1)) / mass(KAON)
    expected = (mass(KAON) ** 2 - mass(MUON) ** 2) / (2 * mass(KAON))
    ratio = np.sqrt(np.abs(at_rest**2 - mass(MUON) ** 2)) / expected
    yield kinks, np.full(len(ratio), _COT_BINS + 1), ratio


def _fill(events: ak.Array, context: Context) -> Sums:
    events = with_tracks(events, context, "vertices")
    tracks = Table(events["Track"], "Track")
    # A track's curvature is that of the field near its middle.
    x, y, z = (tracks.stack("x y z") + tracks.stack("x_last y_last z_last")).T / (2 * _SIZE)
    found = [
        (pairs.track, probe.astype(np.int64), ratio) for pairs, probe, ratio in _ratios(events)
    ]
    track, probe, ratio = map(np.concatenate, zip(*found, strict=True))
    places = [np.ones(len(x)), x**2 + y**2, z**2]
    return {
        "ratios": fitting.by_channel(probe, len(_PROBES), ratio, 400, 0.92, 1.08),
        "places": np.array(
            [np.bincount(probe, v[track].mean(axis=1), len(_PROBES)) for v in places]
        ),
    }


def _solve(sums: Sums, context: Context) -> Outcome:
    outcome = Outcome()
    x = sums["ratios"].axes[1].centers
    fits = {}
    missing = []
    for i, counts in enumerate(sums["ratios"].values()):
        try:
            fits[i] = fitting.radiative_peak(x, counts, _PROBES[i])
        except FitError:
            missing.append(_PROBES[i])
    if not fits:
        raise FitError("there are too few Bhabha events, K_S → π+π- and K → μν")
    if missing:
        outcome.notes.append(f"too few events, or no fit, for: {'; '.join(missing)}.")
    probe = np.array(list(fits))
    ratio, error = np.transpose([fit.centre for fit in fits.values()])
    terms = [*(sums["places"] / sums["places"][0])[:, probe], probe < _COT_BINS]
    weight = 1 / (error**2 + _SYSTEMATIC**2)
    equations = fitting.normal_equations(0 * probe, 1, terms, 1 / ratio - 1, weight)[0]
    change, errors = fitting.solve_linear(equations, [1, *[_SATURATION_PRIOR] * 2, _ENERGY_PRIOR])
    old = context.conditions.field
    for name, value, uncertainty in zip("rz", change[1:3], errors[1:3], strict=True):
        outcome.checks[f"last change of B at {name} = 2 m"] = Measurement(value, uncertainty)
    if np.any(np.abs(change[1:3]) > 3 * errors[1:3]):
        shape = _saturated(old, *change[1:3] / (1 + change[0]))
        outcome.constants["field.axial_map"] = Measurement(shape, float(errors[1:3].max()))
    else:
        change, errors = fitting.solve_linear(equations, [1, 1e-9, 1e-9, _ENERGY_PRIOR])
    outcome.constants["field.bz"] = Measurement(old.bz * (1 + change[0]), old.bz * errors[0])
    outcome.settled = bool(np.all(np.abs(change[:3]) < np.maximum(3e-4, errors[:3])))
    outcome.panels = [
        *(fits[i].panel(f"p / expected, {_PROBES[i]}") for i in fits if not 0 < i < _COT_BINS),
        Panel(
            "Bhabhas by angle, K_S, K → μν",
            "p / expected - 1 [%]",
            [Curve(probe, 100 * (ratio - 1), style="o")],
        ),
    ]
    return outcome


def _saturated(field: Field, radial: float, axial: float) -> np.ndarray:
    steps = (int(1.2 * _SIZE / field.r_step) + 2, 2 * int(1.2 * _SIZE / field.z_step) + 3)
    shape = np.array(field.axial_map) if field.axial_map else np.ones(steps)
    r = np.arange(len(shape))[:, None] * field.r_step / _SIZE
    z = (np.arange(shape.shape[1]) - (shape.shape[1] - 1) / 2) * field.z_step / _SIZE
    return np.asarray(np.round(shape * (1 + radial * r**2 + axial * z**2), 6))


MOMENTUM = Procedure(["WireDigit"], _fill, _solve, passes=4)
