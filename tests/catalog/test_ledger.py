"""The books of runs and of their jobs, and who holds what."""

import os
import threading
from datetime import datetime, timedelta, timezone
from types import SimpleNamespace

import psutil
import pytest

import kloepy
from kloepy.catalog import Quality, _holds
from kloepy.catalog._tables import holds, now
from kloepy.catalog.internal import Output, ledger_of
from kloepy.errors import CatalogError


def record(claim, path, parents=()):
    path.write_text(path.name)
    return claim.record(path.name, "dst", {"n": 1}, parents, [Output(path, "dst", "ksl", 3)])


def publish(books, run=1, **values):
    with ledger_of(books).claim(run, "") as claim:
        claim.publish([], [], **values)


def test_a_run_counts_its_current_raw_files(books):
    books.make("a", kind="raw", events=5)
    books.make("b", kind="raw", events=7)
    books.make("c", kind="raw", events=11, status="retired")
    books.make("d", events=13)
    books.set_run(0)
    assert [run[3:] for run in books.runs()] == [("empty", 0, 0, None), ("ready", 2, 12, None)]


def test_a_run_keeps_what_is_not_given_and_its_time_in_utc(books):
    taken = datetime(2002, 5, 31, 1, tzinfo=timezone(timedelta(hours=2)))
    books.set_run(1, luminosity=0, taken=taken, ready=False, conditions={"beam": {"x": 0.5}})
    books.set_run(1)
    assert books.runs() == [(1, datetime(2002, 5, 30, 23), 0, "open", 0, 0, None)]
    assert books.conditions(1).beam.x == 0.5


@pytest.mark.parametrize("luminosity", [-0.1, float("inf"), float("nan")])
def test_an_impossible_luminosity_is_refused(books, luminosity):
    with pytest.raises(kloepy.KloepyError, match="must be 0 or more"):
        books.set_run(1, luminosity=luminosity)


def test_a_run_must_be_known_and_its_number_possible(books):
    for ask in books.quality, books.conditions, lambda run: books.set_quality(run, "bad"):
        with pytest.raises(CatalogError, match="has no run 5"):
            ask(5)
    for ask in books.quality, books.conditions, books.set_run, books.remove_run:
        with pytest.raises(kloepy.errors.UsageError, match="run"):
            ask(-1)


def test_a_given_luminosity_comes_before_the_measured_one(books):
    books.make("a", kind="raw")
    publish(books, measured_luminosity=2.5)
    assert (books.runs()[0].luminosity, len(books.files("dbraw:luminosity = 2.5"))) == (2.5, 1)
    books.set_run(1, luminosity=4)
    assert books.runs()[0].luminosity == 4


def test_an_operators_word_comes_before_the_measured_quality_until_withdrawn(books):
    books.set_run(0)
    books.make("a")
    publish(books, quality="bad", reasons=["why"], measurements={"values": {"x": [1, 0.1]}})
    books.set_quality(1, "good", "seen")
    assert books.quality(1) == Quality(1, "good", ("why",), "bad", "seen", {"x": (1, 0.1)})
    assert books.quality(0) == (0, "unknown", ("it has not been measured",), "unknown", None, {})
    assert [run.quality for run in books.runs()] == ["unknown", "good"]
    books.set_quality(1, None, "ignored")
    assert books.quality(1)[1:5] == ("bad", ("why",), "bad", None)
    with pytest.raises(kloepy.KloepyError, match="Did you mean 'good'"):
        books.set_quality(1, "god")


def test_a_verdict_on_measurements_that_were_replaced_meanwhile_is_dropped(books):
    books.set_run(1)
    publish(books, quality="good", measurements={"values": {}})

    def verdict(measurements, luminosity):
        publish(books, measurements={"values": {"x": [1, 0.1]}})
        return {"quality": "bad"}

    ledger_of(books).judge(verdict)
    assert books.quality(1).quality == "good"


def test_a_steps_files_wait_until_published_and_then_outdate_only_their_own_kind(books, tmp_path):
    raw = books.make("raw", kind="raw")
    for name, details in {
        "old": {},
        "older": {"status": "outdated"},
        "retired": {"status": "retired"},
        "other run": {"run": 2},
        "simulated": {"kind": "mc", "campaign": "k"},
    }.items():
        books.make(name, **details)
    before = books.statuses()
    with ledger_of(books).claim(1, "") as claim:
        step = record(claim, tmp_path / "new", [raw])
        (file,) = step.files
        assert (file.status, file.stream_code, file.events, file.size) == ("pending", "ksl", 3, 3)
        assert (claim.publish([step], [raw]), claim.retired()) == (1, 1)
    assert books.statuses() == before | {"new": "current", "old": "outdated"}
    assert [each.name for each in books.files() if each.analyzed] == ["raw"]
    assert ([each.name for each in books.parents(file)], books.parents(raw)) == (["raw"], [])


