"""Analyses of a million events, against RDataFrame."""

import statistics

import awkward as ak
import boost_histogram as bh
import numpy as np
import pytest
import uproot
from coffea.processor import IterativeExecutor, Runner
from tasks import BINS, TASKS, pion_pairs

import kloepy

STEP = 40_000
LISTS = "Enecl Tcl Xcl Ycl Zcl Curv pxtv pytv pztv".split()
USED = [*LISTS, *"iv nv t0clu0 Delaycable Tbunch".split()]
COLUMNS = [
    *(f"Cluster.{name}" for name in "energy t x y z".split()),
    *(f"VertexTrack.{name}" for name in "vertex charge px py pz".split()),
    "Timing.delay",
    "Timing.period",
]
IN_NTUPLE = [*LISTS[:5], "t0clu0", "Delaycable", "Tbunch"], ["nv", "iv", *LISTS[5:]]
_BRANCHES = [name.replace(".", "_") for name in COLUMNS]
IN_DST = [*_BRANCHES[:5], "t0", *_BRANCHES[10:]], ["nVertex", *_BRANCHES[5:10]]


def histograms(events, masses):
    start, mass = (bh.Histogram(bh.axis.Regular(200, *span)) for span in [(-100, 100), (250, 1250)])
    start.fill(kloepy.emc.event_start_time(events.Cluster, events.Timing, t0=events.t0))
    return np.concatenate([start.values(), mass.fill(masses.to_numpy()).values()])


def analyse(path):
    """The event-start time and the two-pion mass, in the fastest way."""
    return sum(
        histograms(events, ak.flatten(kloepy.analysis.vertex_masses(events.VertexTrack)))
        for events in kloepy.iterate(path, collections=COLUMNS, step_size=STEP)
    )


def with_links(events):
    is_pair, sums = pion_pairs(events.Vertex)
    return {"counts": histograms(events, ak.flatten(sums.mass[is_pair]))}


def in_runner(path):
    """The same with ``Vertex.tracks`` and ``p4``, in a coffea Runner with its usual chunks."""
    runner = Runner(IterativeExecutor(status=False), schema=kloepy.KloeSchema, metadata_cache={})
    return runner({"data": {"files": {path: "h1"}}}, with_links)["counts"]


def only_read(path):
    """uproot, as it comes."""
    return sum(map(len, uproot.iterate({path: "h1"}, USED, step_size=5 * STEP)))


@pytest.fixture(scope="module")
def ntuple(root, run_88220, tmp_path_factory):
    """1,000,200 events, as ROOT writes them with zlib."""
    path = str(tmp_path_factory.mktemp("million") / "ntuple.root")
    others = "nrun nev mcflag nclu ntv xv yv zv Bx By Bz Bpx Bpy Bpz".split()
    root("make", str(run_88220), path, [*others, *USED], 1667, LISTS)
    return path


def test_ntuple(race, root, ntuple):
    ours, theirs, entries = race(
        lambda: analyse(ntuple),
        RDataFrame=lambda: root("analyse", ntuple, "h1", *IN_NTUPLE),
        reading=lambda: only_read(ntuple),
    )
    assert (ours.tolist(), entries, ours[200:].sum() > 1e5) == (theirs, 1_000_200, True)


def test_dst(race, root, ntuple, tmp_path):
    dst = kloepy.write(
        tmp_path / "dst.root", map(kloepy.production.make_dst, kloepy.iterate(ntuple))
    )
    ours, theirs = race(
        lambda: analyse(dst), RDataFrame=lambda: root("analyse", str(dst), "Events", *IN_DST)
    )
    assert ours.tolist() == theirs


def test_own_runner(race, root, ntuple):
    ours, theirs = race(
        lambda: in_runner(ntuple), RDataFrame=lambda: root("analyse", ntuple, "h1", *IN_NTUPLE)
    )
    assert ours.tolist() == theirs


@pytest.fixture(scope="module")
def ratios():
    return {}


@pytest.mark.parametrize("name", TASKS)
def test_task(race, note, root, two_threads, ntuple, ratios, name):
    task = TASKS[name]
    request = "task", ntuple, name, BINS, *task.span
    ours, theirs, threaded = race(
        lambda: task.run(ntuple),
        rounds=3,
        RDataFrame=lambda: root(*request),
        two_threads=lambda: two_threads(*request),
    )
    assert ours.tolist() == theirs == threaded
    assert ours.sum() > 1e5
    ratios[name] = note.values["times faster than RDataFrame"]
    if len(ratios) == len(TASKS):
        note("all six, geometric mean", statistics.geometric_mean(ratios.values()))
