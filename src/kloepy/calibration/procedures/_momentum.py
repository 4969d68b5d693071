"""The strength and the shape of the field, from Bhabhas, K_S → π+π- and K± → μν."""

from collections.abc import Iterator

import awkward as ak
import numpy as np

from kloepy.calibration import _fitting as fitting
from kloepy.calibration._acceptance import beyond_chance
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
from kloepy.calibration.procedures._field_maps import SIZE, with_radial, with_saturation
from kloepy.calibration.procedures._pairs import Pairs
from kloepy.calibration.procedures._radial_field import TERMS, radial_sums, radial_terms
from kloepy.constants import ELECTRON, K_SHORT, KAON, MUON, PION, mass
from kloepy.detector.conditions import Beam
from kloepy.events.internal import Table, per_event

_COT_STEP, _COT_BINS = 0.3, 6
_PROBES = (
    *(f"Bhabhas at |cot θ| < {_COT_STEP * (i + 1):.1f}" for i in range(_COT_BINS)),
    "K_S",
    "K → μν",
)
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
    x, y, z = (tracks.stack("x y z") + tracks.stack("x_last y_last z_last")).T / (2 * SIZE)
    found = [
        (pairs.track, probe.astype(np.int64), ratio) for pairs, probe, ratio in _ratios(events)
    ]
    track, probe, ratio = map(np.concatenate, zip(*found, strict=True))
    places = [np.ones(len(x)), x**2 + y**2, z**2]
    return {
        "radial": radial_sums(events, context),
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
        if context.skim and i < _COT_BINS:
            continue
        try:
            fits[i] = fitting.radiative_peak(x, counts, _PROBES[i])
        except FitError:
            missing.append(_PROBES[i])
    if not fits and context.skim:
        raise FitError(f"there are too few K_S → π+π- and K → μν, and {context.skim}")
    if not fits:
        raise FitError("there are too few Bhabha events, K_S → π+π- and K → μν")
    if context.skim:
        outcome.notes.append(f"only kaons are used, as {context.skim}.")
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
    radial = radial_terms(sums["radial"])
    outcome.checks |= {
        f"last change of {name}": Measurement(value, error)
        for name, value, error in zip(TERMS, *radial, strict=True)
        if np.isfinite(error)
    }
    is_wrong = beyond_chance(np.append(change[:3] / errors[:3], radial.value / radial.error))
    new = old
    if is_wrong[3:].any():  # B_r changes the curvature too, so the next pass has B_z's share
        new = with_radial(old, *radial.value)
        change[0] = 0.0
    elif is_wrong[1:3].any():
        new = with_saturation(old, *change[1:3] / (1 + change[0]))
    else:
        change, errors = fitting.solve_linear(equations, [1, 1e-9, 1e-9, _ENERGY_PRIOR])
        change[0] *= bool(context.turn) or beyond_chance(change[0] / errors[0])
    for name, error in ("axial_map", errors[1:3].max()), ("radial_map", radial.error.max()):
        if getattr(new, name) != getattr(old, name):
            outcome.constants[f"field.{name}"] = Measurement(np.array(getattr(new, name)), error)
    outcome.constants["field.bz"] = Measurement(old.bz * (1 + change[0]), old.bz * errors[0])
    outcome.settled = new == old and abs(change[0]) < max(3e-4, errors[0])
    outcome.panels = [
        *(fits[i].panel(f"p / expected, {_PROBES[i]}") for i in fits if not 0 < i < _COT_BINS),
        Panel(
            "Bhabhas by angle, K_S, K → μν",
            "p / expected - 1 [%]",
            [Curve(probe, 100 * (ratio - 1), style="o")],
        ),
    ]
    return outcome


MOMENTUM = Procedure(["WireDigit"], _fill, _solve, passes=7)
