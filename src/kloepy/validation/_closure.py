"""Simulate with wrong constants, calibrate from the nominal ones, and compare."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import awkward as ak
import numpy as np

from kloepy._support.settings import Loadable
from kloepy.calibration import Calibration, Measurement, bunch_period, calibrate
from kloepy.chain import reconstruct
from kloepy.constants import C
from kloepy.detector import calorimeter, drift
from kloepy.detector.calorimeter import N_CELLS
from kloepy.detector.chamber import N_WIRES
from kloepy.detector.conditions import CalorimeterConstants, Conditions, Timing
from kloepy.events import make_events
from kloepy.events.internal import Table, joined, numbers
from kloepy.simulation import cross_section, simulate, simulate_chunks
from kloepy.validation._figure import (
    Figure,
    rms,
    share,
)
from kloepy.validation._reference import published, truth
from kloepy.validation._statistics import Peak, peak
from kloepy.validation._study import Study

_DIGITS = "CellDigit", "WireDigit"
_LARGE_ANGLES = {"min_polar_angle": np.radians(40)}
# All channels share one sample and one draw of wrong constants, so their spread differs more
# between seeds than its error says: by up to this share of itself.
_SHARED_SCATTER = 0.2
_STRAY_CHANNELS = 3  # good ones that another sample may list by chance
# Each check's key, and its leeway in µm: another seed also draws other wrong offsets for the wires.
_DRIFT_CHECKS = {
    "largest mean residual at a central distance": ("residual", 10.0),
    "central resolution, small cells": ("small_cells", 2.0),
    "central resolution, large cells": ("large_cells", 2.0),
    "largest central mean residual of a relation": ("worst_relation", 10.0),
}


def channels_closure(study: Study) -> Iterator[Figure]:
    """Find 1% of dead and 0.3% of hot channels, a dead module and a hot card, in φ decays."""
    random = np.random.default_rng(study.seed)
    address = calorimeter.nominal().address
    cells, wires = random.permutation(address), random.permutation(N_WIRES)
    module, card = address[address // 1000 == 205], np.arange(6000, 6048)
    faults = {
        "calorimeter": {
            "dead": np.union1d(cells[:24], module),
            "hot": np.setdiff1d(cells[24:32], module),
        },
        "chamber": {
            "dead": np.setdiff1d(wires[:126], card),
            "hot": np.union1d(wires[126:164], card),
        },
    }
    events = _digits(study, "phi", 40_000, Conditions.load(faults), *_DIGITS)
    found = _calibrate(study, events, "channels").conditions
    for part, kind in ("calorimeter", "cells"), ("chamber", "wires"):
        for state, true in faults[part].items():
            listed = getattr(getattr(found, part), state)
            id = f"channels.{state}_{kind}"
            yield share(
                f"{state} {kind} found",
                np.isin(true, listed),
                id=f"{id}.found",
                basis="size",
                **truth(100),
            )
            yield Figure(
                "... and good ones listed so",
                len(np.setdiff1d(listed, true)),
                0,
                id=f"{id}.false",
                basis="size",
                leeway=_STRAY_CHANNELS,
                **truth(0),
            )


def clock_closure(study: Study) -> Iterator[Figure]:
    """Recover a TDC scale that is off by 0.8%, and a delay, from 200/nb of γγ events."""
    slope = 1.008 * CalorimeterConstants().per_cell("tdc_slope_a")[0]
    true = Conditions.load(
        {"calorimeter": {"tdc_slope_a": slope, "tdc_slope_b": slope}, "timing": {"delay": 36.4}}
    )
    size = round(200 * cross_section("gammagamma"))
    result = _calibrate(study, _digits(study, "gammagamma", size, true, "CellDigit"), "time_scale")
    found = result.constants["calorimeter.tdc_slope_a"]
    yield _off("t_RF", found, slope, 1e3 * Timing().period / slope, "ps", "clock.period")
    # δc is defined on the calibrated clock, so its error shows in the times of flight.
    other = _digits(study, "gammagamma", 4000, true, "CellDigit", first=size * 10)
    ours, exact = (_first_lag(other, each) for each in (result.conditions, true))
    error = 1e3 * result.constants["timing.delay"].error
    shift = peak(1e3 * (ours - exact))
    name = "δc: error of the times of flight"
    yield Figure(
        name, shift.centre, error, "ps", tails=shift.tails("ps"), id="clock.delay", **truth(0)
    )
    if study.samples:
        value, error = bunch_period(study.samples.with_cells)
        yield Figure(
            "period of real cluster times",
            value,
            error,
            "ns",
            id="clock.real_period",
            basis="samples",
            **published(2.715, 0.0005),
        )


def _first_lag(events: ak.Array, conditions: Conditions) -> np.ndarray:
    clusters = Table(
        reconstruct(events, ["cells", "clusters"], conditions=conditions).Cluster, "Cluster"
    )
    lag = clusters["t"] - np.linalg.norm(clusters.stack("x y z"), axis=1) / C
    return np.asarray(np.append(lag, np.nan)[clusters.first_by(-clusters["energy"])])


def cells_closure(study: Study) -> Iterator[Figure]:
    """Recover gains, time offsets, light speeds and attenuation lengths of all cells."""
    spread = np.random.default_rng(study.seed).normal(size=(6, N_CELLS))
    wrong = CalorimeterConstants.from_dict(
        {
            "energy_scale": 39.9,
            "mip_a": 190 * (1 + 0.1 * spread[0]),
            "mip_b": 190 * (1 + 0.1 * spread[1]),
            "time_offset_a": 235 + spread[2] - spread[2:4].mean(),
            "time_offset_b": 235 + spread[3] - spread[2:4].mean(),
            "light_speed": 16.76 * (1 + 0.01 * spread[4]),
            "attenuation_length": 400 * (1 + 0.1 * spread[5]),
        }
    )
    true = Conditions(calorimeter=wrong)
    muons = _digits(study, "cosmic", 400_000, true, "CellDigit", "Track")
    result = _calibrate(study, muons, "cell_times", "mip")
    for process, size, name in (
        ("bhabha", 100_000, "columns"),
        ("gammagamma", 10_000, "energy_scale"),
    ):
        events = _digits(study, process, size, true, "CellDigit", **_LARGE_ANGLES)
        result = _calibrate(study, events, name, conditions=result.conditions)

    ours = result.conditions.calorimeter
    gains = 100 * (_gains(ours) / _gains(wrong) - 1)
    yield _spread("error of the gains, from 10%", gains - gains.mean(), "%", id="cells.gains")
    # The mean gain is as uncertain as the scale that all cells share.
    error = 100 * result.constants["calorimeter.energy_scale"].error / wrong.energy_scale
    yield Figure(
        "error of the energy scale, from 5%",
        float(gains.mean()),
        float(error),
        "%",
        id="cells.energy_scale",
        basis="size",
        **truth(0),
    )
    delays = 1e3 * (_delays(ours) - _delays(wrong))
    yield _spread(
        "error of the time offsets, from 1 ns",
        delays - delays.mean(),
        "ps",
        id="cells.time_offsets",
    )
    yield share(
        "... within 150 ps",
        np.abs(delays - delays.mean()) < 150,
        id="cells.time_offsets_near",
        basis="size",
    )
    for name, start in ("light_speed", 1), ("attenuation_length", 10):
        errors = 100 * (ours.per_cell(name) / wrong.per_cell(name) - 1)
        yield _spread(
            f"error of the {name.replace('_', ' ')}s, from {start}%",
            errors,
            "%",
            id=f"cells.{name}",
        )
    nominal = _resolutions(study, Conditions(), Conditions())
    before, after = (_resolutions(study, true, c) for c in (Conditions(), result.conditions))
    for name, best, old, new in zip(("energy", "time", "z"), nominal, before, after, strict=True):
        label = f"photons' {name} resolution over nominal"
        yield _ratio(label, new, best, id=f"cells.resolution.{name}", basis="size", **truth(1))
        yield _shared(
            _ratio("... before calibrating", old, best, id=f"cells.resolution.{name}_before")
        )


def _ratio(name: str, found: Peak, best: Peak, **more: Any) -> Figure:
    ratio = found.width / best.width
    error = ratio * math.hypot(found.width_error / found.width, best.width_error / best.width)
    return Figure(name, ratio, error, tails=found.tails(), **more)


def _gains(constants: CalorimeterConstants) -> np.ndarray:
    return np.array([constants.energy_scale / constants.per_cell(f"mip_{side}") for side in "ab"])


def _delays(constants: CalorimeterConstants) -> np.ndarray:
    """Return what is subtracted from each side's time for light from the middle of the fibres."""
    transit = np.ptp(calorimeter.nominal().ends, axis=1) / 2 / constants.per_cell("light_speed")
    return np.array([constants.per_cell(f"time_offset_{side}") + transit for side in "ab"])


