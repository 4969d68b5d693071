"""Small versions of the closure tests of ``kloepy validate``, with limits to suit their size."""

import awkward as ak
import numpy as np
import pytest

import kloepy
from kloepy import validation
from kloepy.calibration import bunch_period, calibrate
from kloepy.detector import calorimeter
from kloepy.events import make_events, update


def figures(group, scale, **options):
    ((_, found),) = validation.validate([group], scale=scale, **options)
    return {figure.name: figure for figure in found}


@pytest.mark.long
def test_cells(tmp_path):
    found = figures("cells", 0.1, plots=tmp_path)
    assert found["error of the gains, from 10%: r.m.s."].value < 6.5
    assert abs(found["error of the energy scale, from 5%"].value) < 1.5
    assert found["error of the time offsets, from 1 ns: r.m.s."].value < 120
    assert found["photons' time resolution over nominal"].value < 1.2
    assert {path.stem for path in tmp_path.glob("*/*.png")} >= {"cell_times", "mip", "energy_scale"}


@pytest.mark.long
def test_wires():
    true = {"chamber": {"time_offset": 512.0, "drift_scale": 1.03}}
    events = kloepy.simulate("cosmic", 5000, seed=3, conditions=true)
    before = calibrate(events, "drift_check")
    assert "Calibrate space_time" in before.notes[0]
    assert not before.constants
    result = calibrate(events, ["space_time", "wire_offsets"], wire_group=3200)
    assert np.abs(result.constants["chamber.time_offset"].value - 512).max() < 2
    assert result.checks["largest mean residual at a central distance [µm]"].value < 40
    assert 130 < result.checks["central resolution, large cells [µm]"].value < 170


@pytest.mark.long
def test_field():
    found = {figure.id: figure.value for figure in figures("field", 0.25).values()}
    assert abs(found["field.mean"]) < 0.1
    assert found["field.radial"] < 1


def test_beam():
    for figure in figures("beam", 0.15).values():
        assert abs(figure.value) < 3.5 * figure.error
        assert figure.error < 0.1


def test_slewing_does_not_bend_the_time_scale():
    raw = kloepy.simulate("gammagamma", 15_000, seed=3)
    digits = raw.CellDigit
    # Events far along the barrel start later, and their pulses are late too.
    largest = kloepy.reconstruct(raw, ["cells", "clusters"]).Cluster
    z = ak.fill_none(abs(ak.firsts(largest[ak.argsort(-largest.energy)]).z), 0)
    shift = ak.values_astype(np.rint((z // 40 * 2.715 + z * 0.002) / 0.053), np.int32)
    shifted = {
        f"CellDigit.{name}": ak.where(digits[name] < 0, -1, digits[name] + shift)
        for name in ("tdc_a", "tdc_b")
    }
    found = calibrate(update(raw, shifted), "time_scale").constants["calorimeter.tdc_slope_a"]
    assert found.value == pytest.approx(0.053, rel=1.5e-3)


def test_empty_cell_keeps_its_constants():
    dead = int(calorimeter.nominal().address[1000])
    raw = kloepy.simulate("cosmic", 6000, seed=3, conditions={"calorimeter": {"dead": [dead]}})
    start = {"calorimeter": {"mip_a": 200.0, "time_offset_a": 235.5}}
    result = calibrate(kloepy.reconstruct(raw), ["mip", "cell_times"], conditions=start)
    for name, old in start["calorimeter"].items():
        value, error = result.constants[f"calorimeter.{name}"]
        assert value[1000] == old
        assert np.isnan(error[1000])
        assert np.all(value[np.isnan(error)] == old)
        assert any(f"{name} is kept in" in note for note in result.notes)
    assert np.nanmedian(value[np.isfinite(error)]) == pytest.approx(235.25, abs=0.1)


def test_real_run(samples):
    with pytest.warns(kloepy.DataWarning):
        events = kloepy.read(samples / "run88220_prod2root.root")[1::2]
    value, error = bunch_period(events)
    assert abs(value - 2.715) < 3 * error < 0.03
    result = calibrate(events, "beam")
    assert sorted(result.constants) == ["beam.x", "beam.y", "beam.z"]  # it is a skim
    for name in "xyz":
        value, error = result.constants[f"beam.{name}"]
        assert abs(value - events.Beam[name][0]) < 3 * error
    assert result.conditions.beam.sqrt_s == pytest.approx(events.Beam.sqrt_s[0], abs=1e-3)


def test_no_period_in_random_times():
    random = np.random.default_rng(1)
    columns = dict(energy=500.0, x=200.0, y=0.0, z=0.0, t=random.uniform(0, 60, 2000))
    events = make_events({"t0": np.zeros(2000), "Cluster": ak.unflatten(ak.zip(columns), 1)})
    with pytest.raises(kloepy.KloepyError, match="no clear peak"):
        bunch_period(events)
