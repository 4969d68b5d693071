"""kloepy's own format: what it can hold, and what is left of it in copies and merged files."""

import json

import awkward as ak
import numpy as np
import pytest
import uproot

import kloepy
from kloepy.errors import FileError, UsageError
from kloepy.events import make_events
from kloepy.io.internal import Input, identity_at
from support import write_tree

TWO = [[9.0, 8.0], [7.0]]


@pytest.fixture
def path(tmp_path):
    clusters = ak.zip({"energy": TWO, "mine": TWO})
    fields = {"run": [5, 5], "Cluster": clusters, "label": ["a", "b"], "a": [1, 2]}
    return kloepy.write(tmp_path / "f.root", make_events(fields, provenance={"seed": 3}))


def test_inspect_describes_a_kloepy_file(path):
    write_tree(path, {"x": [1]}, "log", uproot.update)
    with uproot.open(path) as file:
        version = file.file.root_version
    blank = dict(stages=[], config=None, conditions=None, inputs=[], origins=[])
    assert kloepy.io.inspect(path, rename={"a": None}) == kloepy.io.FileInfo(
        str(path), "Events", 2, "kloepy format 1, TTree", version,
        ["run", "Cluster.energy", "Cluster.mine", "label"], ["a"], ["log"], [],
        blank | {"seed": 3, "kloepy": kloepy.__version__},
    )  # fmt: skip


def test_inspect_tells_an_ntuples_own_branches_from_the_standard_ones(tmp_path):
    with uproot.recreate(tmp_path / "f.root") as file:
        file.mkrntuple("h1", {"nclu": [2, 1], "Enecl": TWO, "mine": TWO, "nv": [1, 2]})
    info = kloepy.io.inspect(tmp_path / "f.root")
    assert (info.format, info.provenance) == ("KLOE ntuple, RNTuple", {})
    assert info.other_branches == ["mine", "nv"]


def test_inspect_takes_a_kid_url_of_one_file(tmp_path, monkeypatch):
    path = write_tree(tmp_path / "f.root", {"a": [1], "b": [2]}, "first")
    write_tree(path, {"a": [1, 2], "b": [3, 4]}, "second", uproot.update)
    found = [Input(str(path), "first")]
    monkeypatch.setattr("kloepy.catalog._catalog.resolve", lambda url: found)
    options = dict(rename={"a": "nrun"}, dialect={"names": {"b": "nev"}})
    assert kloepy.io.inspect("dbraw:", **options).columns == ["run", "event"]
    assert kloepy.io.inspect("dbraw:", tree="second", **options).entries == 2
    found *= 3
    with pytest.raises(UsageError, match="matches 3 files"):
        kloepy.io.inspect("dbraw:")


def test_a_copy_without_a_description_is_read_by_its_names(tmp_path):
    branches = dict(run=[5, 6], Beam_x=[1.5, 2.5], Cluster_energy=TWO, Tag_my_cut=[True, False])
    path = write_tree(tmp_path / "f.root", branches | {"Cluster_mine": TWO, "a_b": [3, 4]})
    assert kloepy.io.inspect(path).format == "kloepy format copy, TTree"
    assert kloepy.read(path)[1].to_list() == dict(
        run=6, Beam={"x": 2.5}, Cluster=[{"energy": 7, "mine": 7}], Tag={"my_cut": False}, a_b=4
    )


def test_a_stale_counter_of_a_copy_gives_way_to_its_lists(tmp_path):
    branches = dict(nCluster=[1, 0], Cluster_energy=TWO, Cluster_particle=[[0], [0]])
    path = write_tree(tmp_path / "f.root", branches)
    assert kloepy.read(path, collections="Cluster.energy").Cluster.energy.to_list() == TWO


def test_links_into_rows_that_a_copy_has_lost_are_left_out(tmp_path):
    branches = dict(nCluster=[3, 1], Cluster_energy=TWO, nCell=[1, 1], Cell_cluster=[[2], [0]])
    path = write_tree(tmp_path / "f.root", branches | {"Cell_t": [[1.5], [2.5]]})
    with pytest.warns(kloepy.DataWarning, match="Cell.cluster is left out, since rows of Cluster"):
        assert "cluster" not in kloepy.read(path).Cell.fields


def test_columns_that_were_cut_unevenly_are_an_error(tmp_path):
    branches = dict(nCluster=[2, 1], Cluster_energy=[[9.0], [7.0]], Cluster_t=TWO)
    cause = "entry 0, branch 'Cluster_energy' has 1 values.* 'Cluster_t' has 2: cut all of Cluster"
    with pytest.raises(FileError, match=cause):
        kloepy.read(write_tree(tmp_path / "f.root", branches))


