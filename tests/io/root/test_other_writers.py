"""Sound files that are unlike the usual ones."""

import struct

import awkward as ak
import pytest
import uproot
from coffea.nanoevents import NanoEventsFactory

import kloepy
from kloepy.errors import FileError
from kloepy.events import make_events
from kloepy.io.root import _new_header
from support import assert_same, ntuple_branches

TABLE = ak.Array(ntuple_branches())


def rntuple(path, table, **more):
    with uproot.recreate(path) as file:
        file.mkrntuple("h1", {name: table[name] for name in table.fields} | more)
    return path


def test_optional_types_without_a_missing_value_are_plain(tmp_path, events):
    is_kept = ak.fill_none(ak.max(TABLE.Enecl, axis=1) > 300, False)
    cut = ak.mask(TABLE, is_kept)[is_kept]
    assert 0 < len(cut) < len(TABLE)
    assert str(cut.nev.type.content) == "?int32"
    read = kloepy.read(rntuple(tmp_path / "f.root", cut))
    assert_same(read, events[is_kept])


@pytest.mark.filterwarnings("ignore:.*are skipped")
def test_the_entries_that_a_cut_left_as_none_are_skipped(tmp_path, events):
    small = TABLE[["nrun", "nev", "nclu", "Enecl", "Cur", "weight"]]
    path = rntuple(tmp_path / "f.root", small[ak.max(abs(small.Cur), axis=1) > 0])
    kept = events[ak.num(TABLE.Cur) > 0]
    assert 3 < len(kept) < len(events)
    with pytest.warns(kloepy.DataWarning, match=f"{24 - len(kept)} entries are None in every"):
        whole = kloepy.read(path)
    nano = NanoEventsFactory.from_root({path: "h1"}, schemaclass=kloepy.KloeSchema).events()
    for read in whole, nano, ak.concatenate(list(kloepy.iterate(path, step_size=5))):
        assert_same(read[["event", "weight"]], kept[["event", "weight"]])
        assert read.Cluster.energy.to_list() == kept.Cluster.energy.to_list()


def test_a_value_that_is_missing_in_an_event_is_never_invented(tmp_path):
    table = ak.Array({"nrun": [1, 1], "nev": [1, 2], "Enecl": [[1.0], [None]], "top": [None, 2.0]})
    with pytest.warns(kloepy.DataWarning, match=r"has missing values \(None\)") as caught:
        assert kloepy.read(path := rntuple(tmp_path / "f.root", table)).fields == ["run", "event"]
    assert {str(each.message).split("'")[1] for each in caught} == {"Enecl", "top"}
    with pytest.warns(kloepy.DataWarning, match="Enecl"):
        assert kloepy.read(path, branches=["top"]).top.to_list() == [None, 2.0]
    with pytest.raises(FileError, match=r"'Enecl' has missing values.*fill_none"):
        kloepy.read(rntuple(tmp_path / "g.root", table[["Enecl", "top"]]))


def test_a_file_may_describe_a_class_otherwise_than_uproot(tmp_path, monkeypatch):
    """As a private build of ROOT does: here a marker's size is a double, in the same version."""
    monkeypatch.setattr(
        _new_header, "_MARKER", _new_header._framed(2, struct.pack(">hhd", 1, 1, 1))
    )
    events = make_events({"run": [1, 2], "label": ["a", "b"]})  # text, so that uproot reads it
    path = kloepy.write(tmp_path / "f.root", events)
    data = path.read_bytes()
    start = data.index(b"fMarkerSize")
    as_float, as_double = struct.pack(">ii", 5, 4), struct.pack(">ii", 8, 8)  # type and bytes
    path.write_bytes(data[:start] + data[start:].replace(as_float, as_double, 1))
    assert kloepy.read(path).to_list() == events.to_list()
