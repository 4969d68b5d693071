"""From what a user names to files. None of these files is opened."""

import json
import os
import re
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import fsspec
import pytest

from kloepy.errors import FileError, MissingFileError, UsageError
from kloepy.io.internal import Input, as_fileset, distinct, expand, held
from kloepy.io.sources import is_kid

FILES = """a.root $HOME.root a%20b.root dbraw:x d/b.root d/a.root d/z/c.ROOT d/.part.root d/notes.md
    e/notes.md""".split()
IN_D = ["d/a.root", "d/b.root", "d/z/c.ROOT"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", "d")
    for name in map(Path, [*FILES, "with space.root"]):
        name.parent.mkdir(parents=True, exist_ok=True)
        name.touch()
    Path("d/broken.md").symlink_to("gone")
    Path("d/plain").touch()
    Path("d/link").symlink_to("notes.md")


def paths(source, **options):
    return [each.path for each in expand(source, **options)]


@pytest.mark.parametrize(
    ("source", "found"),
    [
        ("d", IN_D),
        ("d/[abz]*t", IN_D[:2]),
        ("d/**/*.ROOT", IN_D[2:]),
        ("**/z", IN_D[2:]),
        ("~/b.root", ["d/b.root"]),
        ("$(HOME)/b.root", ["d/b.root"]),
        ("$HOME.root", ["$HOME.root"]),
        ("dbraw:x", ["dbraw:x"]),
        ("memory://$NOT_SET.txt", ["memory://$NOT_SET.txt"]),
        (iter([Path("d/b.root"), "a.root"]), ["d/b.root", "a.root"]),
    ],
)
def test_a_name_stands_for_its_files_in_order(source, found):
    assert paths(source) == found


@pytest.mark.parametrize(
    ("url", "names"), [("memory://kloe/?.root", ["a", "b"]), ("memory://kloe/", ["a", "b", "z/c"])]
)
def test_a_url_may_be_a_pattern_or_a_folder(url, names):
    memory = fsspec.filesystem("memory")
    memory.pipe({f"/kloe/{name}": b"" for name in ("b.root", "a.root", "z/c.root", "d.txt")})
    try:
        assert paths(url) == [f"memory://kloe/{name}.root" for name in names]
    finally:
        memory.rm("/kloe", recursive=True)


def test_a_pattern_that_matches_a_folder_and_its_files_gives_each_once():
    assert paths("d/z/**") == IN_D[2:]


@pytest.mark.parametrize(
    ("host", "name", "meant"),
    [("", "a%20b.root", "a%20b.root"), ("localhost", "with%20space.root", "with space.root")],
)
def test_a_file_url_is_unquoted_unless_a_file_has_that_name(tmp_path, host, name, meant):
    assert paths(f"file://{host}{tmp_path}/{name}") == [f"{tmp_path}/{meant}"]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("e", "the folder holds no .root files"),
        ("e/*.root", "no file matches"),
        ("d/broken.md", "a link to a file that is not there"),
        ("", "no such file"),
    ],
)
def test_what_is_missing_is_named_with_its_cause(source, cause):
    with pytest.raises(MissingFileError, match=re.escape(f"{source}: {cause}.")):
        expand(source)


@pytest.mark.parametrize(
    ("method", "source", "cause"),
    [("iterdir", "d", "cannot be listed"), ("stat", "x/a.root", "cannot be entered")],
)
def test_a_folder_that_is_closed_is_an_error(method, source, cause):
    refused = mock.patch.object(Path, method, side_effect=PermissionError(13, "Permission denied"))
    with refused, pytest.raises(FileError, match=cause):
        expand(source)


@pytest.mark.parametrize(("source", "cause"), [(3, "not 3"), (["a", 3], "not "), ([], "No input")])
def test_what_names_no_file_is_refused(source, cause):
    with pytest.raises(UsageError, match=cause):
        expand(source)


def test_errors_can_be_collected_instead():
    failed = []
    assert paths(["e", "a.root"], on_error=lambda path, _: failed.append(path)) == ["a.root"]
    assert failed == ["e"]


def test_files_are_skipped_only_in_a_folder_that_has_others():
    assert paths("d", skip=lambda path: "b" in path) == IN_D[::2]
    assert paths("d", skip=lambda path: True) == IN_D
    assert paths("d/*.root", skip=lambda path: "b" in path) == IN_D[:2]


