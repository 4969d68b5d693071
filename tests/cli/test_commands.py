import pytest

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
    assert "stages to run association classify can be rerun clusters t0" in words
    assert "weight" in words
