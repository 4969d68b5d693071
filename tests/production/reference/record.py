"""Record what each step makes of the reference events. Run it after raising a version."""

import hashlib
import json
import sys
from functools import cache
from pathlib import Path

import awkward as ak
import numpy as np

import kloepy
from kloepy import calibration, production
from kloepy.events.internal import columns_of
from kloepy.production._lineage import VERSIONS

HERE = Path(__file__).parent
# The steps whose versions cover each result.
COVERED_BY = {
    "simulate": ["simulate"],
    "generate": ["simulate"],
    "reconstruct": ["reconstruct"],
    "crowded": ["simulate", "reconstruct"],
    "dst": ["reconstruct", "dst"],
    "calibrate": ["simulate", "reconstruct", "calibrate"],
    "calibrate on tracks": ["simulate", "reconstruct", "calibrate"],
}
LONG = ["calibrate on tracks"]
# Those that a small sample of φ decays would lack.
RARE = [
    "phi -> (f0 -> pi0 pi0) gamma",
    "phi -> a0 gamma",
    "phi -> eta' gamma",
    "phi -> e+ e- eta",
    "phi -> gamma (eta -> pi+ pi- e+ e-)",
    "phi -> gamma (eta -> pi0 gamma gamma)",
    "phi -> (K+ -> pi+ pi- e+ nu_e) K-",
    "phi -> (K_S -> pi+ pi-) (K_L -> pi+ pi-)",
]
PROCESSES = "phi", "bhabha", "gammagamma", "mumu", "pipigamma", "omegapi0"


def digest(*arrays):
    """Hash every bit of some numbers, but for the signs of zeros and NaNs."""
    values = np.concatenate([np.asarray(each, np.float64).ravel() for each in arrays])
    values = np.where(np.isnan(values), np.nan, values + 0.0)
    return f"{len(values)} {hashlib.sha256(values.tobytes()).hexdigest()[:10]}"


def columns(events):
    return {name: ak.ravel(events[*name.split(".")]) for name in columns_of(events)}


def by_column(events):
    return {name: digest(values) for name, values in columns(events).items()}


def by_collection(events, prefix):
    return {f"{prefix} {name}": digest(*columns(events[[name]]).values()) for name in events.fields}


def generated():
    found = {name: [kloepy.simulation.cross_section(name)] for name in PROCESSES}
    for name in *PROCESSES, *RARE:
        truth = kloepy.simulation.generate(name, 300, seed=1)
        found[f"{name} truth"] = digest(*columns(truth).values())
    return found


def crowded():
    """Kaon pairs have the tracks that are hardest to find, and so the most sensitive ones."""
    conditions, config = {"field": {"map": "measured"}}, {"background": {"level": "kloe2"}}
    raw = kloepy.simulate("phi", 1000, seed=1, conditions=conditions, config=config)
    return by_collection(kloepy.reconstruct(raw, conditions=conditions), "phi")


def calibrated(process, size, wrong, procedures, config=None, **options):
    events = kloepy.simulate(process, size, seed=1, conditions=wrong, config=config)
    events = kloepy.events.update(events, drop=["Timing", "Beam"])
    result = calibration.calibrate(events, procedures, **options)
    found = {**result.constants, **result.checks}
    return {f"{process} {n}": [float(np.nansum(np.abs(e))) for e in found[n]] for n in found}


def calibrated_on_tracks():
    chamber = {"chamber": {"time_offset": 512.0, "drift_scale": 1.03}}
    on_muons = ["cell_times", "mip", "wire_offsets", "space_time"]
    machine = {"field": {"bz": 0.523}, "beam": {"sqrt_s": 1020.5, "px": -20.0, "x": 0.3}}
    large = {"generator": {"min_polar_angle": 0.7}}
    return calibrated("cosmic", 5000, chamber, on_muons, wire_group=3200) | calibrated(
        "bhabha", 4000, machine, ["columns", "momentum", "beam"], large
    )


@cache
def reconstructed():
    return kloepy.reconstruct(kloepy.read(HERE / "digits.root"))


def dsts():
    made = {name: production.make_dst(reconstructed(), name) for name in production.DST_STREAMS}
    return {key: each for name in made for key, each in by_collection(made[name], name).items()}


def results(step):
    wrong = {"calorimeter": {"energy_scale": 36.0}, "timing": {"delay": 36.2}}
    return {
        "simulate": lambda: by_column(kloepy.simulate("daq", 300, seed=1)),
        "generate": generated,
        "reconstruct": lambda: by_column(reconstructed()),
        "crowded": crowded,
        "dst": dsts,
        "calibrate": lambda: calibrated("gammagamma", 3000, wrong, ["energy_scale", "time_scale"]),
        "calibrate on tracks": calibrated_on_tracks,
    }[step]()


def versions(step):
    return {name: VERSIONS[name] for name in COVERED_BY[step]}


def is_same(old, new):
    """Events must agree in every bit; the last digits of a fit may change with scipy's version."""
    return np.allclose(old, new, rtol=1e-6, atol=0) if isinstance(old, list) else old == new


def differences(old, new):
    both = old.keys() & new.keys()
    return sorted((old.keys() ^ new.keys()) | {n for n in both if not is_same(old[n], new[n])})


def stored():
    return json.loads((HERE / "results.json").read_text(encoding="utf-8"))


if __name__ == "__main__":
    old, new = stored(), {}
    for step in COVERED_BY:
        new[step] = {"versions": versions(step), "results": results(step)}
        is_same_version = old.get(step, {}).get("versions") == versions(step)
        if is_same_version and differences(old[step]["results"], new[step]["results"]):
            sys.exit(f"The results of {step} have changed. Raise its version in _lineage.py first.")
    (HERE / "results.json").write_text(json.dumps(new, indent=0, ensure_ascii=False), "utf-8")
