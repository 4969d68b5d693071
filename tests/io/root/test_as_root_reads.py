"""What ROOT's own tools make of kloepy's files."""

import json
import re

import awkward as ak
import numpy as np
import pytest
import uproot

import kloepy
from kloepy.events import make_events, update
from support import run_root

TEXTS = [[], ["a", "bb"], ["a longer text", "", "x" * 300]]
CHUNKS = [5, 5, 5, 2, 7, 7, 3]
BRACKETS = {"m[MeV]": [[1.0, 2.0], [3.0]], "x[3]": [4.0, 5.0]}


def labelled(texts):
    return make_events({"run": np.arange(len(texts)), "label": ak.Array([*texts, ""])[:-1]})


def in_chunks(path, sizes):
    return kloepy.write(path, [make_events({"run": np.full(n, n, "int32")}) for n in sizes])


@pytest.mark.parametrize(("texts", "room"), [([], 1024), (["a"], 1024), (["x" * 2000], 2005)])
def test_a_text_branch_has_offsets_and_room_for_the_texts_of_other_files(tmp_path, texts, room):
    with uproot.open(kloepy.write(tmp_path / "f.root", labelled(texts))) as file:
        branch = file["Events/label"]
        leaf = branch.member("fLeaves")[0]
        assert branch.member("fEntryOffsetLen") > 0
        assert leaf.member("fLen") == leaf.member("fMaximum") == room


@pytest.mark.long
def test_hadd_keeps_texts_after_an_empty_file_and_after_shorter_ones(tmp_path):
    script = """
import json
for target, is_fast in zip(sys.argv[1:3], (True, False)):
    merger = ROOT.TFileMerger(False)
    merger.SetFastMethod(is_fast)
    merger.OutputFile(target, "RECREATE", 501)
    for source in sys.argv[3:]:
        merger.AddFile(source, False)
    assert merger.Merge()
    file = ROOT.TFile(target)
    tree = file.Get("Events")
    print(json.dumps([tree.GetLeaf("label").GetValueString() for _ in tree]))
"""
    parts = [kloepy.write(tmp_path / f"{len(each)}.root", labelled(each)) for each in TEXTS]
    merged = tmp_path / "fast.root", tmp_path / "slow.root"  # in which an empty text has no byte
    expected = [text for each in TEXTS for text in each]
    printed = run_root(script, *merged, *parts)
    assert list(map(json.loads, printed.splitlines())) == [expected, expected]
    for path in merged:
        assert kloepy.read(path).label.to_list() == expected
        assert kloepy.read(path, entry_start=3, entry_stop=4).label.to_list() == [""]


def test_brackets_leave_the_branches_but_not_the_fields(tmp_path):
    alike = {"p[i]": [[{"a": 1}], []], "p_i_": [[], [{"b": 2}, {"b": 3}]]}
    events = make_events({"run": [1, 1], **BRACKETS, **alike})
    path = kloepy.write(tmp_path / "f.root", events)
    assert kloepy.read(path).to_list() == events.to_list()
    with uproot.open(path) as file:
        assert file["Events"].keys() == [
            "run", "nm_MeV_", "m_MeV_", "x_3_", "np_i_", "p_i__a", "np_i__", "p_i__b",
        ]  # fmt: skip


def test_brackets_leave_the_branches_of_an_export(tmp_path, events):
    own = {"Cluster.e[GeV]": events.Cluster.energy[:2] / 1000, **BRACKETS}
    path = kloepy.write(tmp_path / "f.root", update(events[:2], own), dialect="prod2ntu")
    with uproot.open(path) as file:
        titles = [file[f"PROD2NTU/h1/{name}"].title for name in ("e_GeV_", "m_MeV_", "x_3_")]
    assert titles == ["e_GeV_[nclu]/F", "m_MeV_[nm_MeV_]/D", "x_3_/D"]