@pytest.mark.parametrize(
    ("conditions", "is_change"), [({"first_run": 1, "last_run": 9}, False), ({"beam": {}}, True)]
)
@pytest.mark.parametrize("by", ["operator", "calibration"])
def test_other_conditions_outdate_a_runs_monte_carlo(books, conditions, is_change, by):
    for run in 1, 2:
        books.make(f"mc {run}", kind="mc", campaign="k", run=run)
        books.finish(run, "k")
    books.make("data", kind="raw")
    books.finish(1)
    if by == "operator":
        books.set_run(1, conditions=conditions)
    else:
        publish(books, calibrated=kloepy.Conditions.load(conditions).to_toml())
    assert [name for name, s in books.statuses().items() if s != "current"] == ["mc 1"] * is_change
    assert books.campaigns()[0].unfinished == is_change
    assert books.runs()[0].status == ("ready" if is_change and by == "operator" else "done")


def test_calibrated_conditions_are_compared_with_the_last_calibrated_ones(books):
    books.set_run(1, conditions={"beam": {"x": 0.1}})
    calibrated = kloepy.Conditions.load({"beam": {"x": 0.2}}).to_toml()
    publish(books, calibrated=calibrated)
    books.finish(1, "k")
    publish(books, calibrated=calibrated)
    assert (books.campaigns()[0].unfinished, books.conditions(1).beam.x) == (0, 0.2)
    assert ledger_of(books).conditions(1, calibrated=False).beam.x == 0.1


def test_one_manager_has_a_run_and_writes_no_more_once_it_has_lost_it(books):
    books.set_run(1)
    ledger = ledger_of(books)
    with ledger.claim(1, "") as claim, ledger.claim(1, "") as second, ledger.claim(1, "k") as other:
        assert (second, other.campaign) == (None, "k")
        claim.set_status("running", "")
        assert books.runs()[0].status == "running"
        books._database.change(holds.delete())
        assert books.runs()[0].status == "interrupted"
        with pytest.raises(CatalogError, match="another job manager has taken run 1"):
            claim.set_status("done", "")


@pytest.mark.parametrize(
    ("changes", "silence", "is_alive"),
    [
        ({}, 60, True),
        ({"started": 1.5}, 0, True),
        ({"started": 2.5}, 0, False),
        ({"started": -2.5}, 0, False),
        ({"host": "elsewhere"}, 9.9, True),
        ({"host": "elsewhere"}, 10.1, False),
    ],
)
def test_a_hold_lives_with_its_process_or_elsewhere_for_ten_minutes(changes, silence, is_alive):
    started = psutil.Process().create_time() - psutil.boot_time() + changes.get("started", 0)
    host, renewed = changes.get("host", _holds._host()), now() - timedelta(minutes=silence)
    hold = SimpleNamespace(host=host, pid=os.getpid(), started=started, renewed=renewed)
    assert _holds.is_alive(hold) == is_alive


@pytest.mark.parametrize(("silence", "is_alive"), [(9.9, True), (10.1, False)])
def test_another_users_process_counts_as_one_elsewhere(monkeypatch, silence, is_alive):
    def hidden(pid):
        raise psutil.AccessDenied

    monkeypatch.setattr(psutil, "Process", hidden)
    renewed = now() - timedelta(minutes=silence)
    hold = SimpleNamespace(host=_holds._host(), pid=os.getpid(), renewed=renewed)
    assert _holds.is_alive(hold) == is_alive


def test_holds_are_renewed_until_the_last_one_ends(books, monkeypatch):
    monkeypatch.setattr(_holds, "_RENEWAL", 0.005)
    before, own, renewed = set(threading.enumerate()), books._store._holds, threading.Event()
    with own.hold("outer"):
        with own.hold("inner"):
            (renewer,) = set(threading.enumerate()) - before
        (first,) = books._database.rows(holds.select())
        change = books._database.change
        monkeypatch.setattr(books._database, "change", lambda how: (change(how), renewed.set()))
        assert renewed.wait(60)
        assert books._database.rows(holds.select())[0].renewed > first.renewed
    renewer.join(60)
    assert (renewer.is_alive(), books._database.rows(holds.select())) == (False, [])
