"""A user's own branches, on their way through selections, stages, streams and DSTs."""

import awkward as ak
import numpy as np
import pytest
import uproot
from coffea.nanoevents import NanoEventsFactory

import kloepy
from kloepy.events import update
from kloepy.events._build import columns_of
from support import assert_same, ntuple_branches, run_root, write_tree

USUAL = ntuple_branches()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    own = {"twice": USUAL["Enecl"] * 2, "energy": USUAL["Tcl"], "per_cell": USUAL["Ene"] + 1}
    own |= {"few": USUAL["Tcl"][:, :1], "table": np.ones((24, 2, 3)), "run": USUAL["nev"]}
    own |= {"vector": USUAL["xv"] * 3, "ambiguous": USUAL["Tcl"]}  # each cluster has one cell
    counters = {"twice": "nclu", "energy": "nclu", "per_cell": "nchit"}
    return write_tree(tmp_path_factory.mktemp("own") / "f.root", USUAL | own, counters=counters)


def test_all_come_unasked_and_lists_join_their_collection(path):
    events = kloepy.read(path)
    assert ak.all(events.Cluster.twice == 2 * events.Cluster.energy)
    assert events.Cluster.energy_.to_list() == USUAL["Tcl"].to_list()
    assert (events.run[0], events.run_[0], events.table[0].to_list()) == (30000, 1, [[1] * 3] * 2)
    assert events.few.to_list() == USUAL["Tcl"][:, :1].to_list()
    assert ak.all(events.Vertex.vector == 3 * events.Vertex.x)
    lazy = NanoEventsFactory.from_root(
        {path: "PROD2NTU/h1"}, schemaclass=kloepy.KloeSchema
    ).events()
    assert columns_of(lazy) == columns_of(events)
    assert lazy.Cluster.twice.to_list() == events.Cluster.twice.to_list()
    assert kloepy.read(path, collections=["Cluster.twice"]).Cluster.fields == ["twice"]
    assert "twice" in kloepy.read(path, collections=["Cluster"]).Cluster.fields
    with pytest.raises(AttributeError, match=r"It is a column: Cluster\.twice"):
        _ = events.twice


@pytest.mark.parametrize("way", ["assign", "update", "with_field"])
def test_a_named_branch_follows_its_rows_as_a_field_too(path, way):
    events = kloepy.read(path, branches=["twice"])[1:]
    rows = events.Cluster[ak.argsort(events.Cluster.energy)][:, 1:]
    if way == "assign":
        events["Cluster"] = rows
    else:
        events = (
            update(events, {"Cluster": rows})
            if way == "update"
            else ak.with_field(events, rows, "Cluster")
        )
    assert events.twice.to_list() == (2 * rows.energy).to_list() == events.Cluster.twice.to_list()


def test_it_never_describes_rows_that_were_made_afresh(path, tmp_path):
    events = kloepy.read(kloepy.write(tmp_path / "f.root", kloepy.read(path, branches=["twice"])))
    assert kloepy.reconstruct(events, ["t0"]).twice.to_list() == events.twice.to_list()
    with pytest.warns(kloepy.DataWarning) as caught:
        again = kloepy.reconstruct(events, ["clusters"])
    assert "Cluster.twice left out" in str(caught[0].message).replace(", Cluster.energy_", "")
    assert "ambiguous has a value for each row of the old Cluster" in str(caught[1].message)
    assert {"twice", "Cluster.twice"}.isdisjoint(columns_of(again))


@pytest.mark.parametrize(("branch", "stage"), [("Flagcl", "clusters"), ("verver", "association")])
def test_the_same_for_the_real_sample(samples, branch, stage):
    events = kloepy.read(samples / "run88220_h2root.root", branches=[branch])
    owner = events.Cluster if stage == "clusters" else events.TrackCluster
    assert owner[branch].to_list() == events[branch].to_list()
    with pytest.warns(kloepy.DataWarning, match=branch):
        assert branch not in kloepy.reconstruct(events, [stage]).fields


def test_streams_keep_everything_and_dsts_say_what_they_lack(path, tmp_path, run):
    status, out, _ = run("process", path, "-o", tmp_path)
    assert (status, "Left out of dst/, as summary.json lists: Cell" in out) == (0, True)
    stream, dst = (kloepy.read(tmp_path / kind / "ksl") for kind in ("streams", "dst"))
    assert set(columns_of(kloepy.read(path))) < set(columns_of(stream))
    assert ak.all(dst.Cluster.twice == 2 * dst.Cluster.energy)
    said = kloepy.provenance(dst)["left_out"]
    lost = set(columns_of(stream)) - set(columns_of(dst))
    assert "Cell.per_cell" in lost
    assert all(name in said or name.partition(".")[0] in said for name in lost)
    assert "twice" in kloepy.read(tmp_path / "dst/ksl", branches=["twice"]).fields


def test_a_job_drops_what_it_is_told_to_and_says_what_a_stage_cost(path, tmp_path):
    summary = kloepy.production.process(path, tmp_path, drop=["Cell", "t?ble"], stages=["clusters"])
    assert summary["left_out"]["streams"] == ["Cell", "table"]
    assert "table" not in kloepy.read(tmp_path / "streams/ksl").fields
    assert any("Cluster.twice" in note for note in summary["warnings"])
    with pytest.raises(kloepy.KloepyError, match=r"'Cel' matches no.* Did you mean 'Cell'"):
        kloepy.production.process(path, tmp_path, drop=["Cel"])


def test_a_real_stream_gives_its_ntuple_back(samples, tmp_path):
    path = samples / "run88220_h2root.root"
    kloepy.production.process(path, tmp_path)
    stream, events = kloepy.read(tmp_path / "streams/bha"), kloepy.read(path)
    is_kept = stream.Timing.correction == 0  # KLOE has not retimed this file
    stream = kloepy.events.update(stream[is_kept], drop=["Timing.correction"])
    assert len(stream) > 60
    assert_same(stream[events.fields], events[np.isin(events.event, stream.event)])


@pytest.mark.long
def test_what_no_tree_of_kloepys_can_hold_is_said(ntuple, tmp_path):
    script = """
ROOT.gInterpreter.Declare("auto name() { return std::string(\\"x\\"); }")
frame = ROOT.RDataFrame("PROD2NTU/h1", sys.argv[1]).Define("label", "name()")
frame.Define("beam", "TVector3(1, 2, 3)").Snapshot("h1", sys.argv[2])
"""
    run_root(script, ntuple, tmp_path / "f.root")
    with pytest.warns(kloepy.DataWarning, match="'beam' is left out, since it holds objects"):
        events = kloepy.read(tmp_path / "f.root")
    with uproot.open(kloepy.write(tmp_path / "g.root", events)) as file:
        assert file["Events/label"].array().to_list() == ["x"] * 24
