"""The care of Geant4's processes, with a small program in the engine's place."""

from pathlib import Path
from unittest import mock

import pytest

import kloepy
from kloepy.simulation.transport.geant4 import _process

PROGRAM = """
import os, pickle, sys
while (message := pickle.load(sys.stdin.buffer)) != "abort":
    pickle.dump((os.getpid(), os.environ.get(message)), sys.stdout.buffer)
    sys.stdout.flush()
sys.stderr.write("early " + 586 * "." + " last\\n  words")
sys.exit(3)
"""


@pytest.fixture
def ask(tmp_path, monkeypatch):
    """The answer is the engine's process id, and the environment's variable of that name."""
    (tmp_path / "small_engine.py").write_text(PROGRAM)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(_process, "_MAIN", "small_engine")
    monkeypatch.setattr(_process, "_idle", [])
    yield lambda message="", setup="usual": _process.ask(setup, Path("/data"), message)
    _process._close_idle()


def test_an_idle_engine_serves_again_unless_it_has_ended_or_has_another_setup(ask):
    first = ask()
    assert ask() == first
    (engine,) = _process._idle
    second = ask(setup="other")
    assert (second != first, engine.is_alive) == (True, False)
    _process._idle[0]._process.kill()
    _process._idle[0]._process.wait()
    assert ask(setup="other") != second


def test_an_engine_sees_only_the_data_sets_that_were_checked(ask, monkeypatch):
    monkeypatch.setenv("G4LEDATA", "/elsewhere")
    monkeypatch.setenv("G4OTHER", "kept")
    assert [ask(name)[1] for name in ("GEANT4_DATA_DIR", "G4LEDATA", "G4OTHER")] == [
        "/data",
        None,
        "kept",
    ]


def test_an_engines_death_is_told_with_its_status_and_last_words(ask):
    with pytest.raises(
        kloepy.KloepyError, match=r"status 3\. Check that /data .* was: \.{586} last words$"
    ):
        ask("abort")
    assert _process._idle == []


def test_an_interrupted_engine_is_ended(ask, monkeypatch):
    ask()
    (engine,) = _process._idle
    monkeypatch.setattr(
        _process, "pickle", mock.Mock(wraps=_process.pickle, UnpicklingError=ValueError)
    )
    _process.pickle.load.side_effect = KeyboardInterrupt
    with pytest.raises(KeyboardInterrupt):
        ask()
    assert (engine.is_alive, _process._idle) == (False, [])
