import gc
import json
import weakref

import awkward as ak
import numpy as np
import pytest
import uproot
from coffea.nanoevents import NanoEventsFactory
from coffea.processor import IterativeExecutor, Runner
from hypothesis import given
from hypothesis import strategies as st

import kloepy
from kloepy.events import update
from kloepy.io.root import Tree
from support import BAD_FILES, assert_same, ntuple_branches, run_root, write_tree


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two files")
    for name, run in ("a:1.root", 30000), ("b[2].root", 30001):
        write_tree(folder / "new.root", ntuple_branches(run=run)).rename(folder / name)
    return folder


bounds = st.none() | st.integers(-60, 60)


@given(bounds, bounds)
def test_entry_range_is_a_slice_through_all_files(folder, events, start, stop):
    found = kloepy.read(folder, collections=["Vertex"], entry_start=start, entry_stop=stop)
    assert found.Vertex.to_list() == (events.Vertex.to_list() * 2)[start:stop]


def test_every_way_to_name_files(folder, events):
    twice = ak.concatenate([events, update(events, {"run": events.run + 1})])
    (folder / "files.txt").write_bytes('# mine\r\n a:1.root \r\n\r\n"b[2].root"'.encode("utf-16"))
    fileset = {"d": {"files": {"a:1.root": "PROD2NTU/h1"}}, "e": ["b[2].root"]}
    (folder / "set.json").write_text(json.dumps(fileset))
    for source in folder / "*.root", folder / "files.txt", folder / "set.json":
        assert_same(kloepy.read(source), twice)
    chunks = list(kloepy.iterate(sorted(folder.glob("*.root")), step_size=20))
    assert list(map(len, chunks)) == [20, 4, 20, 4]
    assert_same(ak.concatenate(chunks), twice)


def test_url(ntuple, events):
    assert_same(kloepy.read(ntuple.as_uri()), events)
    assert_same(kloepy.read(f"{ntuple.parent.as_uri()}/*.root"), events)


def test_files_that_differ_keep_what_they_share(tmp_path, ntuple):
    fewer = {name: values for name, values in ntuple_branches(run=1).items() if name != "Ene"}
    with pytest.warns(kloepy.DataWarning, match=r"toy\.root: Cell\.energy left out"):
        both = kloepy.read([ntuple, write_tree(tmp_path / "fewer.root", fewer)])
    assert len(both.Cluster.position) == 48
    assert len(kloepy.provenance(both)["inputs"]) == 2


def test_tree_with_no_entries(tmp_path, ntuple, events):
    empty = write_tree(tmp_path / "e.root", {k: v[:0] for k, v in ntuple_branches().items()})
    assert len(kloepy.reconstruct(kloepy.read(empty)).Stream) == 0
    assert list(kloepy.iterate(empty)) == []
    assert_same(kloepy.read([empty, ntuple]), events)


@pytest.mark.parametrize("kind", BAD_FILES)
def test_bad_file_is_named_with_its_cause(tmp_path, ntuple, kind):
    make, cause = BAD_FILES[kind]
    make(tmp_path / "bad.root", ntuple.read_bytes())
    with pytest.raises(kloepy.errors.FileError, match=rf"bad\.root: .*{cause}"):
        kloepy.read(tmp_path / "bad.root")


def test_a_file_left_open_after_an_autosave_is_refused(tmp_path):
    script = """
import array, os
file, tree, value = ROOT.TFile(sys.argv[1], "RECREATE"), ROOT.TTree("h1", ""), array.array("i", [0])
for name in "nrun", "nev":
    tree.Branch(name, value, name + "/I", 1000)
for value[0] in range(20000):
    tree.Fill()
    if value[0] == 10000:
        tree.AutoSave("SaveSelf")
os._exit(0)
"""
    run_root(script, tmp_path / "open.root")
    with pytest.raises(kloepy.KloepyError, match="never closed"):
        kloepy.read(tmp_path / "open.root")


def test_a_bad_branch_can_be_left_out(tmp_path, ntuple):
    BAD_FILES["index"][0](tmp_path / "bad.root", None)
    assert "cluster" not in kloepy.read(tmp_path / "bad.root", rename={"iclu": None}).Cell.fields


