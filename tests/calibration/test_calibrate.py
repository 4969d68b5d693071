import dataclasses
import tomllib

import numpy as np
import pytest

import kloepy
from kloepy import production
from kloepy.calibration import PROCEDURES, calibrate
from kloepy.cli import main

WIDE = {"generator": {"min_polar_angle": 0.8}}
START = kloepy.Conditions.load({"field": {"bz": 0.521}, "calorimeter": {"mip_a": 191.0}})


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two runs")
    for run, x in (5, 0.3), (7, -0.3):
        conditions = {"run": run, "beam": {"x": x}}
        events = kloepy.simulate("bhabha", 300, seed=2, conditions=conditions, config=WIDE)
        kloepy.write(folder / f"{run}.root", events)
    return folder


def command(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(each) for each in arguments])
    return stop.value.code


@pytest.mark.parametrize("size", [0, 3])
@pytest.mark.parametrize("name", PROCEDURES)
def test_too_few_events_keep_the_constants(name, size, tmp_path):
    result = calibrate(kloepy.simulate("gammagamma", size, seed=1), name, conditions=START)
    assert dataclasses.replace(result.conditions, first_run=0, last_run=START.last_run) == START
    assert result.notes[0].startswith(f"{name}: ")
    assert result.notes[0].endswith("the old constants are kept.")
    assert kloepy.Conditions.load(result.save(tmp_path / "c.toml")) == result.conditions
    assert result.plot(tmp_path) == []


def test_chunks_files_and_workers_agree(files):
    whole = calibrate(kloepy.read(files), "beam")
    assert (whole.events, whole.conditions.first_run, whole.conditions.last_run) == (600, 5, 7)
    for source in files, production.runner(files, workers=2, chunk_size=170):
        found = calibrate(source, "beam").constants
        assert found.keys() == whole.constants.keys()
        assert np.allclose(list(found.values()), list(whole.constants.values()), rtol=1e-4)


def test_command_writes_conditions_that_other_commands_take(files, tmp_path, capsys):
    assert command("calibrate", "beam", files, "-o", tmp_path / "beam.toml", "--per-run") == 0
    path = tmp_path / "beam-7.toml"
    stored, conditions = tomllib.loads(path.read_text("utf-8")), kloepy.Conditions.load(path)
    assert stored["format_version"] == 1
    assert abs(conditions.beam.x + 0.3) < 4 * stored["calibration"]["errors"]["beam.x"] < 0.1
    assert (tmp_path / "beam-5-plots" / "beam.png").exists()

    assert (
        command("simulate", "bhabha", "-n", 5, "-o", tmp_path / "new.root", "--conditions", path)
        == 0
    )
    assert kloepy.read(tmp_path / "new.root").run.to_list() == [7] * 5
    assert command("process", files, "-o", tmp_path / "out", "--conditions", path) == 1
    assert (
        "beam-7.toml: the conditions hold for runs 7 to 7, not for run 5" in capsys.readouterr().err
    )
    used = kloepy.provenance(kloepy.read(tmp_path / "out" / "dst" / "rad"))["conditions"]
    assert kloepy.Conditions.load(used) == conditions


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["bem"], "Did you mean 'beam'"),
        (["beam", "--runs", "5..7"], "not like 88220-88230"),
        (["beam", "--runs", "7-5"], "first and the last"),
        (["beam", "--runs", "9", "--per-run"], "no run to calibrate"),
    ],
)
def test_bad_arguments(arguments, message, files, tmp_path, capsys):
    assert command("calibrate", arguments[0], files, "-o", tmp_path / "c.toml", *arguments[1:])
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_missing_digits_are_named(events):
    with pytest.raises(kloepy.KloepyError, match="'mip' needs CellDigit"):
        calibrate(events, "mip")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version = 2", "c.toml: format_version is 2.*Upgrade"),
        ("[calorimeter]\nmip = 3", "c.toml: in .calorimeter.: Unknown key 'mip'"),
        ("first_run = 9\nlast_run = 8", "c.toml: first_run"),
        ("first_run = 9", "c.toml: the conditions hold for runs 9 to .*not for run 1"),
    ],
)
def test_bad_conditions(text, message, tmp_path):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(kloepy.KloepyError, match=message):
        kloepy.simulate("bhabha", 1, seed=1, conditions=tmp_path / "c.toml")


@pytest.mark.parametrize(
    ("name", "process", "size"),
    [
        ("time_scale", "gammagamma", 150),
        ("energy_scale", "gammagamma", 100),
        ("space_time", "cosmic", 1000),
    ],
)
def test_rough_measurements_leave_good_constants(name, process, size):
    result = calibrate(kloepy.simulate(process, size, seed=1), name)
    assert not result.constants
    assert result.notes[0].endswith("are kept.")
