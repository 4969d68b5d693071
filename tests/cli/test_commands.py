import pytest

import kloepy
from kloepy import validation
from kloepy.cli import main


@pytest.fixture
def run(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, *capsys.readouterr()

    return run


def test_process_prints_streams_and_fails_for_a_bad_file(run, tmp_path, ntuple):
    status, out, _ = run("process", ntuple, "-o", tmp_path, "--stages", "clusters,t0")
    assert (status, "24 events read" in out) == (0, True)
    status, out, err = run("process", "[red]gone.root", ntuple, "-o", tmp_path)
    assert (status, "24 events read" in out) == (1, True)
    assert err == "error: [red]gone.root: no file matches. Check the path.\n"


@pytest.mark.parametrize(
    ("option", "message"),
    [
        (["--stages", "clasify"], "Did you mean 'classify'"),
        (["--stages", "cells"], "needs CellDigit"),
        (["--config", "none.toml"], "none.toml: no such file"),
        (["--rename", "Enecl"], "is not YOURS=STANDARD"),
        (["--tree", "PROD2NTU/h2"], "Did you mean 'PROD2NTU/h1'"),
        (["--workers", "0"], "--workers"),
    ],
)
def test_bad_options(run, tmp_path, ntuple, option, message):
    status, _, err = run("process", ntuple, "-o", tmp_path, *option)
    assert status
    assert message in err


def test_inspect(run, ntuple):
    status, out, _ = run("inspect", ntuple, "--branches")
    words = " ".join(out.split())
    assert status == 0
    assert "PROD2NTU/h1, 24 events" in words
    assert "association classify retime photon_vertex can be rerun clusters t0 vertices" in words
    assert "weight" in words


def test_demo_leaves_results(run, tmp_path):
    status, out, _ = run("demo", "-o", tmp_path, "-n", 200)
    assert (status, "200 events read" in out) == (0, True)
    assert (tmp_path / "event.png").read_bytes().startswith(b"\x89PNG")
    assert list((tmp_path / "dst" / "ksl").iterdir())


def test_simulate_forces_decays_and_fails_cleanly(run, tmp_path):
    assert (
        run("simulate", "ksl", "-n", 20, "-o", tmp_path / "a.root", "--decay", "K_S -> pi0 pi0")[0]
        == 0
    )
    particles = kloepy.read(tmp_path / "a.root").Particle
    assert particles[particles.pdg == 310][:, 0].daughters.pdg.to_list() == [[111, 111]] * 20
    status, _, err = run("simulate", "none.hepmc", "-o", tmp_path / "b.root")
    assert (status, err) == (1, "error: none.hepmc: no such file. Check the path.\n")
    assert [path.name for path in tmp_path.iterdir()] == ["a.root"]


def test_validate_fails_when_a_figure_does(run, monkeypatch):
    figures = [
        validation.Figure("good", 1.234, 0.05, "cm", high=2),
        validation.Figure("bad", 3, 0, low=4),
    ]
    monkeypatch.setitem(validation._groups._MEASURE, "photons", lambda study: iter(figures))
    status, out, _ = run("validate", "photons")
    assert (status, "1.23 ± 0.05 cm" in out, out.count("FAILED")) == (1, True, 1)