def _resolutions(study: Study, true: Conditions, assumed: Conditions) -> list[Peak]:
    """Measure the widths of 500 MeV photons, without the jitter that would hide the cells'."""
    true = replace(true, timing=Timing(jitter=0))
    raw = simulate("gun", study.size(8000), seed=study.seed, conditions=true)
    events = reconstruct(raw, ["cells", "clusters"], conditions=assumed)
    clusters = Table(events.Cluster, "Cluster")
    row = clusters.first_by(-clusters["energy"])
    x, y, z = clusters.stack("x y z")[row].T
    found = row >= 0
    lag = clusters["t"][row] + numbers(events.t0 - events.true_t0) - np.sqrt(x**2 + y**2 + z**2) / C
    photon = events.Particle[:, 0]
    along = z - np.hypot(x, y) * numbers(photon.pz / np.hypot(photon.px, photon.py))
    energy = clusters["energy"][row]
    return [peak(values[found]) for values in (energy / np.median(energy), lag, along)]


def wires_closure(study: Study) -> Iterator[Figure]:
    """Recover wire offsets and space-time relations that are both wrong."""
    offsets = (
        500 + np.random.default_rng(study.seed).normal(0, 8, N_WIRES)[np.arange(N_WIRES) // 48]
    )
    true = Conditions.load({"chamber": {"time_offset": offsets, "drift_scale": 1.03}})
    events = _digits(study, "cosmic", 60_000, true, *_DIGITS)
    first = _calibrate(study, events, "wire_offsets")
    errors = np.array(first.conditions.chamber.time_offset) - offsets
    yield _spread(
        "error of the offsets of 48 wires, from 8 ns", errors[::48], "ns", id="wires.offsets"
    )
    check = _calibrate(
        study, events[: len(events) // 4], "drift_check", conditions=first.conditions
    )
    name = "largest mean residual at a central distance"
    yield _drift_check(f"{name}, before", check, name, "wires.before")
    result = _calibrate(study, events, "space_time", conditions=first.conditions)
    other = _digits(study, "cosmic", 60_000, true, *_DIGITS, first=10**8)
    check = calibrate(other, "drift_check", conditions=result.conditions)
    for name in _DRIFT_CHECKS:
        yield _drift_check(f"after: {name}", check, name, "wires.after")
    relation = np.arange(drift.N_RELATIONS)
    ours, exact = (
        drift.drift_time(relation, drift.REACH / 3, c.chamber) for c in (result.conditions, true)
    )
    yield _spread(
        "error of the drift time in mid-cell, from 3%",
        100 * (ours / exact - 1),
        "%",
        id="wires.drift_time",
    )


def _drift_check(label: str, result: Calibration, name: str, stem: str) -> Figure:
    key, leeway = _DRIFT_CHECKS[name]
    value, error = result.checks[f"{name} [µm]"]
    return Figure(label, value, error, "µm", id=f"{stem}.{key}", basis="size", leeway=leeway)


def field_closure(study: Study) -> Iterator[Figure]:
    """Recover a field that is 1% stronger at the centre, sags towards the coil, and has a B_r."""
    r, z = np.meshgrid(np.arange(25) / 20, np.arange(-24, 25) / 20, indexing="ij")
    axial, radial = 1 - 0.01 * r**2 + 0.005 * z**2, r * (0.01 - 0.03 * z)
    true = Conditions.load({"field": {"bz": 0.5252, "axial_map": axial, "radial_map": radial}})
    samples: list[tuple[str, int, dict[str, Any]]] = [
        ("bhabha", 16_000, {"min_polar_angle": np.radians(28)}),
        ("ksl", 4000, {"decays": ["K_S -> pi+ pi-", "K_L -> pi0 pi0 pi0"]}),
        ("kpm", 4000, {}),
    ]
    parts = [_digits(study, name, size, true, *_DIGITS, **how) for name, size, how in samples]
    result = _calibrate(study, joined(parts), "momentum")
    ours = result.conditions.field
    places = [(r, 0, z) for r in range(50, 151, 20) for z in range(0, 101, 20)]
    errors = np.array([100 * (ours.at(*at)[2] / true.field.at(*at)[2] - 1) for at in places])
    error = float(100 * result.constants["field.bz"].error / true.field.bz)
    yield Figure(
        "error of the field in mid-chamber, from 1%",
        float(errors.mean()),
        error,
        "%",
        id="field.mean",
        **truth(0),
    )
    worst = float(np.abs(errors).max())
    # The largest of errors that are all correlated may well double.
    yield Figure(
        "... at the worst place", worst, error, "%", id="field.worst", basis="size", leeway=worst
    )
    places += [(r, 0, -z) for r, _, z in places]
    before, after = np.array([[each.at(*at)[0] for at in places] for each in (true.field, ours)])
    name = f"error of B_r there, from {1e3 * np.sqrt(np.mean(before**2)):.1f} mT"
    yield _spread(name, 1e3 * (after - before), "mT", id="field.radial")


def beam_closure(study: Study) -> Iterator[Figure]:
    """Recover a beam that differs in every parameter, and measure the real one's spot."""
    wrong = {"sqrt_s": 1019.9, "px": -13.0, "py": 0.8, "pz": -0.5, "x": 0.3, "y": -0.2, "z": 0.9}
    true = Conditions.load({"beam": wrong})
    events = _digits(study, "bhabha", 30_000, true, *_DIGITS, **_LARGE_ANGLES)
    found = _calibrate(study, events, "beam").constants
    units = {name: "cm" if name in "xyz" else "MeV" for name in wrong}
    for name, value in wrong.items():
        yield _off(name, found[f"beam.{name}"], value, 1, units[name], f"beam.{name}")
    if study.samples:
        events = study.samples.with_preclusters
        for label, (value, error) in calibrate(events, "beam").checks.items():
            if (name := label.removesuffix(" in this sample alone")) == label:
                continue
            stored = published(round(float(ak.mean(events.Beam[name])), 2), 0.005, "stored")
            yield Figure(
                f"real {name}",
                value,
                error,
                units[name],
                id=f"beam.real_{name}",
                basis="samples",
                **stored,
            )


def _digits(
    study: Study, process: str, usual: int, true: Conditions, *kept: str, first: int = 1, **how: Any
) -> ak.Array:
    """Simulate, and keep nothing that tells the truth or the conditions."""
    chunks = simulate_chunks(
        process,
        study.size(usual),
        seed=study.seed,
        conditions=true,
        config={"generator": how},
        first_event=first,
    )
    parts = []
    for chunk in chunks:
        events = make_events({name: chunk[name] for name in ("run", *_DIGITS)})
        if "Track" in kept:
            events = reconstruct(events, ["cells", "clusters", "hits", "tracks"])
        parts.append(make_events({name: events[name] for name in ("run", *kept)}))
    return joined(parts)


def _calibrate(
    study: Study, events: ak.Array, *names: str, conditions: Loadable[Conditions] = None
) -> Calibration:
    result = calibrate(events, names, conditions=conditions)
    if study.plots:
        result.plot(study.plots / "calibration")
    return result


def _off(name: str, found: Measurement, true: float, scale: float, unit: str, id: str) -> Figure:
    value, error = scale * (found.value - true), scale * found.error
    return Figure(f"error of {name}", float(value), float(error), unit, id=id, **truth(0))


def _spread(name: str, errors: np.ndarray, unit: str, id: str) -> Figure:
    return _shared(rms(f"{name}: r.m.s.", errors, unit, id=id, basis="size"))


def _shared(figure: Figure) -> Figure:
    return replace(figure, leeway=_SHARED_SCATTER * figure.value)
