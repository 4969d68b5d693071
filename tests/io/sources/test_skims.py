"""Files as ROOT's users leave them: skims, friends, chains and packed numbers."""

import json

import awkward as ak
import numpy as np
import pytest
import uproot

import kloepy
from kloepy import production
from kloepy.errors import FileError
from kloepy.events import update
from kloepy.io.sources import _memory
from support import assert_same, changed, ntuple_branches, run_root, write_tree

CLUSTERS = ["Enecl", "Tcl", "Xcl", "Ycl", "Zcl"]

SNAPSHOTS = """
frame = ROOT.RDataFrame("Events", sys.argv[1]).Define("keep", "Cluster_energy > 100")
frame.Redefine("Cluster_energy", "Cluster_energy[keep]").Snapshot("Events", sys.argv[3])
for name in map(str, frame.GetColumnNames()):
    if name.startswith("Cluster_"):
        frame = frame.Redefine(name, f"{name}[keep]")
frame.Snapshot("Events", sys.argv[2])
"""


@pytest.mark.long
def test_a_snapshot_with_cut_rows_is_read(tmp_path, events):
    whole, cut, uneven = (tmp_path / f"{name}.root" for name in ("whole", "cut", "uneven"))
    run_root(SNAPSHOTS, kloepy.write(whole, events), cut, uneven)
    expected = events.Cluster[events.Cluster.energy > 100]
    assert_same(kloepy.read(cut, collections=["Cluster"]).Cluster, expected)
    with pytest.warns(kloepy.DataWarning, match="Cell.cluster is left out, since rows of Cluster"):
        chunks = list(kloepy.iterate(cut, step_size=2))
    assert_same(ak.concatenate(chunks).Cluster, expected)
    assert production.process(cut, tmp_path / "out", chunk_size=12)["streams"]["bha"] == 4
    with pytest.raises(FileError, match=r"'Cluster_energy' has 1 values.*cut all of Cluster alike"):
        kloepy.read(uneven)


def test_an_ntuple_with_cut_rows_is_read(tmp_path, events, monkeypatch):
    branches = ntuple_branches()
    keep = (branches["Enecl"] > 100) | (branches["nev"] < 12)
    path = write_tree(tmp_path / "cut.root", branches | {n: branches[n][keep] for n in CLUSTERS})
    with pytest.warns(kloepy.DataWarning, match="Cell.cluster is left out"):
        assert_same(kloepy.read(path).Cluster, events.Cluster[keep])
    monkeypatch.setattr("kloepy.io.sources._source._FIRST_ENTRIES", 5)
    with pytest.raises(FileError, match=r"rows of Cluster were cut.*'iclu' points at the wrong"):
        kloepy.read(path)


def test_a_wrong_counter_is_blamed_and_not_the_energy(tmp_path, events):
    path = write_tree(tmp_path / "f.root", changed(ntuple_branches(), "nclu", 20, 1))
    with pytest.raises(FileError, match=r"leave 'nclu' out: rename=\{'nclu': None\}"):
        kloepy.read(path)
    assert_same(kloepy.read(path, rename={"nclu": None}), events)


@pytest.mark.parametrize(("name", "shape"), [("Enecl", "a list"), ("t0clu0", "one number")])
def test_a_standard_branch_of_another_shape_is_named(tmp_path, name, shape):
    branches = ntuple_branches()
    other = branches["weight" if name == "Enecl" else "Tcl"]
    path = write_tree(tmp_path / "f.root", branches | {name: other})
    with pytest.warns(kloepy.DataWarning, match=f"'{name}' is left out.* is {shape}"):
        kloepy.read(path)
    assert len(kloepy.read(path, rename={name: None})) == 24


FRIENDS = """
for path, friend_file in (sys.argv[1], ""), (sys.argv[2], sys.argv[1]):
    file = ROOT.TFile(path, "UPDATE")
    tree = file.Get("h1")
    tree.AddFriend("energies", friend_file)
    tree.Write("", ROOT.TObject.kOverwrite)
    file.Close()
file, chain = ROOT.TFile(sys.argv[3], "RECREATE"), ROOT.TChain("h1")
chain.Add(sys.argv[1])
chain.Write()
file.Close()
"""


