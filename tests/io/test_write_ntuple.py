"""An export as a file: its baskets, its record and its warnings."""

import json
import warnings

import awkward as ak
import pytest
import uproot

import kloepy
from kloepy.events import make_events
from kloepy.io import _write_ntuple


def test_an_export_has_zlib_baskets_of_a_fixed_size_and_says_what_it_is(tmp_path, monkeypatch):
    monkeypatch.setattr(_write_ntuple, "_ENTRIES", 3)
    dialect = {"branches": "nrun nev mcflag", "tree": "/a/b"}
    with warnings.catch_warnings(action="error"):
        path = kloepy.write(
            tmp_path / "f.root", make_events({"run": [1] * 7, "event": [2] * 7}), dialect=dialect
        )
    with uproot.open(path) as file:
        assert (file.file.compression.name, file["a/b"].title) == ("ZLIB", "PROD2NTU")
        assert file["a/b/nrun"].entry_offsets == [0, 3, 6, 7]
        assert json.loads(file["kloepy_export"]) == dict(
            format_version=1, tree="a/b", dialect=dialect, unfilled=["mcflag"],
            provenance={"kloepy": kloepy.__version__},
        )  # fmt: skip
    assert kloepy.io.inspect(path, tree="a/b;1").columns == ["run", "event"]


@pytest.mark.parametrize("dialect", [None, "prod2ntu"])
def test_no_chunks_make_no_file(tmp_path, dialect):
    with pytest.raises(kloepy.KloepyError, match="no chunk to take the columns from"):
        kloepy.write(tmp_path / "f.root", [], dialect=dialect)


def test_warnings_gather_all_chunks_and_point_at_the_users_line(tmp_path):
    def chunk(code):
        trigger = ak.zip({"code": [code], "chamber": [True]})
        return make_events({"Trigger": trigger, "Vertex": ak.zip({"x": [[1.0] * 21]})})

    with pytest.warns(kloepy.DataWarning) as caught:
        kloepy.write(tmp_path / "f.root", [chunk(2), chunk(4)], dialect={"branches": "type xv"})
    causes = "Trigger.chamber disagrees", "2 events have more than 20 rows of Vertex"
    for each, cause in zip(caught, causes, strict=True):
        assert (cause in str(each.message), each.filename) == (True, __file__)


def test_a_branch_cannot_be_zeros_in_only_some_chunks(tmp_path):
    chunks = [make_events({"run": [1], "event": [2]}), make_events({"run": [1]})]
    with pytest.raises(kloepy.KloepyError, match="nev differs between chunks"):
        kloepy.write(tmp_path / "f.root", chunks, dialect={"branches": "nrun nev"})


def test_digits_are_raw_only_until_there_are_clusters():
    digits = {"CellDigit": ak.zip({"address": [[1]]})}
    both = digits | {"Cluster": ak.zip({"energy": [[1.0]]})}
    assert [_write_ntuple.is_raw(make_events(each)) for each in (digits, both)] == [True, False]