def test_a_list_is_relative_to_itself_or_else_to_the_working_folder():
    Path("d/inner.txt").touch()
    Path("d/~").mkdir()
    Path("d/~/b.root").touch()
    lines = ["a.root:h1", "'with space.root'", "# b.root", "inner.txt", "~/b.root", "memory://c"]
    Path("d/files.LST").write_text("\n".join(lines))
    assert [each[:2] for each in expand("d/files.LST")] == [
        ("d/a.root", "h1"),
        ("with space.root", None),
        ("d/inner.txt", None),
        ("d/b.root", None),
        ("memory://c", None),
    ]


@pytest.mark.parametrize("name", ["'", "'a\"", "aba"])
def test_only_a_pair_of_quotes_is_taken_off(name):
    Path(name).touch()
    Path("files.list").write_text(name)
    assert paths("files.list") == [name]


def test_a_fileset_gives_trees_and_datasets():
    whole = {"object_path": "own", "steps": [[0, 4], [4, 9]], "num_entries": 9}
    files = {"a.root": whole, "d/a.root": {"object_path": None}, "d/b.root": "plain"}
    fileset = {"x": {"files": files, "treename": "usual"}, 7: ("a.root",)}
    assert [each[:3] for each in expand(fileset)] == [
        ("a.root", "own", "x"),
        ("d/a.root", "usual", "x"),
        ("d/b.root", "plain", "x"),
        ("a.root", None, "7"),
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({}, "lists no files"),
        (["a.root"], "not a coffea fileset"),
        ({"x": "a.root"}, "not a coffea fileset"),
        ({"x": [3]}, "not a coffea fileset"),
        ({"x": {"files": {"a.root": 3}}}, "not a coffea fileset"),
        ({"x": {"files": ["a.root"], "treename": 3}}, "not a coffea fileset"),
        ({"x": {"files": {"a.root": {"steps": [[2, 7]], "num_entries": 9}}}}, "the steps"),
        ({"x": {"files": {"a.root": {"steps": [0, 9], "num_entries": 9}}}}, "the steps"),
        (None, "not valid JSON"),
    ],
)
def test_a_bad_fileset_is_named_with_its_fault(content, cause):
    Path("set.json").write_text("{" if content is None else json.dumps(content))
    with pytest.raises(FileError, match=f"^set.json: {cause}"):
        expand("set.json")


@pytest.mark.parametrize(
    ("name", "is_one"), [("DBdst:", True), ("dbfs://a", False), ("db:", False)]
)
def test_a_kid_url_has_no_slashes(name, is_one):
    assert is_kid(name) == is_one


def test_a_filesets_name_replaces_the_catalogs(monkeypatch):
    monkeypatch.setattr("kloepy.catalog._catalog.resolve", lambda url: [Input(url, None, "raw")])
    assert [expand(each)[0].dataset for each in ("dbraw:", {"x": ["dbraw:"]})] == ["raw", "x"]


def test_a_file_comes_once_for_each_tree():
    first = [Input("a.root"), Input("a.root", "h2"), Input("gone"), Input("x", checksum="1")]
    again = [Input("./a.root"), Input("gone"), Input("y", checksum="1")]
    notes = []
    assert distinct(first, notes.append) == first
    assert (
        distinct(first + again[:1], notes.append) == distinct(first + again, notes.append) == first
    )
    assert notes == [
        "./a.root: given twice, read once.",
        "./a.root: given twice, read once. So are 2 more files.",
    ]


def test_files_without_inode_numbers_are_told_apart_by_their_paths():
    inputs = [Input("a.root"), Input("d/a.root"), Input("./a.root")]
    with mock.patch.object(Path, "stat", return_value=os.stat_result([0] * 10)):
        assert distinct(inputs, len) == inputs[:2]


def test_a_fileset_means_the_same_in_any_folder(tmp_path):
    inputs = [
        Input("a::b.root", "h1"),
        Input("zip://a.root::b.zip", "h2"),
        Input("zip://a.root::memory://b.zip", None, "far"),
        Input("kept", None, "far", access=nullcontext),
    ]
    near = {f"{tmp_path}/a::b.root": "h1", f"zip://a.root::{tmp_path}/b.zip": "h2"}
    far = {"zip://a.root::memory://b.zip": None, "kept": None}
    assert as_fileset(inputs) == {"default": {"files": near}, "far": {"files": far}}
    with pytest.raises(UsageError, match="can hold one tree of a file"):
        as_fileset([Input("a.root", "h1"), Input("a.root", "h2")])


def test_held_inputs_have_the_paths_of_their_copies():
    with held([Input("a"), Input("b", access=lambda: nullcontext("copy"))]) as local:
        assert local == [Input("a"), Input("copy")]
