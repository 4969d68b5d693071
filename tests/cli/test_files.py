"""The commands that look at a file, or turn it into another: inspect, display and export."""

import dataclasses
import re
from pathlib import Path
from unittest import mock

import awkward as ak
import pytest
import uproot

import kloepy
from kloepy.chain import STAGES
from kloepy.classify import CLASSIFIERS
from kloepy.events.internal import ALL_COLUMNS
from support import write_tree

READING = "--tree t --rename f=g".split()
BARE = kloepy.io.FileInfo("f.root", "h1", 1200, "KLOE ntuple", "6.30", ["run"], [], [], [], {})


@pytest.fixture
def inspect(run, stand_in, ntuple):
    """Return the rows that are printed for a file that differs from a bare one."""

    def inspect(*options, **changes):
        stand_in(kloepy.io, "inspect", dataclasses.replace(BARE, **changes))
        out = run("inspect", ntuple, *options)[1]
        assert out.startswith("f.root\n")
        assert out.endswith("\n\n")
        rows = re.sub(r"\n {18}(?=\S)", " ", out).splitlines()[1:-1]
        return [(row[:18].strip(), row[18:]) for row in rows]

    return inspect


def test_all_that_a_file_holds_is_printed(inspect):
    rows = inspect(
        dialect="ours",
        other_trees=["a", "b"],
        provenance=dict(kloepy="0.1", origins=["c"], stages=["d", "e"], seed=0, left_out=["Hit"]),
        columns=["run", "event", "Beam.px", "Beam.x"],
        other_branches=["E"],
        suggestions={"E": "Enecl"},
        notes=["f.root: odd"],
    )
    assert rows[:14] == [
        ("format", "KLOE ntuple, ROOT 6.30"),
        ("tree", "h1, 1,200 events"),
        ("dialect", "ours"),
        ("other trees", "a b"),
        ("kloepy", "0.1"),
        ("origins", "c"),
        ("stages", "d e"),
        ("seed", "0"),
        ("left out", "Hit"),
        ("per event", "run event"),
        ("Beam", "px x"),
        ("other branches", "E"),
        ("perhaps", "E is Enecl; if so, add --rename E=Enecl"),
        ("warning", "odd"),
    ]
    assert rows[-1] == ("nominal values", "stand in for Beam.sqrt_s, unless conditions give them")


def test_a_bare_file_allows_nothing(inspect):
    rows = inspect()
    assert rows[2:5] == [("per event", "run"), ("stages to run", "none"), ("classifiers", "none")]
    refused = [text.partition(", without ") for label, text in rows if label == "cannot run"]
    assert [name for name, _, columns in refused if columns] == list(CLASSIFIERS)


def test_a_full_file_allows_everything(inspect):
    rows = dict(inspect(columns=list(ALL_COLUMNS)))
    assert rows["classifiers"].split() == list(CLASSIFIERS)
    named = f"{rows['stages to run']} {rows['can be rerun']}".removeprefix("none").split()
    assert sorted(named) == sorted(stage.name for stage in STAGES)
    assert not {"cannot run", "nominal values"} & set(rows)


@pytest.mark.parametrize(
    ("size", "options", "end"),
    [(30, [], "b29"), (32, [], "b29 and 2 more (--branches)"), (32, ["--branches"], "b30 b31")],
)
def test_thirty_other_branches_are_listed_unless_all_are_asked_for(inspect, size, options, end):
    rows = dict(inspect(*options, other_branches=[f"b{n}" for n in range(size)]))
    assert rows["other branches"].startswith("b0 b1 ")
    assert rows["other branches"].endswith(end)


def test_long_rows_break_at_100_characters_and_never_in_a_name(run, stand_in, ntuple):
    names = ["a" * 80, "b", "c" * 81, "d", "e" * 40 + "-" + "e" * 50]
    stand_in(kloepy.io, "inspect", dataclasses.replace(BARE, other_trees=names))
    lines = run("inspect", ntuple)[1].splitlines()[3:7]
    assert [line[18:] for line in lines] == [f"{names[0]} b", *names[2:]]