def test_friends_and_chains(tmp_path, events):
    branches = ntuple_branches()
    energies = {"Enecl": branches.pop("Enecl")}
    near, far = (write_tree(tmp_path / f"{n}.root", branches, "h1") for n in ("near", "far"))
    write_tree(near, energies, "energies", uproot.update)
    with pytest.warns(kloepy.DataWarning, match="Cluster.energy left out.*but in 'energies'"):
        kloepy.read(near)
    run_root(FRIENDS, near, far, tmp_path / "chain.root")
    assert_same(kloepy.read(near), events)
    assert production.process(near, tmp_path / "out")["streams"]["bha"] == 4
    with pytest.warns(kloepy.DataWarning, match=r"Cluster.energy left out.*near\.root \(a friend"):
        kloepy.read(far)
    near.unlink()
    with pytest.warns(kloepy.DataWarning, match="a friend. cannot be opened"):
        kloepy.read(far)
    with pytest.raises(FileError, match="'h1' is a saved TChain"):
        kloepy.read(tmp_path / "chain.root")


PACKED = """
import array, json
file, tree = ROOT.TFile(sys.argv[1], "RECREATE"), ROOT.TTree("h1", "")
clusters = dict(Enecl=[510, 500], Tcl=[7, 7], Xcl=[200, -200], Ycl=[0, 30], Zcl=[0, 0])
leaves = {"nclu/I": array.array("i", [2])}
leaves |= {f"{name}[nclu]/F": array.array("f", values) for name, values in clusters.items()}
leaves |= {leaf: array.array(leaf.split("/")[1][0], [1.2345, -2.5]) for leaf in sys.argv[2:]}
for leaf, buffer in leaves.items():
    tree.Branch(leaf.split("/")[0].split("[")[0], buffer, leaf)
tree.Fill()
file.Write()
tree.GetEntry(0)
print(json.dumps({leaf[:2]: list(leaves[leaf]) for leaf in sys.argv[2:]}))
"""


def test_double32_and_float16_equal_roots_values(tmp_path):
    path = tmp_path / "f.root"
    leaves = "dd[nclu]/d dr[nclu]/d[-5,10,20] dp[2]/d[-pi,pi] dm[nclu]/d[0,0,10] da[2]/d"
    leaves += " ff[nclu]/f fr[nclu]/f[-5,5,12]"
    expected = json.loads(run_root(PACKED, path, *leaves.split()))
    assert production.process(path, tmp_path / "out", branches=expected)["failed"] == []
    for events in kloepy.read(path, branches=expected), kloepy.read(tmp_path / "out/streams/bha"):
        for name, values in expected.items():
            assert events[name][0].to_list() == pytest.approx(values, rel=1e-6), name
        assert ak.to_numpy(ak.flatten(events.dd)).dtype == np.float64


def test_too_many_events_for_memory(ntuple, tmp_path, monkeypatch):
    def greedy(events, *_):
        return {"huge": np.empty(2**60, np.uint8)}

    stage = kloepy.Stage("greedy", greedy, ["run"], ["huge"])
    (failed,) = production.process(ntuple, tmp_path, stages=[stage])["failed"]
    assert "toy.root: 24 events do not fit in memory" in failed["error"]
    assert "--chunk-size" in failed["error"]
    monkeypatch.setattr(_memory, "_installed", lambda: 5000)
    with pytest.raises(kloepy.errors.OutOfMemoryError, match=r"toy\.root: 24 events take.*iterate"):
        kloepy.read(ntuple)
    assert sum(map(len, kloepy.iterate(ntuple, step_size=2))) == 24


def test_vectors_stay_vectors(tmp_path, ntuple):
    events = kloepy.read(ntuple)
    events["gam"] = events.Cluster.photon(origin=(0, 0, 0))
    events = update(kloepy.reconstruct(events), {"total": ak.sum(events.gam, axis=1)})
    path = kloepy.write(tmp_path / "f.root", events)
    for again in events, kloepy.read(path), production.make_dst(kloepy.read(path)[::1]):
        assert ak.max(abs(again.gam.mass)) < 0.01
        assert again[0].total.mass == pytest.approx(events.total.mass[0])
    assert production.runner(path)(lambda chunk: [chunk.total.mass[0]]) == [events.total.mass[0]]
