"""``kloepy catalog``: what each command asks of the catalog, and what it prints of the answer."""

import json
import re
import sys
from datetime import datetime
from pathlib import Path
from unittest import mock

import pytest

from kloepy import production
from kloepy.catalog import Campaign, Copy, File, Outcome, Quality, Run, Storage, Usage

WHEN = datetime(2005, 3, 1, 12, 30)


def file(number, kind, run, stream, campaign, size, status, archived=None):
    known = (number, kind, run, stream, campaign, f"f{number}", "t", 1100 * number, size)
    return File(*known, "sum", None, status, WHEN, None, archived)


FILES = [
    file(1, "raw", 7, None, None, 1500, "current", WHEN),
    file(2, "mcdst", 7, "ksl", "all", 2000, "outdated"),
    file(3, "dst", 8, "rad", None, 4000, "retired"),
    file(4, "dst", 8, "rpi", None, 8000, "lost"),
    file(5, "dst", 8, "kpm", None, 16000, "outdated"),
]
RUNS = [Run(7, WHEN, 1234.567, "done", 2, 3300, None), Run(8, WHEN, None, "failed", 3, 50, "why")]


def cells(out):
    """The rows of a table, without their empty cells."""
    return [re.split(r"\s{2,}", line.strip()) for line in out.splitlines()[2:]]


@pytest.fixture(autouse=True)
def filled(opened):
    opened.files.return_value, opened.runs.return_value = FILES, RUNS
    opened.storage.return_value = Storage("d", None, "c", 2500, 0)
    opened.retire.return_value = FILES[:2]
    for name in "add archive recall verify evict purge forget remove_run remove_campaign".split():
        getattr(opened, name).return_value = Outcome(FILES[:2])


@pytest.mark.parametrize(
    ("command", "call", "what"),
    [
        (
            "add a",
            mock.call.add(["a"], run=None, ready=True, tree=None, dialect=None),
            "registered",
        ),
        (
            "add a b --run 0 --open --tree t --dialect d",
            mock.call.add(["a", "b"], run=0, ready=False, tree="t", dialect="d"),
            "registered",
        ),
        ("archive u", mock.call.archive("u"), "archived"),
        ("recall u", mock.call.recall("u"), "on disk or in the cache"),
        ("verify u", mock.call.verify("u"), "good in every copy"),
        ("evict", mock.call.evict("disk", keep=0, registered=False), "evicted"),
        (
            "evict cache --keep 2kB --registered",
            mock.call.evict("cache", keep=2000, registered=True),
            "evicted",
        ),
        ("purge u -y", mock.call.purge("u"), "purged"),
        ("forget there", mock.call.forget("there"), "have no copy there any more"),
        ("remove-run 7 -y", mock.call.remove_run(7), "of run 7 removed"),
        ("remove-run 9", mock.call.remove_run(9), "of run 9 removed"),
        ("remove-campaign all -y", mock.call.remove_campaign("all"), "of campaign all removed"),
        ("remove-campaign no", mock.call.remove_campaign("no"), "of campaign no removed"),
    ],
)
def test_a_command_reaches_the_catalog_and_sums_its_files(run, opened, command, call, what):
    printed = run("catalog", *command.split(), "--catalog", "here")
    assert printed == (0, f"2 files {what} (3.5 kB).\n", "")
    assert opened.method_calls[-1] == call
    opened.by.assert_called_once_with("here", create=command.startswith("add"))


def test_what_was_left_or_failed_is_said(run, opened):
    opened.archive.return_value = Outcome([], ["in use"], ["full"])
    out = "left: in use\n0 files archived (0 bytes).\n"
    assert run("catalog", "archive") == (1, out, "error: full\n")


@pytest.mark.parametrize(
    ("command", "question"),
    [
        ("purge", "Delete every copy of 2 files (18.0 kB) for good?"),
        ("purge u", "Delete every copy of 4 files (30.0 kB) for good?"),
        ("remove-run 8", "Remove run 8 with its 3 files?"),
        ("remove-campaign all", "Delete the 1 files of campaign all for good?"),
        ("retire dbdst:", "Retire 5 files of 2 runs?"),
    ],
)
def test_nothing_is_lost_without_a_question(run, opened, command, question):
    status, _, errors = run("catalog", *command.split())
    assert (status, errors.partition(" [y/N]")[0]) == (1, question)
    assert [call[0] for call in opened.method_calls] == ["files"]


@pytest.mark.parametrize(
    ("url", "files", "is_terminal", "is_asked"),
    [
        ("dbdst: ", 1, False, True),
        ("dbdst:", 0, True, False),
        ("dbdst:run_nr = 7", 2, True, True),
        ("dbdst:run_nr = 7", 1, True, False),
        ("dbdst:run_nr = 7", 2, False, False),
    ],
)
def test_retiring_asks_about_all_files_or_about_several_on_a_terminal(
    run, opened, monkeypatch, url, files, is_terminal, is_asked
):
    opened.files.return_value = FILES[:files]
    terminal = mock.Mock(isatty=lambda: is_terminal, readline=lambda: "y")
    monkeypatch.setattr(sys, "stdin", terminal)
    _, out, errors = run("catalog", "retire", url)
    assert (out, bool(errors)) == ("2 files retired.\n", is_asked)
    assert opened.method_calls == [mock.call.files(url), mock.call.retire(url)]


