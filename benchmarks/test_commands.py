"""Whole commands, from start to exit, with files in and out."""

import json
import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import kloepy
from kloepy.events import COLLECTIONS, SCALARS, update
from timing import timed

# A child's rusage would include the memory of its parent.
WITH_PEAK = """
from kloepy.cli import main
try: main()
finally: print(open("/proc/self/status").read())
"""
USUAL, LARGE = 40_000, 400_000
SMEARED = "Enecl Tcl Xcl Ycl Zcl pxtv pytv pztv".split()


def run(*arguments):
    """Return the peak memory, in MB, of the command's own process."""
    command = [sys.executable, "-c", WITH_PEAK, *map(str, arguments)]
    return int(re.search(r"VmHWM:\s*(\d+)", subprocess.check_output(command, text=True))[1]) / 1000


def process(source, output, *options):
    shutil.rmtree(output, ignore_errors=True)  # or the job would be resumed
    memory = run("process", source, "-o", output, *options)
    return json.loads((output / "summary.json").read_text()), memory


def as_data(events):
    """Real events have no truth, and the filter keeps those that it rejects from tracking."""
    truth = [name for name, each in (SCALARS | COLLECTIONS).items() if each.truth]
    links = ["CellDigit.particle", "WireDigit.particle"]
    return update(events, {"is_mc": np.zeros(len(events), bool)}, drop=truth + links)


@pytest.fixture(scope="module")
def daq(tmp_path_factory):
    """Digits of the mix that the trigger sees, by number of events."""
    folder = tmp_path_factory.mktemp("daq")
    chunks = kloepy.simulation.simulate_chunks("daq", LARGE, seed=1, workers=2, chunk_size=10_000)
    large = kloepy.write(folder / "large.root", map(as_data, chunks))
    kloepy.production.make_dst(
        kloepy.reconstruct(kloepy.read(large, entry_stop=500)), "kpm"
    )  # compiles
    return {
        LARGE: large,
        USUAL: kloepy.write(folder / "usual.root", kloepy.read(large, entry_stop=USUAL)),
    }


def test_two_workers(benchmark, note, daq, tmp_path):
    """Throughput and scaling, which share their runs because each takes a minute or two."""
    seconds, memory, summaries = {}, {}, {}

    def measure(size, workers):
        start = os.times().elapsed
        summaries[size, workers], memory[size, workers] = process(
            daq[size], tmp_path / "out", "-j", workers
        )
        seconds[size, workers] = os.times().elapsed - start

    measure(USUAL, 1)
    measure(LARGE, 1)
    benchmark.pedantic(measure, (LARGE, 2), rounds=1)
    assert summaries[LARGE, 1]["streams"] == summaries[LARGE, 2]["streams"]
    note("events/s", LARGE / seconds[LARGE, 2])
    note("rejected by the filter [%]", 100 - 100 * summaries[LARGE, 2]["filter"]["passed"] / LARGE)
    note("times faster than 1 worker", seconds[LARGE, 1] / seconds[LARGE, 2])
    note("time for 10 times the events", seconds[LARGE, 1] / seconds[USUAL, 1])
    note("memory for 10 times the events", memory[LARGE, 1] / memory[USUAL, 1])
    note("peak memory [MB]", memory[LARGE, 1])
    for name in "streams", "dst":
        size = sum(path.stat().st_size for path in (tmp_path / "out" / name).rglob("*.root"))
        note(f"{name} [bytes per event read]", size / LARGE)
    note("input [bytes per event]", daq[LARGE].stat().st_size / LARGE)
    for stage, taken in summaries[LARGE, 2]["seconds"].items():
        note(f"{stage} [µs per event]", 1e6 * taken / LARGE)


def test_with_truth(benchmark, note, tmp_path):
    """The same mix as simulated: every event is tracked, and truth is linked and written."""
    run(
        "simulate",
        "daq",
        "-n",
        160_000,
        "-j",
        2,
        "--chunk-size",
        10_000,
        "-o",
        tmp_path / "mc.root",
    )
    benchmark.pedantic(process, (tmp_path / "mc.root", tmp_path / "out", "-j", 2), rounds=1)
    note("events/s", 160_000 / benchmark.stats["median"])


def test_campaign(benchmark, note, tmp_path):
    """φ decays from the generator to archived DSTs."""
    catalog = kloepy.catalog.Catalog(tmp_path)
    catalog.set_run(1, luminosity=20)
    benchmark.pedantic(run, ("campaign", "all", "phi", "-j", 2, "--catalog", tmp_path), rounds=1)
    events = sum(file.events for file in catalog.files("dbmc:"))
    note("events/s", events / benchmark.stats["median"])
    for kind in "mc", "mcdst":
        note(f"{kind} [bytes per event]", sum(f.size for f in catalog.files(f"db{kind}:")) / events)


def note_scaling(note, what, few, many):
    """Compare two pairs of seconds and memory."""
    note(f"time for 10 times the {what}", many[0] / few[0])
    note(f"memory for 10 times the {what}", many[1] / few[1])


def compare_small_files(benchmark, note, one, many, output):
    """Process a folder of 60 files, apart and bundled, and the same events as one file."""

    def job(source, *options):
        seconds, (summary, memory) = timed(process, source, output, *options)
        size = sum(path.stat().st_size for path in output.rglob("*.root"))
        return seconds, memory, size, summary["streams"]

    whole, apart, bundled = [], [], []

    def others():
        whole.append(job(one))
        bundled.append(job(many, "--bundle"))

    benchmark.pedantic(lambda: apart.append(job(many)), setup=others, rounds=3)
    whole, apart, bundled = (sorted(jobs)[1] for jobs in (whole, apart, bundled))  # the medians
    note("one file [s]", whole[0])
    for name, (seconds, _, size, streams) in {"apart": apart, "bundled": bundled}.items():
        assert streams == whole[3]
        note(f"{name}: time over one file's", seconds / whole[0])
        note(f"{name}: bytes over one file's", size / whole[2])
        note(f"{name}: for each file [s]", (seconds - whole[0]) / 59)
    six = output.with_name("six.txt")
    six.write_text("\n".join(str(many / f"{n}.root") for n in range(6)))
    note_scaling(note, "files", job(six), apart)