def test_a_name_of_any_length_is_read_back(tmp_path):
    fields = {"a" * 255: [1], "b" * 254: [2]}
    events = kloepy.read(kloepy.write(tmp_path / "f.root", make_events(fields)))
    assert {name: events[name].to_list() for name in events.fields} == fields


def test_tags_alone_do_not_make_a_tree_kloepys(tmp_path):
    path = write_tree(tmp_path / "f.root", dict(nrun=[5], nev=[6], Tag_a=[True]))
    assert kloepy.read(path).fields == ["run", "event", "Tag_a"]


def test_merged_parts_keep_the_columns_that_they_store_alike(path):
    with uproot.open(path) as file:
        second = json.loads(file["kloepy"])
    second["columns"]["Cluster.mine"]["counter"] = "other"
    second["columns"]["a"]["branches"] = ["other"]
    with uproot.update(path) as file:
        file["kloepy"] = json.dumps(second)
    info = kloepy.io.inspect(path)
    assert info.columns == ["run", "Cluster.energy", "label"]
    assert "Cluster.mine, a left out" in info.notes[0]


def test_a_provenance_may_hold_numpy_values_and_paths(tmp_path):
    events = make_events({"run": [1]}, provenance={"mine": np.arange(2), "place": tmp_path})
    record = kloepy.provenance(kloepy.read(kloepy.write(tmp_path / "f.root", events)))
    assert (record["mine"], record["place"]) == ([0, 1], str(tmp_path))


def test_each_chunk_is_asked_where_it_came_from(path):
    chunks = [make_events({"run": [1]}, provenance=each) for each in ({}, {"origins": [str(path)]})]
    with pytest.raises(FileError, match="never overwritten"):
        kloepy.write(path, chunks)


def test_a_copy_of_a_remote_input_may_be_overwritten(path):
    record = {"identities": {identity_at(path): "memory://f.root"}}
    assert len(kloepy.read(kloepy.write(path, make_events({"run": [1]}, provenance=record)))) == 1


@pytest.mark.parametrize(
    "values",
    [
        ak.Array([1, None, 3])[::2],
        ak.Array([[{"a": 1.5}, None], [{"a": 2.5}]])[:, :1],
        ak.Array([{"a": 1}, {"a": 3}, None])[:2],
        ak.Array([[{"a": 1, "b": 2}], [{"a": 3, "b": 4}], [{"a": 5, "b": 6}]])[:2],
        ak.Array([[1], [2, 3], [4]])[1:],
        ak.Array([{"a": "x", "b": 1}, {"a": "yz", "b": 2}]),
        ak.Array([[], []]),
        ak.unflatten(np.arange(18).reshape(3, 2, 3), [1, 2]),
    ],
)
def test_a_field_is_written_however_it_lies_in_memory(tmp_path, values):
    path = kloepy.write(tmp_path / "f.root", make_events({"run": [1, 1], "mine": values}))
    assert kloepy.read(path).mine.to_list() == values.to_list()


@pytest.mark.parametrize("dtype", ["float16", "complex64", "datetime64[s]"])
def test_a_type_that_root_lacks_is_refused(tmp_path, dtype):
    with pytest.raises(UsageError, match="that kloepy cannot write"):
        kloepy.write(tmp_path / "f.root", make_events({"mine": np.ones(2, dtype)}))


@pytest.mark.filterwarnings("error::kloepy.errors.FallbackWarning")
@pytest.mark.parametrize("key", ["simulation", "left_out", "collections"])
def test_an_export_warns_of_zeros_only_where_kloepy_left_them(tmp_path, key):
    events = make_events({"run": [1]}, provenance={key: {"a": 1}})
    with pytest.warns(kloepy.FallbackWarning, match="hold zeros: nev") as caught:
        kloepy.write(tmp_path / "f.root", events, dialect={"branches": "nrun nev"})
    kloepy.write(tmp_path / "g.root", events, dialect={"branches": "nrun"})
    assert [each.filename for each in caught] == [__file__]


def test_an_export_keeps_of_its_provenance_what_weights_and_truth_need(tmp_path):
    record = {"generated": {"events": 7}, "particles": {"U": 99}, "seed": 3}
    events = make_events({"run": [1], "event": [2]}, provenance=record)
    path = kloepy.write(tmp_path / "f.root", events, dialect={"branches": "nrun nev"})
    back = kloepy.provenance(kloepy.read(path))
    assert [back.get(key) for key in record] == [{"events": 7}, {"U": 99}, None]