def test_runs_are_listed(run):
    assert cells(run("catalog", "runs")[1]) == [
        ["7", "2005-03-01 12:30", "1,234.57", "2", "3,300", "done", "unknown"],
        ["8", "2005-03-01 12:30", "3", "50", "failed", "unknown", "why"],
    ]
    assert json.loads(run("catalog", "runs", "--json")[1])[1] == dict(
        run_nr=8, taken="2005-03-01T12:30:00", luminosity=None, status="failed", files=3,
        events=50, error="why", quality="unknown",
    )  # fmt: skip


def test_a_run_is_changed_and_shown_alone(run, opened):
    options = "--luminosity 0.5 --conditions c --taken 2005-03-01T12:30:00 --open".split()
    assert [row[0] for row in cells(run("catalog", "run", 8, *options)[1])] == ["8"]
    opened.by.assert_called_once_with(None, create=True)
    opened.set_run.assert_called_once_with(
        8, luminosity=0.5, conditions=Path("c"), taken=WHEN, ready=False
    )


def test_a_new_run_may_be_a_slip(run, opened):
    assert run("catalog", "run", 0)[1].startswith("Run 0 is new.")
    opened.set_run.assert_called_once_with(
        0, luminosity=None, conditions=None, taken=None, ready=None
    )


def test_imported_runs_are_shown(run, opened):
    opened.import_runs.return_value = [8]
    assert [row[0] for row in cells(run("catalog", "import", "runs.csv")[1])] == ["8"]
    opened.by.assert_called_once_with(None, create=True)
    opened.import_runs.assert_called_once_with(Path("runs.csv"))


def test_files_are_listed(run, opened):
    assert cells(run("catalog", "files", "u")[1])[:2] == [
        ["1", "raw", "7", "1,100", "1.5 kB", "current", "yes", "f1"],
        ["2", "mcdst", "7", "ksl", "all", "2,200", "2.0 kB", "outdated", "no", "f2"],
    ]
    opened.files.assert_called_once_with("u")


def test_files_as_json_have_their_copies_and_parents(run, opened):
    opened.copies.return_value = [Copy("there", "cache", None)]
    opened.parents.return_value = FILES[2:4]
    first = json.loads(run("catalog", "files", "--json")[1])[0]
    assert (first["name"], first["parents"]) == ("f1", [3, 4])
    assert first["copies"] == [dict(location="there", place="cache", verified=None)]


@pytest.mark.parametrize(
    ("options", "changes"),
    [
        ("", {}),
        ("--disk d --archive a --cache c", dict(disk="d", archive="a", cache="c")),
        ("--disk-limit 2kB --cache-limit None", dict(disk_limit=2000, cache_limit=None)),
    ],
)
def test_storage_changes_only_what_is_named(run, opened, options, changes):
    shown = " ".join(run("catalog", "storage", *options.split())[1].split())
    assert shown == "disk d archive none cache c disk_limit 2.5 kB cache_limit 0 bytes"
    opened.storage.assert_called_once_with(**changes)
    opened.by.assert_called_once_with(None, create=bool(changes))


def test_campaigns_are_listed(run, opened):
    opened.campaigns.return_value = [Campaign("all", "phi", 1200, 3, 45_000, 6 * 10**9)]
    rows = cells(run("catalog", "campaigns")[1])
    assert rows == [["all", "phi", "1,200", "3", "45,000", "6.0 GB"]]
    assert json.loads(run("catalog", "campaigns", "--json")[1])[0]["unfinished"] == 3


def test_usage_is_summed_for_each_place(run, opened):
    opened.usage.return_value = [
        Usage("disk", "raw", "current", 2, 1500),
        Usage("disk", "dst", "outdated", 5, 2000),
        Usage("cache", "raw", "current", 11, 8000),
    ]
    assert cells(run("catalog", "usage")[1]) == [
        ["disk", "raw", "current", "2", "1.5 kB"],
        ["disk", "dst", "outdated", "5", "2.0 kB"],
        ["disk", "all", "7", "3.5 kB"],
        ["cache", "raw", "current", "11", "8.0 kB"],
        ["cache", "all", "11", "8.0 kB"],
    ]
    assert [each["files"] for each in json.loads(run("catalog", "usage", "--json")[1])] == [
        2,
        5,
        11,
    ]


@pytest.fixture
def judged(stand_in, opened):
    found = [
        Quality(7, "bad", ("cold", "noisy"), "bad", None, {}),
        Quality(8, "good", ("cold",), "bad", "fine", {}),
        Quality(9, "bad", (), "good", "", {}),
    ]
    opened.quality.side_effect = lambda number: found[number - 7]
    return stand_in(production, "judge_runs", found)


def test_quality_is_listed_with_its_reasons(run, opened, judged):
    assert cells(run("catalog", "quality", "--references", "r")[1]) == [
        ["7", "bad", "cold; noisy"],
        ["8", "good", "by hand (fine); measured as bad; cold"],
        ["9", "bad", "by hand (no remark); measured as good"],
    ]
    judged.assert_called_once_with(opened, Path("r"))
    opened.set_quality.assert_not_called()


@pytest.mark.parametrize(("word", "verdict"), [("good", "good"), ("measured", None)])
def test_one_runs_quality_is_overruled_or_given_back(run, opened, judged, word, verdict):
    out = run("catalog", "quality", 8, "--set", word, "--remark", "why", "--json")[1]
    assert [each["run_nr"] for each in json.loads(out)] == [8]
    opened.set_quality.assert_called_once_with(8, verdict, "why")
    assert run("catalog", "quality", "--set", word)[0] == 2


def test_the_report_goes_where_it_is_asked_to(run, opened, stand_in):
    report = stand_in(production, "production_report", "there")
    assert run("catalog", "report", "-o", "r.html")[1] == "The report is in there\n"
    report.assert_called_once_with(opened, Path("r.html"))
