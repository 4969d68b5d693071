"""Inputs, side-by-side timing, and the table of figures that ends a run."""

import importlib.util
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

import awkward as ak
import pytest

import kloepy
from timing import timed

ROWS = []
RELEASED = "3804f1c"


@pytest.fixture(scope="session")
def run_88220():
    if not os.environ.get("KLOEPY_SAMPLES"):
        pytest.skip("KLOEPY_SAMPLES does not name the folder of real KLOE samples")
    return Path(os.environ["KLOEPY_SAMPLES"], "run88220_h2root.root").absolute()


@pytest.fixture(scope="session")
def real_events(run_88220):
    """Run 88220, repeated to 30,000 events."""
    return ak.concatenate([kloepy.read(run_88220)] * 50)


def peer(*command, **options):
    """Yield a function that sends a line of JSON to another Python, and returns its answer."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    script = Path(__file__).with_name(command[0])
    with subprocess.Popen(
        [sys.executable, "-W", "ignore", script, *command[1:]], **pipes, **options
    ) as other:

        def ask(*request):
            print(json.dumps(request), file=other.stdin, flush=True)
            return json.loads(other.stdout.readline())

        yield ask


@pytest.fixture(scope="session")
def root():
    if importlib.util.find_spec("ROOT") is None:
        pytest.skip("ROOT is not installed (pip install --pre root)")
    yield from peer("rdataframe.py", "1")


@pytest.fixture(scope="session")
def two_threads(root):
    yield from peer("rdataframe.py", "2")


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """The released commit, from git's history."""
    folder = tmp_path_factory.mktemp("released")
    archive = subprocess.run(
        ["git", "archive", RELEASED, "src"], cwd=Path(__file__).parents[1], capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"commit {RELEASED} is not in this clone")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    yield from peer("released.py", env=os.environ | {"PYTHONPATH": str(folder / "src")})


@pytest.fixture
def note(benchmark, request):
    """Add a figure to the saved run and to the closing table."""

    def note(name, value):
        benchmark.extra_info[name] = value
        ROWS.append((request.node.name.removeprefix("test_"), name, value))

    note.values = benchmark.extra_info
    return note


@pytest.fixture
def rate(benchmark, note):
    """Time a function after one call that compiles, and note its events per second."""

    def rate(function, events, rounds=3):
        result = benchmark.pedantic(function, rounds=rounds, warmup_rounds=1)
        note("events/s", events / benchmark.stats["median"])
        return result

    return rate


@pytest.fixture
def race(benchmark, note):
    """Time kloepy and its baselines in turns, so that a busy machine slows all alike.

    Returns the last result of each, kloepy's first. The first call of each is noted apart.
    """

    def race(ours, rounds=5, **baselines):
        results, seconds = {}, {name: [] for name in baselines}
        for name, function in {"kloepy": ours, **baselines}.items():
            note(f"{name}, first call [s]", timed(function)[0])

        def others():
            for name, function in baselines.items():
                taken, results[name] = timed(function)
                seconds[name].append(taken)

        result = benchmark.pedantic(ours, setup=others, rounds=rounds)
        note("kloepy [s]", benchmark.stats["median"])
        for name, taken in seconds.items():
            note(f"{name} [s]", statistics.median(taken))
            note(f"times faster than {name}", statistics.median(taken) / benchmark.stats["median"])
        return result, *results.values()

    return race


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("figures")
    for test, name, value in ROWS:
        terminalreporter.line(f"{test:<34} {name:<40} {value:>12,.{0 if value > 500 else 2}f}")
