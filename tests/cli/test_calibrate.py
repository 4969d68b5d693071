"""``kloepy calibrate``: what it asks of the library, and what it prints of the answer."""

import re
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from kloepy import Conditions, calibration, production
from support import write_tree


@pytest.fixture
def result():
    made = mock.Mock(constants={}, checks={}, notes=[], events=1200)
    made.save.side_effect = lambda path: path
    return made


@pytest.fixture
def calibrate(stand_in, result):
    return stand_in(calibration, "calibrate", result)


@pytest.fixture(autouse=True)
def runner(stand_in):
    return stand_in(production, "runner", "sample")


@pytest.fixture(scope="module")
def four_runs(tmp_path_factory):
    branches = {"mine": [6, 4, 7, 6, 5], "nev": [1, 2, 3, 4, 5], "t0clu0": [1.0] * 5}
    return write_tree(tmp_path_factory.mktemp("runs") / "f.root", branches)


def test_each_option_reaches_the_calibration(run, calibrate, runner, tmp_path):
    (start := tmp_path / "start.toml").write_text("run = 12")
    options = """-o out/new.toml --runs 5-9 --plots p --wire-group 6 -j 3 --scheduler there
        --chunk-size 7 --config c --tree t --rename f=g --dialect d"""
    out = run("calibrate", "mip,beam", "x", "y", "--conditions", start, *options.split())[1]
    assert out == "1,200 events read. The conditions are in out/new.toml, and their plots in p\n"
    runner.assert_called_once_with(
        ["x", "y"], workers=3, scheduler="there", chunk_size=7, tree="t", rename={"f": "g"},
        dialect="d",
    )  # fmt: skip
    calibrate.assert_called_once_with(
        "sample", ["mip", "beam"], conditions=Conditions(run=12), config=Path("c"), runs=(5, 9),
        wire_group=6,
    )  # fmt: skip


def test_what_is_not_given_has_its_usual_value(run, calibrate, runner, result):
    result.plot.return_value = []
    out = run("calibrate", "mip", "x", "-o", "out/new.toml")[1]
    assert out == "1,200 events read. The conditions are in out/new.toml\n"
    result.plot.assert_called_once_with(Path("out/new-plots"))
    given = runner.call_args.kwargs | calibrate.call_args.kwargs
    assert [given[k] for k in ("workers", "chunk_size", "wire_group", "runs")] == [
        1,
        20_000,
        48,
        None,
    ]


@pytest.mark.parametrize(
    ("options", "runs", "plots"),
    [([], [4, 5, 6, 7], "new-{}-plots"), (["--runs", "5-6", "--plots", "p"], [5, 6], "p/{}")],
)
def test_each_run_gets_its_own_files(run, calibrate, result, four_runs, options, runs, plots):
    options = ["-o", "new.toml", "--per-run", "--rename", "mine=nrun", *options]
    assert run("calibrate", "mip", four_runs, *options)[0] == 0
    assert [call.kwargs["runs"] for call in calibrate.call_args_list] == [(n, n) for n in runs]
    assert result.save.call_args_list == [mock.call(Path(f"new-{n}.toml")) for n in runs]
    assert result.plot.call_args_list == [mock.call(Path(plots.format(n))) for n in runs]


@pytest.mark.parametrize(
    ("options", "message"),
    [([], "--per-run"), (["--rename", "mine=nrun", "--runs", 8], "f.root: no run to calibrate")],
)
def test_without_runs_there_is_nothing_to_calibrate_by_run(run, four_runs, options, message):
    status, _, error = run("calibrate", "mip", four_runs, "-o", "new.toml", "--per-run", *options)
    assert (status, message in error) == (1, True)


def test_each_measurement_is_printed_with_its_typical_error(run, calibrate, result):
    result.notes = ["few events"]
    result.constants = {
        "beam.x": (1.2345678, 0.0456),
        "mip": (np.ones(4), np.array([0.1, np.nan, 0.9, 0.2])),
        "cells.dead": (np.arange(3), 0.0),
        "cells.hot": (np.arange(2), 0.0),
    }
    result.checks = {"drift": (np.ones(2), np.full(2, np.inf))}
    _, out, errors = run("calibrate", "mip", "x", "-o", "new.toml")
    assert [re.split(r"\s{2,}", line) for line in out.splitlines()[2:-1]] == [
        ["beam.x", "1.23457", "0.046"],
        ["mip", "3 of 4 values", "0.2"],
        ["cells.dead", "3 channels", "0"],
        ["cells.hot", "2 channels", "0"],
        ["drift", "0 of 2 values", "nan"],
    ]
    assert errors == "warning: few events\n"
