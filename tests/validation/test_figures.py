import numpy as np
import pytest

from kloepy import validation
from kloepy.validation._samples import Samples
from kloepy.validation._statistics import peak
from kloepy.validation.groups._stored import start_time

NEED_SAMPLES = {"stored", "showers", "bhabha", "background"}
# docs/validation.md says why.
MISSED = {
    "clusters per Bhabha in rad",
    "... of those with four or more",
    "... of those within 30 cm",
    "stored two-track vertices found",
    "K_L that reach the calorimeter",
    "K+ → 3π with 20 hits each: all three found",
    "right crossing, tagged K_S: wire offsets 5 ns too small",
}
# tests/calibration and tests/analysis have small versions.
SLOW = {"channels", "cells", "wires", "field", "beam", "decays"}
# These meet their tolerances with a third of the events; `make figures` takes them all.
AMPLE = {"bhabha", "streams", "purity", "tracks", "vertices"}


@pytest.mark.long
@pytest.mark.parametrize("group", [name for name in validation.GROUPS if name not in SLOW])
def test_figures_are_within_tolerance(group, request, tmp_path):
    samples = request.getfixturevalue("samples") if group in NEED_SAMPLES else None
    scale = 0.3 if group in AMPLE else 1
    ((_, figures),) = validation.validate([group], scale=scale, samples=samples, plots=tmp_path)
    assert figures
    assert {figure.name for figure in figures if not figure.passed} <= MISSED


def test_peak_ignores_tails():
    random = np.random.default_rng(1)
    found = peak(np.r_[random.normal(3, 2, 50_000), random.uniform(-200, 200, 5000), np.nan])
    assert (found.centre, found.width) == pytest.approx((3, 2), abs=0.04)
    assert found.tail == pytest.approx((50_000 * 0.0027 + 5000 * 0.97) / 55_000, abs=0.002)


def test_the_start_time_check_fails_a_stage_that_does_nothing(samples, monkeypatch):
    events = Samples(samples).with_cells
    assert start_time(events).value == 100
    monkeypatch.setattr("kloepy.emc.event_start_time", lambda *_, t0, **__: t0)
    assert start_time(events).value == 0