@pytest.mark.parametrize(("options", "tree"), [(READING, "t"), (READING[2:], "own")])
def test_inspect_reads_as_it_is_told(run, stand_in, ntuple, options, tree):
    inspect = stand_in(kloepy.io, "inspect", BARE)
    run("inspect", f"{ntuple}:own", "--dialect", "d", *options)
    inspect.assert_called_once_with(str(ntuple), tree=tree, rename={"f": "g"}, dialect="d")


def test_inspect_goes_on_after_a_bad_file(run, ntuple, tmp_path):
    (tmp_path / "empty.root").touch()
    status, out, errors = run("inspect", tmp_path / "gone.root", tmp_path / "empty.root", ntuple)
    assert (status, "24 events" in out) == (1, True)
    assert re.findall(r"error: .*/(\w+)\.root: ", errors) == ["gone", "empty"]


@pytest.fixture
def drawn(stand_in):
    figure = mock.Mock()
    figure.savefig.side_effect = lambda path, format, dpi: path.write_text(f"{format} {dpi}")
    stand_in(kloepy, "reconstruct", "done")
    return stand_in(kloepy.plot, "display", figure)


@pytest.mark.parametrize(
    ("options", "entry", "truth", "name"),
    [("", 0, True, "event.png"), ("-e 5 --no-truth -o a.PDF", 5, False, "a.PDF")],
)
def test_display_draws_one_entry(
    run, stand_in, drawn, tmp_path, monkeypatch, options, entry, truth, name
):
    monkeypatch.chdir(tmp_path)
    read = stand_in(kloepy, "read", ["event"])
    out = run("display", "x", *READING, "--dialect", "d", "--conditions", "c", *options.split())[1]
    read.assert_called_once_with(
        "x", tree="t", rename={"f": "g"}, dialect="d", entry_start=entry, entry_stop=entry + 1
    )
    kloepy.reconstruct.assert_called_once_with(["event"], conditions=Path("c"))
    drawn.assert_called_once_with("done", truth=truth, conditions=Path("c"))
    assert out == f"The picture is in {name}\n"
    assert Path(name).read_text() == f"{name[-3:].lower()} 110"


@pytest.mark.parametrize(
    ("name", "message"), [("a.jpg", "must end in .png, .pdf or .svg"), ("a.svg", "no entry 24")]
)
def test_display_refuses_what_it_cannot_draw(run, ntuple, tmp_path, name, message):
    status, _, error = run("display", ntuple, "-e", 24, "-o", tmp_path / name)
    assert (status, message in error) == (1, True)


def test_export_reconstructs_only_raw_events(run, stand_in, tmp_path):
    raw = ak.Array([{"run": 5, "CellDigit": [{"address": 1}]}])
    done = ak.Array([{"run": 7}, {"run": 8}])
    iterate = stand_in(kloepy, "iterate", [raw, done])
    reconstruct = stand_in(kloepy, "reconstruct", ak.Array([{"run": 6}]))
    (dialect := tmp_path / "d.toml").write_text("tree = 'ours'\nbranches = 'nrun nev'")
    options = [*READING, *"--input-dialect d --conditions c --config e --chunk-size 7".split()]
    out = run("export", "x", "-o", tmp_path / "f.root", "--dialect", dialect, *options)[1]
    iterate.assert_called_once_with(["x"], tree="t", rename={"f": "g"}, dialect="d", step_size=7)
    assert reconstruct.call_args.kwargs == dict(conditions=Path("c"), config=Path("e"))
    assert out == (
        f"3 events are in {tmp_path}/f.root, as the tree ours. These branches hold zeros: nev.\n"
    )
    with uproot.open(tmp_path / "f.root") as file:
        assert file["ours/nrun"].array().to_list() == [6, 7, 8]


def test_export_writes_prod2ntu_unasked(run, stand_in, tmp_path):
    events = kloepy.read(write_tree(tmp_path / "in.root", {"nrun": [1], "nev": [2]}))
    iterate = stand_in(kloepy, "iterate", [events])
    assert "as the tree PROD2NTU/h1" in run("export", "x", "-o", tmp_path / "f.root")[1]
    assert iterate.call_args.kwargs["step_size"] == 20_000
