"""The production's page and its log, from books that are filled by hand."""

import logging
import re
from datetime import datetime
from types import SimpleNamespace

import pytest

from kloepy.catalog.internal import ledger_of
from kloepy.events import STREAMS
from kloepy.production import Estimate, RunResult, judge_runs, production_report
from kloepy.production._lineage import VERSIONS
from kloepy.production.manager import _manager, _overview, _progress
from support import sqlite_only

SOUND = {"energy_scale": [0.99, 0.001], "time_offset": [0.0, 0.01]}


def enter(catalog, run, status="done", campaign="", events=0, values=SOUND, **details):
    """Enter a job, as if a manager had left it so. Half of its events are in ``ksl``."""
    streams = dict.fromkeys(STREAMS, 0) | {"ksl": events // 2}
    details = {"versions": VERSIONS, "summary": dict(events_read=events, streams=streams)} | details
    with ledger_of(catalog).claim(run, campaign) as claim:
        claim.set_status(status, "", **details)
        if status == "done" and not campaign:
            claim.publish([], [], measurements={"values": values, "streams": streams})


@pytest.fixture
def charts(monkeypatch):
    """What is given to each chart, by its label."""
    drawn = {}
    monkeypatch.setattr(_overview, "growth_chart", drawn.update)
    monkeypatch.setattr(_overview, "trend_chart", lambda *args: drawn.update({args[2]: args}))
    return drawn


@pytest.fixture
def clock(monkeypatch, caplog):
    """A clock that moves only when it is set."""
    own = SimpleNamespace(now=1000.0, monotonic=lambda: own.now)
    for module in _manager, _progress:
        monkeypatch.setattr(module, "time", own)
    caplog.set_level(logging.INFO, "kloepy.production")
    return own


@sqlite_only
def test_the_page_sums_the_runs_and_draws_their_trends(catalog, charts, lines_of):
    days = [datetime(2002, 5, day) for day in (1, 2, 3, 4)]
    for run, luminosity in enumerate([1000.5, 20, 300, None]):
        catalog.set_run(run, luminosity=luminosity, taken=days[run])
    enter(catalog, 0, events=2000)
    enter(catalog, 1, events=10, values=SOUND | {"z": [2.0, 0.1]})
    enter(catalog, 2, "failed", events=500, error="no space")
    enter(catalog, 3, events=30, values=SOUND | {"z": [9.0, 0.1]})
    catalog.set_quality(3, "good", "seen")
    lines = lines_of(production_report(catalog))
    assert lines[2].endswith(
        "1,020.50 of 1,320.50 nb⁻¹ are reconstructed, with 2,040 events. Runs: 3 done, 1 failed."
    )
    assert lines[3:10] == [
        "Quality of those that are done: 2 good, 1 suspect.",
        "Needs attention",
        "1 failed",
        "Run 2: no space",
        "1 suspect",
        "Run 1: beam spot in z is 2 ± 0.1 cm, not 0 ± 1.5",
        "Trends",
    ]
    assert [line.split("|")[:5] for line in lines[-4:]] == [
        ["0", "2002-05-01 00:00", "done", "good", "1,000.50"],
        ["1", "2002-05-02 00:00", "done", "suspect", "20.00"],
        ["2", "2002-05-03 00:00", "failed", "unknown", "300.00"],
        ["3", "2002-05-04 00:00", "done", "good (by hand: seen)", ""],
    ]

    assert charts["beam spot in z [cm]"][:2] == ({1: (2, 0.1), 3: (9, 0.1)}, {1, 3})
    assert charts["energy scale"][3] == (0.99, 0.03)
    assert charts["rate of ksl [nb]"][0][1] == pytest.approx((5 / 20, 5**0.5 / 20))
    assert charts["taken"] == list(zip(days, [1000.5, 20, 300]))
    finished = [job["changed"] for job in ledger_of(catalog).jobs()]
    assert charts["reconstructed"] == list(zip(finished, [1000.5, 20]))


@sqlite_only
def test_the_page_counts_campaigns_and_lists_the_gravest_and_latest_first(
    catalog, charts, lines_of
):
    states = "done", "done", "failed", "running", "running", "outdated", "ready", "ready"
    for run, status in enumerate(states):
        catalog.set_run(run)
        enter(catalog, run, status, "k", events=600 + run)
    with ledger_of(catalog).claim(6, "k") as claim:
        claim.set_status("running", "")
        lines = lines_of(production_report(catalog))
    assert "k|2|1|3|2|1,201" in lines
    start = lines.index("1 failed")
    assert [line.removesuffix(": campaign k: run it again") for line in lines[start:][:7]] == [
        *["1 failed", "Run 2", "2 interrupted", "Run 4", "Run 3", "1 outdated", "Run 5"]
    ]
    assert charts == {}


@sqlite_only
def test_many_runs_are_folded_into_blocks_with_the_latest_open(catalog, tmp_path, lines_of):
    (tmp_path / "runs.csv").write_text("run\n" + "\n".join(map(str, range(1, 103))))
    catalog.import_runs(tmp_path / "runs.csv")
    for run in range(1, 8):
        enter(catalog, run, "failed", error="why")
    with ledger_of(catalog).claim(8, "") as claim:
        claim.set_status("running", "")
        page = production_report(catalog, tmp_path / "web/page.html")
    assert page == tmp_path / "web/page.html"
    lines, text = lines_of(page), page.read_text("utf-8")
    assert [line for line in lines if re.fullmatch(r"\d+ to \d+", line)] == [
        "101 to 102",
        "1 to 100",
    ]
    assert re.findall(r"<details open><summary>(\d+)", text) == ["101"]
    assert lines[lines.index("7 failed") :][5:9] == [
        *["Run 3: why", "2 more", "Run 2: why", "Run 1: why"]
    ]
    assert set(re.findall(r'href="(.*?)"', text)) == {
        f"./../store/disk/data/{run}/report.html" for run in range(1, 8)
    }


@sqlite_only
def test_the_page_counts_the_runs_of_an_earlier_kloepy(catalog, charts, lines_of):
    assert "Nothing." in lines_of(production_report(catalog))
    for run, versions in enumerate([None, {"dst": 0}, {"dst": VERSIONS["dst"]}]):
        catalog.set_run(run)
        enter(catalog, run, versions=versions)
    lines = lines_of(production_report(catalog))
    assert lines[lines.index("Needs attention") + 1].startswith("An earlier kloepy made 2 of")


@sqlite_only
def test_references_are_remembered_and_rates_follow_the_luminosity(catalog):
    catalog.set_run(0)
    catalog.set_run(1, luminosity=2)
    enter(catalog, 1, events=800)
    unmeasured, found = judge_runs(catalog, {"rate_ksl": [100, 20]})
    assert (unmeasured.quality, found.quality) == ("unknown", "bad")
    assert found.values["rate_ksl"] == (200, 10)
    assert judge_runs(catalog)[1] == found
    catalog.set_run(1, luminosity=4)
    assert judge_runs(catalog)[1].quality == "good"
    catalog.set_run(1, luminosity=0)
    assert list(judge_runs(catalog)[1].values) == list(SOUND)


def test_a_step_logs_its_rest_at_its_own_pace_at_most_every_ten_seconds(clock, caplog):
    tell = _progress.logged("dst")
    for seconds, done in [(0, 1000), (11, 1000), (12, 1100), (22, 1500), (23, 2000), (99, 5000)]:
        clock.now = 1000 + seconds
        tell(done, 5000)
    assert caplog.messages == [
        "dst: 4,000 events to do",
        "dst: 1,100 of 5,000 events, about 0:07:48 left",  # 12 s × 3,900 / 100
        "dst: 2,000 of 5,000 events, about 0:01:09 left",  # 23 s × 3,000 / 1,000
    ]


def test_the_rest_of_a_production_is_estimated_from_the_runs_that_were_done(clock, caplog):
    def taking(seconds, run, status):
        def work():
            clock.now += seconds
            return RunResult(run, status)

        return work

    work = [
        (RunResult(1, "current"), 0),
        (taking(0, 2, "done"), 0),
        (taking(30, 3, "done"), 100),
        (taking(0, 4, "busy"), 500),
        (taking(50, 5, "done"), 300),
        (taking(9, 6, "done"), 200),
    ]
    assert [result.run for result in _manager.with_estimates(work)] == [1, 2, 3, 4, 5, 6]
    assert caplog.messages == [
        "run 2: done",
        "run 3: done; about 0:05:00 left for the others",  # 30 s × 1,000 / 100
        "run 5: done; about 0:00:40 left for the others",  # 80 s × 200 / 400
        "run 6: done",
    ]


def test_an_estimate_is_told_in_words():
    assert str(Estimate(1200, 3_000_000, 3725.6, 2_500_000_000)) == (
        "3,000,000 events in 1,200 runs will take about 1:02:06 of one core, 2.5 GB of disk, "
        "and as much of the archive"
    )
