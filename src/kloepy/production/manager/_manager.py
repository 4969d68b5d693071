"""What ``produce`` and ``campaign`` share: take a run, bring it up to date, archive, report."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from kloepy.catalog import Catalog, Run
from kloepy.catalog.internal import ledger_of
from kloepy.errors import DataWarning, FileError, KloepyError, UsageError
from kloepy.production.jobs import Job
from kloepy.production.manager._overview import production_report
from kloepy.production.manager._steps import Steps

CatalogLike = Catalog | str | os.PathLike[str] | None
Runs = int | tuple[int, int] | None


class RunResult(NamedTuple):
    """What the job manager did with a run."""

    run: int
    status: str
    """``done``; ``current`` if nothing was due; ``busy`` if another manager has it; ``waiting``;
    or ``failed``."""
    steps: tuple[str, ...] = ()
    """Those that had to be done."""
    message: str = ""
    """Why it waits or has failed, or what else is worth knowing."""


class Task(NamedTuple):
    """A run's work. It returns what is to be stored with the run."""

    lineage: str
    work: Callable[[Steps], dict[str, Any]]


def open_catalog(catalog: CatalogLike) -> Catalog:
    return catalog if isinstance(catalog, Catalog) else Catalog(catalog, create=False)


def chosen_runs(catalog: Catalog, runs: Runs, required: bool = True) -> list[Run]:
    if runs is None:
        return catalog.runs()
    span = np.atleast_1d(runs)
    if span.dtype.kind not in "iu" or span.shape not in ((1,), (2,)) or span[0] > span[-1]:
        raise UsageError(f"runs must be one number, or the lowest and the highest, not {runs!r}.")
    first, last = int(span[0]), int(span[-1])
    chosen = [run for run in catalog.runs() if first <= run.run_nr <= last]
    if required and not chosen:
        raise UsageError(f"The catalog has no run from {first} to {last}. See kloepy catalog runs.")
    return chosen


def carry_out(catalog: Catalog, job: Job, run: int, campaign: str, task: Task) -> RunResult:
    if ledger_of(catalog).is_done(run, campaign, task.lineage):
        return RunResult(run, "current")
    with ledger_of(catalog).claim(run, campaign) as claim:
        if claim is None:
            return RunResult(run, "busy")
        if ledger_of(catalog).is_done(run, campaign, task.lineage):  # just now, by another manager
            return RunResult(run, "current")
        steps = Steps(catalog, claim, job)
        claim.set_status("running", task.lineage)
        try:
            of_run = task.work(steps)
            outdated = claim.publish(steps.done, steps.read, **of_run)
            _archive(steps)
            claim.set_status("done", task.lineage, summary=steps.report())
        except Exception as error:  # one run must not stop a production
            cause = str(error) if isinstance(error, KloepyError) else repr(error)
            cause = re.sub(r"[\0\ud800-\udfff]", "?", cause)
            claim.set_status("failed", task.lineage, error=cause)
            with suppress(FileError):
                steps.report(cause)
            return RunResult(run, "failed", tuple(steps.fresh), cause)
    _keep_space(catalog)
    return RunResult(run, "done", tuple(steps.fresh), "; ".join(_remarks(steps, outdated)))


def finish_round(
    catalog: Catalog, results: Iterable[RunResult], tell: Callable[[RunResult], None] | None
) -> list[RunResult]:
    listed = []
    for result in results:
        listed.append(result)
        if tell:
            tell(result)
    production_report(catalog)
    return listed


def _remarks(steps: Steps, outdated: int) -> Iterator[str]:
    if not any(step.result.get("events_read") for step in steps.done):
        yield "it has no events"
    if outdated:
        yield f"{outdated} earlier files are outdated"
    if outdated and not steps.claim.campaign:
        jobs = ledger_of(steps.catalog).jobs(run_nr=steps.claim.run)
        yield from (f"run campaign {job['campaign']} again" for job in jobs if job["campaign"])


def _archive(steps: Steps) -> None:
    campaign = steps.claim.campaign
    own = f"campaign = '{campaign}'" if campaign else "campaign is null"
    for kind in ("background", "mc", "mcdst") if campaign else ("raw", "datarec", "dst"):
        url = f"db{kind}:run_nr = {steps.claim.run} and {own} and status != 'retired'"
        outcome = steps.catalog.archive(url)
        if outcome.failed:
            raise FileError(outcome.failed[0])
        if outcome.done and "archive" not in steps.fresh:
            steps.fresh.append("archive")


def _keep_space(catalog: Catalog) -> None:
    if (limit := catalog.storage().disk_limit) is not None:
        for error in catalog.evict(keep=limit).failed:
            warnings.warn(error, DataWarning, stacklevel=2)
