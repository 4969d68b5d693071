"""Event-start time and two-pion mass over a million events, against RDataFrame on one thread."""

import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import awkward as ak
import boost_histogram as bh
import numpy as np
import pytest
import uproot

import kloepy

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
STEP = 40_000


def analyse(path):
    start, mass = (bh.Histogram(bh.axis.Regular(200, *span)) for span in [(-100, 100), (250, 1250)])
    for events in kloepy.iterate(path, collections=COLUMNS, step_size=STEP):
        start.fill(kloepy.emc.event_start_time(events.Cluster, events.Timing, t0=events.t0))
        mass.fill(ak.flatten(kloepy.analysis.vertex_masses(events.VertexTrack)).to_numpy())
    return np.concatenate([start.values(), mass.values()])


def only_read(path):
    """uproot, as it comes."""
    return sum(map(len, uproot.iterate({path: "h1"}, USED, step_size=5 * STEP)))


@pytest.fixture(scope="module")
def root():
    if importlib.util.find_spec("ROOT") is None:
        pytest.skip("ROOT is not installed (pip install --pre root)")
    command = [sys.executable, "-W", "ignore", Path(__file__).with_name("rdataframe.py")]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as peer:

        def ask(*request):
            print(json.dumps(request), file=peer.stdin, flush=True)
            return json.loads(peer.stdout.readline())

        yield ask


@pytest.fixture(scope="module", params=["repeated", "smeared"])
def ntuple(request, root, run_88220, tmp_path_factory):
    """1,000,200 events, as ROOT writes them with zlib."""
    path = str(tmp_path_factory.mktemp("million") / "ntuple.root")
    branches = ["nrun", "nev", "mcflag", "nclu", "ntv", "xv", *USED]
    root("make", str(run_88220), path, branches, 1667, LISTS * (request.param == "smeared"))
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
