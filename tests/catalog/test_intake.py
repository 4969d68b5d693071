"""How raw files and tables of runs are entered."""

import hashlib
import os
import shutil
from datetime import UTC, datetime

import awkward as ak
import fsspec
import numpy as np
import pytest

import kloepy
from kloepy.catalog.intake import _register, _splitting, read_run_table
from kloepy.catalog.internal import ledger_of
from kloepy.events import make_events
from kloepy.events.internal import with_provenance
from support import write_tree


def write_raw(path, runs, first=1, **beam):
    columns = {"run": np.array(runs), "event": first + np.arange(len(runs))}
    if beam:
        columns["Beam"] = ak.zip({key: np.array(each) for key, each in beam.items()})
    return kloepy.write(path, make_events(columns))


def rows_of(tmp_path, text):
    (tmp_path / "runs.csv").write_text(text, "utf-8")
    return read_run_table(tmp_path / "runs.csv")


def test_a_file_is_entered_with_its_size_and_checksum_and_dates_its_run(books, tmp_path):
    path, taken = write_raw(tmp_path / "a.root", [0] * 3), datetime(2002, 5, 31, 14, tzinfo=UTC)
    os.utime(path, (0, taken.timestamp()))
    (file,) = books.add(path, ready=False).done
    assert file[1:8] == ("raw", 0, None, None, "a.root", "Events", 3)
    content = path.read_bytes()
    assert (file.size, file.checksum) == (len(content), hashlib.sha256(content).hexdigest())
    assert books.runs()[0].status == "open"
    books.add(write_raw(tmp_path / "b.root", [0], first=9))
    assert books.runs() == [(0, taken.replace(tzinfo=None), None, "ready", 2, 4, None)]


def test_a_run_carries_the_beam_of_its_first_event(books, tmp_path, monkeypatch):
    monkeypatch.setattr(_register, "_STEP", 1)
    books.add(write_raw(tmp_path / "none.root", [1], first=5))
    books.add(write_raw(tmp_path / "a.root", [1, 1], x=[0.12346, 0.5], z=[2.0, 2.0]))
    books.add(write_raw(tmp_path / "b.root", [1], first=9, x=[0.7]))
    beam = ledger_of(books).run(1).carried["beam"]
    assert (beam["x"], beam["z"]) == (0.1235, 2)

    (tmp_path / "runs.csv").write_text("run,beam.y\n1,0.3")
    books.import_runs(tmp_path / "runs.csv")
    (tmp_path / "runs.csv").write_text("run,beam.z,ready\n1,-1,no")
    books.import_runs(tmp_path / "runs.csv")
    beam = books.conditions(1).beam
    assert (beam.x, beam.y, beam.z, books.runs()[0].status) == (0.1235, 0.3, -1, "open")


def test_runs_are_found_and_split_across_the_steps_of_reading(books, tmp_path, monkeypatch):
    monkeypatch.setattr(_register, "_STEP", 2)
    monkeypatch.setattr(_splitting, "_STEP", 3)
    path = write_raw(tmp_path / "a.root", [0, 4, 0, 4, 4, 0, 9])
    files = books.add(path, ready=False).done
    assert {file.run_nr: kloepy.read(books.path(file)).event.to_list() for file in files} == {
        0: [1, 3, 6],
        4: [2, 4, 5],
        9: [7],
    }
    mark = hashlib.sha256(path.read_bytes()).hexdigest()[:12]
    assert books.path(files[1]) == tmp_path / f"store/disk/raw/4/a-{mark}.root"
    assert {run.status for run in books.runs()} == {"open"}
    books.retire("dbraw:run_nr = 4")
    assert books.add(path).done == files[1:2]


@pytest.mark.parametrize(("held", "given"), [(3, 4), (3, 0), (-1, None)])
def test_a_run_that_is_negative_or_not_the_given_one_is_refused(books, tmp_path, held, given):
    path = write_raw(tmp_path / "a.root", [held])
    assert f"holds run {held}, which is negative or not" in books.add(path, run=given).failed[0]


def test_a_file_without_a_run_belongs_to_one_run_only(books, tmp_path):
    path = kloepy.write(tmp_path / "a.root", make_events({"event": [1]}))
    with pytest.raises(kloepy.KloepyError, match="run"):
        books.add(path, run=-1)
    assert books.add(path, run=5).done[0].run_nr == 5
    assert "is file 1 of run 5 already" in books.add(path, run=6).failed[0]
    assert [run.run_nr for run in books.runs()] == [5]


