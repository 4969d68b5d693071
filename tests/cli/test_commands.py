import pytest

import kloepy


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


@pytest.mark.long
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


def test_catalog_produce_and_campaign(run, tmp_path, ntuple, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("KLOEPY_CATALOG", raising=False)
    assert "no catalog here" in run("produce")[2]
    for command, expected in [
        (["catalog", "add", ntuple], "1 files registered"),
        (["catalog", "run", 30000, "--luminosity", 0.01], "ready"),
        (["catalog", "storage", "--cache-limit", "1.5GB"], "1.5 GB"),
        (["produce", "--calibrations", "none"], "run 30000: done (reconstruct, dst, archive"),
        (["campaign", "k", "ksl", "--streams", "ksl"], "Runs: 1 done"),
        (["catalog", "evict"], "files evicted"),
        (["catalog", "fileset", "dbmcdst:campaign = k"], '"k/mcdst/ksl"'),
        (["catalog", "files", "dbdst:stream_code = ksl", "--json"], '"place": "archive"'),
        (["catalog", "verify"], "good in every copy"),
        (["inspect", "dbdst:stream_code = ksl"], "4 events"),
    ]:
        status, out, _ = run(*command)
        assert (status, expected in out) == (0, True), out
    status, _, err = run("catalog", "files", "dbraw:run_nr >")
    assert (status, "at character 15" in err) == (1, True)