def test_small_files(benchmark, note, tmp_path):
    """6,000 φ decays, from their digits."""
    events = kloepy.simulate("phi", 6000, seed=1)
    kloepy.production.make_dst(kloepy.reconstruct(events[:500]), "kpm")  # compiles
    for n in range(60):
        kloepy.write(tmp_path / f"many/{n}.root", events[100 * n :][:100])
    one = kloepy.write(tmp_path / "one.root", events)
    compare_small_files(benchmark, note, one, tmp_path / "many", tmp_path / "out")


def test_small_ntuples(benchmark, note, root, run_88220, tmp_path):
    """6,000 real events with all their branches."""
    one, many = tmp_path / "one.root", tmp_path / "many"
    root("make", str(run_88220), str(one), ["*"], 10, SMEARED)
    many.mkdir()
    for n in range(60):
        root("excerpt", str(one), str(many / f"{n}.root"), 100 * n, 100)
    compare_small_files(benchmark, note, one, many, tmp_path / "out")


def test_many_bundles(benchmark, note, daq, tmp_path):
    """40 and 400 files of 100 events, in bundles of 20 files."""
    for number, events in enumerate(kloepy.iterate(daq[USUAL], step_size=100)):
        kloepy.write(tmp_path / "in" / str(number // 40) / f"{number}.root", events)

    def job(source):
        options = "--bundle", "--chunk-size", 2000
        seconds, (_, memory) = timed(process, source, tmp_path / "out", *options)
        return seconds, memory

    few = job(tmp_path / "in/0")
    note_scaling(note, "files", few, benchmark.pedantic(job, [tmp_path / "in"], rounds=1))


def test_many_runs(benchmark, note, tmp_path):
    """2 and 20 runs of 300 events, through the job manager."""

    def job(runs):
        catalog = kloepy.catalog.Catalog(folder := tmp_path / str(runs))
        for number in range(1, runs + 1):
            events = kloepy.simulate("daq", 300, seed=number, conditions={"run": number})
            catalog.add(kloepy.write(folder / f"raw/{number}.root", events))
        result = timed(run, "produce", "--catalog", folder)
        assert {each.status for each in catalog.runs()} == {"done"}
        return result

    few = job(2)
    note_scaling(note, "runs", few, many := benchmark.pedantic(job, [20], rounds=1))
    note("for each run [s]", (many[0] - few[0]) / 18)


def test_whole_ntuple(race, note, root, run_88220, tmp_path):
    """100,200 real events with all their branches. RDataFrame is told each stream's entries."""
    path, output = str(tmp_path / "ntuple.root"), tmp_path / "out"
    root("make", str(run_88220), path, ["*"], 167, SMEARED)
    streams = kloepy.reconstruct(kloepy.read(path)).Stream
    entries = [np.flatnonzero(streams[name]).tolist() for name in streams.fields]

    def ours():
        shutil.rmtree(output, ignore_errors=True)
        return kloepy.production.process(path, output)

    summary, written = race(
        ours, rounds=2, RDataFrame=lambda: root("skim", path, str(tmp_path / "skim"), entries)
    )
    assert [summary["streams"][name] for name in streams.fields] == written
    note("events/s", summary["events_read"] / note.values["kloepy [s]"])
    note("merging [%]", 100 * summary["seconds"]["merge"] / sum(summary["seconds"].values()))


def test_help(benchmark, note):
    benchmark.pedantic(run, ["--help"], rounds=5, warmup_rounds=1)
    note("seconds", benchmark.stats["median"])


def test_600_events(benchmark, note, run_88220, tmp_path):
    summary, _ = benchmark.pedantic(process, (run_88220, tmp_path), rounds=3, warmup_rounds=1)
    assert summary["events_read"] == 600
    note("seconds", benchmark.stats["median"])


EVERY_KERNEL = """
import gc, numba, kloepy
events = kloepy.reconstruct(kloepy.simulate("phi", 200, seed=1))
kloepy.simulate("cosmic", 10, seed=1)
kloepy.production.make_dst(events, "kpm")
kloepy.analysis.vertex_masses(events.VertexTrack)
kloepy.analysis.photon_pair_masses(events.Cluster)
kloepy.analysis.photon_delays(events.Cluster)
kloepy.analysis.fit_decay(events, "K_S -> pi+ pi-")
kloepy.matching.trilaterate(events.Cluster)
kloepy.simulation.extract_background(events, "out_of_time")
kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.registry.CPUDispatcher)]
left = [k.__name__ for k in kernels if k.__module__.startswith("kloepy") and not k.signatures]
# These serve generator files, hot cells and Geant4.
assert set(left) <= {"place_external", "_sparks", "_respond", "_cross"}, left
"""


def test_compiling(benchmark, note, tmp_path):
    environment = os.environ | {"KLOEPY_CACHE": str(tmp_path)}
    benchmark.pedantic(
        subprocess.check_call,
        ([sys.executable, "-c", EVERY_KERNEL],),
        {"env": environment},
        rounds=1,
    )
    note("seconds", benchmark.stats["median"])