@pytest.mark.parametrize("mode", ["virtual", "eager"])
def test_schema_gives_the_same_events(ntuple, mode):
    class Mine(kloepy.KloeSchema):
        branches = ("weight", "Eclstream")

    log = []
    nano = NanoEventsFactory.from_root(
        {ntuple: "PROD2NTU/h1"}, schemaclass=Mine, mode=mode, entry_start=2, access_log=log
    ).events()
    assert ak.sum(nano.Vertex.x) > 0
    if mode == "virtual":
        assert {entry.branch for entry in log} == {"nv", "xv"}
    plain = kloepy.read(ntuple, entry_start=2, branches=Mine.branches)
    assert (
        kloepy.reconstruct(nano, "clusters").to_list()
        == kloepy.reconstruct(plain, "clusters").to_list()
    )


def test_a_runner_parses_no_header_for_each_chunk_and_counts_what_it_reads(
    tmp_path, events, monkeypatch
):
    path = str(write_tree(tmp_path / "new.root", ntuple_branches()))
    runner = Runner(
        IterativeExecutor(status=False), schema=kloepy.KloeSchema, chunksize=5, savemetrics=True
    )
    opened, whole = [], Tree.open
    monkeypatch.setattr(Tree, "open", lambda *args: opened.append(args) or whole(*args))
    result, metrics = runner(
        {"data": {"files": {path: "PROD2NTU/h1"}}}, lambda chunk: {"x": chunk.Vertex.x.to_list()}
    )
    assert result["x"] == events.Vertex.x.to_list()
    assert (len(opened), metrics["chunks"] > 2) == (
        2,
        True,
    )  # to count the entries, and to read them
    assert {name.partition("-")[0] for name in metrics["columns"]} == {"nv", "xv"}


def test_lazy_events_never_mix_two_versions_of_a_file(tmp_path):
    def lazy(path):
        with uproot.open(path) as file:
            options = {"treepath": "PROD2NTU/h1", "schemaclass": kloepy.KloeSchema}
            return NanoEventsFactory.from_root(file, **options).events()

    old = lazy(path := write_tree(tmp_path / "run.root", ntuple_branches(run=1)))
    write_tree(tmp_path / "new.root", ntuple_branches(run=2)).replace(path)
    assert set(lazy(path).run.to_list()) == {2}
    with pytest.raises(kloepy.KloepyError, match="has changed"):
        ak.materialize(old)


def test_real_samples_open(samples):
    first = kloepy.read(samples / "run88220_h2root.root")
    with pytest.warns(kloepy.DataWarning, match="Cell block"):
        second = kloepy.read(samples / "run88220_prod2root.root")
    for name in "Cluster", "Track", "Vertex", "VertexTrack", "StoredStream":
        assert_same(first[name], second[name])
    header = kloepy.read(samples / "run88220_root5_header_only.root", branches=["Info"])
    assert len(header) == 1000
    assert ak.all(header.event[:600] == first.event)
    assert_same(header.StoredStream[:600], first.StoredStream)
    with pytest.warns(kloepy.DataWarning, match="pzmc"):
        skim = kloepy.read(samples / "mc2004_kskl_skim.root")
    assert skim.Particle.fields == ["pdg", "px", "py", "vertex", "stored_code"]


def test_a_runner_frees_each_chunks_columns_without_a_search_for_garbage(ntuple):
    columns = []

    def note(chunk):
        values = np.asarray(chunk.Cluster.energy.layout.content.data)
        columns.append(weakref.ref(values.base))
        return {"alive": [sum(each() is not None for each in columns)]}

    runner = Runner(IterativeExecutor(status=False), schema=kloepy.KloeSchema, chunksize=5)
    gc.disable()
    try:
        alive = runner({"data": {"files": {str(ntuple): "PROD2NTU/h1"}}}, note)["alive"]
    finally:
        gc.enable()
    assert alive == [1] * 5


def test_a_runner_tells_of_a_missing_tree_as_coffea_does(ntuple):
    runner = Runner(IterativeExecutor(status=False), schema=kloepy.KloeSchema, metadata_cache={})
    with pytest.raises(Exception, match="nothing") as raised:
        runner({"data": {"files": {str(ntuple): "nothing"}}}, len)
    assert not isinstance(raised.value, kloepy.KloepyError)
