import awkward as ak
import numpy as np
import pytest
import uproot
from coffea.nanoevents import NanoEventsFactory
from coffea.processor import IterativeExecutor, Runner

import kloepy
from kloepy.io.root._tree import Tree
from support import assert_same, changed, ntuple_branches, run_root, write_tree

TREE = "PROD2NTU/h1"
BRANCHES = ntuple_branches()


@pytest.fixture
def read(tmp_path):
    return lambda branches, **options: kloepy.read(
        write_tree(tmp_path / "f.root", branches), **options
    )


def test_conventions_are_translated(events):
    kink = events[3]
    assert (kink.run, kink.event, kink.is_mc) == (30000, 4, False)
    assert kink.VertexTrack.track.to_list() == [0, 1]  # stored as the ids 7 and 3
    assert kink.VertexTrack.vertex.to_list() == [0, 0]
    assert kink.Track.px[0] == pytest.approx(100)
    assert events.Track.charge[2].to_list() == [1, -1]
    assert events.StoredStream.bha[:7].to_list() == [False] * 5 + [True, False]
    assert "TrackCluster" not in events.fields


@pytest.mark.parametrize("spell", [str.lower, str.upper])
def test_any_letter_case(read, events, spell):
    spelt = {spell(name): values for name, values in BRANCHES.items()}
    found = read(spelt)
    assert_same(found[found.fields[:-1]], events[events.fields[:-1]])
    assert found.fields[-1] == spell("weight")


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "uint32", "int64"])
def test_any_index_type_and_zero_is_none(read, dtype):
    branches = changed(BRANCHES, "iclu", 0, [0, 2])
    indices = {n: ak.values_astype(branches[n], dtype) for n in ("iclu", "iv", "trknumv", "nclu")}
    assert read(branches | indices).Cell.cluster[0].to_list() == [-1, 1]


def test_aliases_and_rename_map(read, events):
    names = {"nrun": "run_nr", "nev": "ev_nr", "Enecl": "my_energy", "nclu": "my_n"}
    private = {names.get(name, name): values for name, values in BRANCHES.items()}
    assert_same(read(private, rename={"my_energy": "EneCl", "MY_N": "nclu"}), events)
    with pytest.raises(kloepy.KloepyError, match="Did you mean 'enecl'"):
        read(private, rename={"my_energy": "Encl"})


def test_fixed_size_arrays_are_cut_at_the_counter(read, events):
    padded = ak.to_numpy(ak.fill_none(ak.pad_none(BRANCHES["Enecl"], 9, clip=True), -999))
    assert_same(read({**BRANCHES, "Enecl": padded}), events)


def test_own_branches_with_common_names_are_not_mistaken(read, events):
    found = read({**BRANCHES, "t": BRANCHES["weight"], "Ea": BRANCHES["Enecl"]})
    assert_same(found[events.fields], events)
    assert (found.t.to_list(), "CellSignal" in found.fields) == (events.weight.to_list(), False)
    with pytest.raises(kloepy.KloepyError, match="could both be"):
        read({**BRANCHES, "ENECL": BRANCHES["Tcl"]})


def test_tree_is_found_by_its_branches_in_its_newest_cycle(tmp_path, events):
    path = write_tree(tmp_path / "f.root", ntuple_branches(1), "INTERF/h1")
    write_tree(path, {"nrun": [1], "nev": [2]}, "log", uproot.update)
    write_tree(path, BRANCHES, "INTERF/h1", uproot.update)
    assert_same(kloepy.read(path), events)
    assert len(kloepy.read(path, tree="INTERF/h1;1")) == 6
    write_tree(path, BRANCHES, "twin", uproot.update)
    with pytest.raises(kloepy.KloepyError, match="both KLOE trees"):
        kloepy.read(path)
    assert_same(kloepy.read(f"{path}:twin"), events)


def test_rntuple(tmp_path, events):
    with uproot.recreate(tmp_path / "f.root") as file:
        file.mkrntuple("h1", BRANCHES)
    assert_same(kloepy.read(tmp_path / "f.root"), events)
    assert_same(kloepy.read(tmp_path / "f.root", entry_start=3, entry_stop=9), events[3:9])


