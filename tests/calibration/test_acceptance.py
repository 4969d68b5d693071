"""Right constants stay as they are, and wrong ones do not."""

import dataclasses

import numpy as np
import pytest

import kloepy
from kloepy.calibration import calibrate
from kloepy.calibration._acceptance import accepted
from kloepy.calibration._procedure import Measurement, Outcome, Tolerance
from kloepy.cli import main

RIGHT = kloepy.Conditions.load({"beam": {}, "timing": {}})
WIDE = {"generator": {"min_polar_angle": 0.7}}


def assert_unchanged(result):
    found = result.conditions
    for name in "beam", "timing", "field":
        assert getattr(found, name) == getattr(RIGHT, name)
    for name in "calorimeter", "chamber":
        for key, old in dataclasses.asdict(getattr(RIGHT, name)).items():
            new = getattr(getattr(found, name), key)
            assert new == old or np.all(np.equal(new, old)), key


@pytest.fixture(scope="module")
def muons():
    return kloepy.simulate("cosmic", 12_000, seed=5)


@pytest.mark.parametrize("size", [300, 2000, 12_000])
@pytest.mark.long
def test_cosmic_rays_leave_right_constants(muons, size):
    names = ["channels", "cell_times", "mip", "wire_offsets", "space_time"]
    assert_unchanged(calibrate(muons[:size], names, conditions=RIGHT, wire_group=400))


@pytest.mark.parametrize("size", [200, 6000])
@pytest.mark.parametrize(
    ("process", "names"),
    [("bhabha", ["columns", "momentum", "beam"]), ("gammagamma", ["energy_scale", "time_scale"])],
)
@pytest.mark.long
def test_collisions_leave_right_constants(process, names, size):
    events = kloepy.simulate(process, size, seed=5, config=WIDE)
    assert_unchanged(calibrate(events, names, conditions=RIGHT))


def test_few_muons_are_not_reported_as_a_measurement(muons, tmp_path, capsys):
    kloepy.write(tmp_path / "muons.root", muons[:2000])
    with pytest.raises(SystemExit):
        main(
            [
                "calibrate",
                "cell_times",
                str(tmp_path / "muons.root"),
                "-o",
                str(tmp_path / "c.toml"),
            ]
        )
    printed = capsys.readouterr()
    assert "the old constants are kept" in printed.err
    assert "2,440" not in printed.out
    assert kloepy.Conditions.load(tmp_path / "c.toml").calorimeter == RIGHT.calorimeter


def judged(true, error):
    new = true + np.random.default_rng(1).normal(0, error, len(true))
    found = Outcome({"a.b": Measurement(new, np.broadcast_to(error, len(true)))})
    return accepted(found, {"a.b": np.zeros(len(true))}, [Tolerance("a.b", 0.0)], 1)["a.b"].value


def test_one_wrong_channel_is_mended_alone():
    true = np.zeros(2440)
    true[7] = 1.0
    assert np.flatnonzero(judged(true, 0.1)).tolist() == [7]


def test_small_errors_in_all_channels_are_mended_where_the_measurement_is_better():
    true = np.random.default_rng(2).normal(0, 0.25, 2440)
    error = np.where(np.arange(2440) < 2000, 0.1, 1.0)
    taken = judged(true, error)
    assert np.all(taken[:2000] != 0)
    assert np.all(taken[2000:] == 0)


def test_a_beam_that_nothing_gives_is_measured():
    events = kloepy.simulate("bhabha", 400, seed=5, config=WIDE)
    result = calibrate(kloepy.events.update(events, drop=["Beam"]), "beam")
    assert result.conditions.beam.x == result.checks["x in this sample alone"].value != 0


def test_listed_dead_cells_do_not_move_the_energy_scale():
    dead = kloepy.detector.calorimeter.nominal().address[::23].tolist()
    known = {"beam": {}, "timing": {}, "calorimeter": {"dead": dead}}
    events = kloepy.simulate("gammagamma", 6000, seed=5, config=WIDE, conditions=known)
    result = calibrate(events, ["energy_scale"], conditions=known)
    assert result.conditions.calorimeter.energy_scale == RIGHT.calorimeter.energy_scale