def test_brackets_that_uproot_or_an_earlier_kloepy_wrote_are_no_sizes(tmp_path):
    with uproot.recreate(tmp_path / "f.root") as file:
        branches = {"nrun": [1, 1], "nev": [1, 2], **BRACKETS}
        types = {name: ak.Array(values).type.content for name, values in branches.items()}
        file.mktree("h1", types).extend({name: ak.Array(each) for name, each in branches.items()})
    events = kloepy.read(tmp_path / "f.root")
    assert {name: events[name].to_list() for name in BRACKETS} == BRACKETS


def test_counters_have_the_maxima_of_kloes_own_ntuple(tmp_path, samples):
    def maxima(path):
        with uproot.open(path) as file:
            counters = {branch.count_leaf for branch in file["PROD2NTU/h1"].branches} - {None}
            return {leaf.member("fName"): leaf.member("fMaximum") for leaf in counters}

    original = samples / "run88220_h2root.root"
    events = kloepy.read(original, entry_stop=3)
    ours = maxima(kloepy.write(tmp_path / "f.root", events, dialect="prod2ntu"))
    assert ours.items() >= maxima(original).items() > {("nclu", 100)}


@pytest.mark.filterwarnings("ignore::kloepy.FallbackWarning")
def test_a_counter_has_kloes_maximum_unless_an_event_has_more(tmp_path, events):
    crowded = events.Cluster[:1][ak.Array([[0] * 130])]
    events = update(events[:1], {"Cluster": crowded, "mine": [[1, 2, 3]]})
    dialect = {"names": {"ntracks": "nt"}}
    with uproot.open(kloepy.write(tmp_path / "f.root", events, dialect=dialect)) as file:
        maxima = {
            name: file[f"PROD2NTU/h1/{name}"].member("fLeaves")[0].member("fMaximum")
            for name in ("nclu", "ntracks", "nv", "ntmc", "nclumc", "nmine")
        }
    assert maxima == dict(nclu=130, ntracks=100, nv=20, ntmc=50, nclumc=100, nmine=3)


@pytest.mark.parametrize(
    ("sizes", "ends", "lengths"), [([4], [], []), (CHUNKS, [14, 16, 30], [5, 2, 7])]
)
def test_baskets_are_entered_as_clusters(tmp_path, sizes, ends, lengths):
    path = in_chunks(tmp_path / "f.root", sizes)
    with uproot.open(path) as file:
        assert file["Events"].member("fClusterRangeEnd").tolist() == ends
        assert file["Events"].member("fClusterSize").tolist() == lengths
    assert kloepy.read(path).run.to_list() == np.repeat(sizes, sizes).tolist()


@pytest.mark.long
def test_clusters_makeclass_and_rdataframe(tmp_path, events):
    script = """
import os
os.chdir(sys.argv[1])
merger = ROOT.TFileMerger(False)
merger.OutputFile("twice.root", "RECREATE", 501)
for _ in range(2):
    merger.AddFile("chunks.root", False)
assert merger.Merge()
for name in "chunks.root", "twice.root":
    file = ROOT.TFile(name)
    tree = file.Get("Events")
    clusters, sizes = tree.GetClusterIterator(0), []
    while (start := clusters.Next()) < tree.GetEntries():
        sizes.append(clusters.GetNextEntry() - start)
    print(sizes)
file = ROOT.TFile("export.root")
file.Get("PROD2NTU/h1").MakeClass("Macro")
print(ROOT.RDataFrame("Events", "brackets.root").Sum("m_MeV_").GetValue())
ROOT.EnableImplicitMT(2)
print(ROOT.RDataFrame("Events", "twice.root").Sum("run").GetValue())
"""
    in_chunks(tmp_path / "chunks.root", CHUNKS)
    kloepy.write(tmp_path / "export.root", events, dialect="prod2ntu")
    kloepy.write(tmp_path / "brackets.root", make_events({"run": [1, 1], **BRACKETS}))
    printed = list(map(json.loads, run_root(script, tmp_path).splitlines()))
    assert printed == [CHUNKS, CHUNKS * 2, 6, 2 * sum(n * n for n in CHUNKS)]
    sizes = dict(re.findall(r"(\w+)\[(\d+)\];", (tmp_path / "Macro.h").read_text()))
    assert (sizes["Enecl"], sizes["xv"], sizes["pxmc"]) == ("100", "20", "50")