def test_only_a_new_or_returning_file_reopens_a_finished_run(books, tmp_path):
    (file,) = books.add(path := write_raw(tmp_path / "a.root", [1]), run=1).done

    def status_after(source):
        books.finish(1)
        books.add(source)
        return books.runs()[0].status

    assert status_after(shutil.copy(path, tmp_path / "copy.root")) == "done"
    assert books.places(file) == ["disk", "disk"]
    books.retire("dbraw:")
    assert (status_after(path), books.files("dbraw:")) == ("ready", [file])
    assert status_after(write_raw(tmp_path / "b.root", [1], first=9)) == "ready"


def test_the_catalogs_own_products_and_urls_are_not_registered(books, tmp_path, monkeypatch):
    path = write_raw(tmp_path / "a.root", [1])
    books.make("product", checksum=hashlib.sha256(path.read_bytes()).hexdigest())
    assert books.add(path).kept == [f"{path}: is the catalog's own dst file 1."]
    monkeypatch.setenv("KLOEPY_CATALOG", str(tmp_path / "store"))
    with fsspec.open(url := f"memory://{tmp_path.name}.root", "wb") as file:
        file.write(path.read_bytes())
    for source in "dbdst:", url:
        assert "only files on a disk" in books.add(source).failed[0]
    assert "no such file" in books.add(tmp_path / "missing.root").failed[0]


def test_a_selection_is_entered_with_a_warning(books, tmp_path):
    events = with_provenance(make_events({"run": [1]}), selection="streams/ksl")
    with pytest.warns(kloepy.DataWarning, match=r"selection \(streams/ksl\).*file_id = 1"):
        assert books.add(kloepy.write(tmp_path / "a.root", events)).done


def test_a_tree_and_a_dialect_can_be_given_and_the_dialect_is_remembered(books, tmp_path):
    for run in 3, 4:
        branches = {"mine": [run], "nev": [1], "nclu": [1], "Enecl": [[5.0]]}
        write_tree(tmp_path / f"{run}.root", branches, "other")
    books.add(tmp_path / "3.root", tree="other", dialect={"names": {"mine": "nrun"}})
    books.add(tmp_path / "4.root", tree="other")
    assert [(file.run_nr, file.tree) for file in books.files()] == [(3, "other"), (4, "other")]


@pytest.mark.parametrize(
    ("delimiter", "cell", "value"),
    [
        (",", "1.234", 1.234),
        (";", "0,234", 0.234),
        (";", "1234,567", 1234.567),
        (";", "1,2345", 1.2345),
        (";", "1.23", 1.23),
        (",", "\N{MINUS SIGN}.5e1", -5),
        (",", "12.0", 12),
        (";", "[1, 2]", [1, 2]),
        (",", "Yes", True),
        (",", "FALSE", False),
        (",", "word", "word"),
    ],
)
def test_a_cell_is_read_as_a_number_a_list_a_truth_or_a_word(tmp_path, delimiter, cell, value):
    (row,) = rows_of(tmp_path, f"run{delimiter}beam.x\n7{delimiter}{cell}")
    assert repr(row.changes) == repr({"beam": {"x": value}})


def test_headings_may_have_other_names_and_units_and_comments_are_skipped(tmp_path):
    text = "Run Number;Luminosity [nb^-1];Taken (UTC);Ready\n# 6;1\n7,00;2;2002-05-31T01:00+02:00;0"
    assert rows_of(tmp_path, text) == [
        (3, 7, {"luminosity": 2, "taken": datetime(2002, 5, 30, 23), "ready": False}, {})
    ]


def test_each_word_for_a_truth_is_understood(tmp_path):
    words = "true", "YES", "1", "False", "no", "0"
    rows = rows_of(tmp_path, "run,ready\n" + "\n".join(f"{n},{w}" for n, w in enumerate(words)))
    assert [row.values["ready"] for row in rows] == [True] * 3 + [False] * 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("run;luminosity\n1;1.234", "line 2: '1.234' may have a decimal mark"),
        ("run,luminosity\n1,1 000", "line 2: '1 000' is no plain number"),
        ("run,,luminosity\n1,2,3", "line 2: a cell has no heading"),
        ("run,luminosity\n,2", "line 2: it has no run number"),
        ("run\n7.5", "line 2: '7.5' is no run number"),
        ("run,ready\n1,perhaps", "line 2: 'perhaps' is neither true nor false"),
        ("run,taken\n1,0001-01-01T00:00+02:00", "line 2: .* is out of range"),
        ("run,run_nr\n1,1", "line 1 has the heading 'run' twice"),
        ("run,beam.x [mm]\n1,1", "does not convert"),
        ("run,luminosity\n", "has no rows"),
    ],
)
def test_a_fault_in_a_table_is_named(tmp_path, text, cause):
    with pytest.raises(kloepy.KloepyError, match=cause):
        rows_of(tmp_path, text)


def test_empty_headings_over_empty_cells_do_no_harm(tmp_path):
    assert rows_of(tmp_path, "run,,,luminosity\n1,,,2,,")[0].values == {"luminosity": 2}