def test_root3_entry_count_is_a_float(ntuple, events, monkeypatch):
    monkeypatch.setattr(uproot.TTree, "num_entries", property(lambda tree: 24.0))
    assert_same(kloepy.read(ntuple), events)
    assert (
        len(NanoEventsFactory.from_root({ntuple: TREE}, schemaclass=kloepy.KloeSchema).events())
        == 24
    )
    runner = Runner(IterativeExecutor(), schema=kloepy.KloeSchema, chunksize=12, metadata_cache={})
    assert runner({"old": [str(ntuple)]}, lambda chunk: [len(chunk)], treename=TREE) == [12, 12]


@pytest.mark.long
def test_old_compression_and_vectors_as_root_writes_them(ntuple, events, tmp_path):
    script = """
frame, out = ROOT.RDataFrame("PROD2NTU/h1", sys.argv[1]), ROOT.RDF.RSnapshotOptions()
out.fCompressionAlgorithm, out.fCompressionLevel = 3, 1
out.fVector2RVec = False
frame = frame.Redefine("Enecl", "std::vector<float>(Enecl.begin(), Enecl.end())")
frame.Snapshot("h1", sys.argv[2], "", out)
"""
    run_root(script, ntuple, tmp_path / "old.root")
    assert b"CS\x08" in (tmp_path / "old.root").read_bytes()
    assert_same(kloepy.read(tmp_path / "old.root")[events.fields], events)


def test_empty_and_unfilled_blocks_are_absent_in_every_chunk(read):
    nothing = BRANCHES["Cadd"][:, :0]
    hits = {"nDTCE": np.zeros(24, "i4"), "iLayerDTCE": nothing, "iWireDTCE": nothing}
    assert "WireDigit" not in read(BRANCHES | hits).fields
    assert "Cell" in read(BRANCHES, entry_start=1, entry_stop=2).fields
    with pytest.warns(kloepy.DataWarning, match="Cell block is counted but all zeros"):
        found = read(BRANCHES | {name: BRANCHES[name] * 0 for name in ("Cadd", "Ene")})
    assert "Cell" not in found.fields


def test_cells_by_side_reach_the_clusters(read):
    sides = dict(det=2, wed=3, col=4, pla=5, Ea=50.0, eb=50.0, ta=60.0, tb=60.0)
    branches = {"nrun": [1], "ncel": [2], **{k: [[v, v]] for k, v in sides.items()}}
    events = kloepy.reconstruct(read(branches | {"pla": [[5, 4]], "tb": [[60.0, 0.0]]}))
    assert events.Cell.address.to_list() == [[203045]]
    assert events.Cluster.energy.to_list() == [[100]]


def test_truth(read):
    truth = dict(
        ntmc=[4], pidmc=[[16, 8, 4, 99]], kine=[[1, 5, 6, 9]], vtxmc=[[1, 2, 2, 2]],
        pxmc=[[1.0, 2, 3, 4]], pzmc=[[1.0, 2]], nvtxmc=[2], xvmc=[[0.0, 1]], mother=[[50, 16]],
        kinmom=[[0, 1]], nclu=[2], Enecl=[[9.0, 9]], Pnum1=[[5, 77]],
    )  # fmt: skip
    with pytest.warns(kloepy.DataWarning, match="'pzmc' disagrees with 'ntmc'"):
        (event,) = read(truth)
    assert event.Particle.fields == ["pdg", "px", "parent", "vertex", "id", "stored_code"]
    assert event.Particle.pdg.to_list() == [310, 211, 12, 0]
    assert event.Particle.parent.to_list() == [-1, 0, 0, 0]
    assert event.ParticleVertex.pdg.to_list() == [333, 310]
    assert event.Cluster.particle.to_list() == [1, -1]


def test_only_requested_collections_are_read(ntuple, monkeypatch):
    seen, original = set(), Tree.plain
    monkeypatch.setattr(Tree, "plain", lambda t, name, *r: seen.add(name) or original(t, name, *r))
    events = kloepy.read(ntuple, collections=["Vertex", "Cluster.energy"], branches=["WEIGHT"])
    assert events.fields == ["run", "event", "t0", "is_mc", "Cluster", "Vertex", "WEIGHT"]
    assert seen == {*"nrun nev t0clu0 mcflag nclu Enecl nv xv yv zv weight".split()}
    with pytest.raises(kloepy.KloepyError, match="Did you mean 'Cluster'"):
        kloepy.read(ntuple, collections=["clusters"])
    with pytest.raises(kloepy.KloepyError, match="Did you mean 'weight'"):
        kloepy.read(ntuple, branches=["wieght"])
    with pytest.warns(kloepy.DataWarning, match="has no Hit"):
        kloepy.read(ntuple, collections=["Hit"])
