"""The page that describes a whole production."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from kloepy.catalog import Catalog, Run
from kloepy.catalog.internal import DATA, disk_of, ledger_of, now
from kloepy.events import STREAMS
from kloepy.io.internal import write_text
from kloepy.production.processors import histograms
from kloepy.production.reports import bin_edges, growth_chart, render, run_chart, summarise


def production_report(catalog: Catalog, path: str | os.PathLike[str] | None = None) -> Path:
    """Write the page, by default as ``report.html`` in the catalog's disk folder."""
    runs = catalog.runs()
    jobs = ledger_of(catalog).jobs()
    done = {
        job["run_nr"]: job for job in jobs if job["campaign"] == DATA and job["status"] == "done"
    }
    page = render(
        "production.html",
        title="kloepy production report",
        time=now(),
        runs=runs,
        done=done,
        states=Counter(run.status for run in runs),
        taken=sum(run.luminosity or 0 for run in runs),
        reconstructed=sum(run.luminosity or 0 for run in runs if run.run_nr in done),
        summary=summarise(job["summary"] for job in done.values()),
        failures=[job for job in jobs if job["status"] == "failed"],
        campaigns=_campaigns(jobs),
        charts=_trends(runs, done),
    )
    target = Path(path or disk_of(catalog) / "report.html").expanduser()
    write_text(target, page)
    return target


def _campaigns(jobs: list[dict[str, Any]]) -> dict[str, Counter[str]]:
    counts: dict[str, Counter[str]] = {}
    for job in jobs:
        if job["campaign"] != DATA:
            events = job["summary"]["events_read"] if job["status"] == "done" else 0
            counts.setdefault(job["campaign"], Counter()).update(
                {job["status"]: 1, "events": events}
            )
    return counts


def _trends(runs: list[Run], done: dict[int, dict[str, Any]]) -> dict[str, str]:
    charts = {}
    known = [run for run in runs if run.luminosity]
    if known:
        finished = [run for run in known if run.run_nr in done]
        charts["Luminosity taken and reconstructed"] = growth_chart(
            {
                "taken": [(run.taken, run.luminosity or 0) for run in known],
                "reconstructed": [(done[r.run_nr]["changed"], r.luminosity or 0) for r in finished],
            }
        )
    sums = {run: job["summary"] for run, job in done.items() if job["summary"]["events_read"]}
    if sums:
        shares = {
            name: {
                run: 100 * each["streams"][name] / each["events_read"] for run, each in sums.items()
            }
            for name in STREAMS
        }
        charts["Stream fractions by run"] = run_chart(shares, "share of events [%]")
    peaks = {run: histograms(each["bins"]).get("ks_mass") for run, each in sums.items()}
    if medians := {run: _median(peak) for run, peak in peaks.items() if peak}:
        charts["K_S mass by run"] = run_chart({"": medians}, "median K_S mass [MeV]")
    return charts


def _median(entry: dict[str, Any]) -> float:
    below = np.cumsum([0, *entry["counts"]])
    return float(np.interp(below[-1] / 2, below, bin_edges(entry)))
