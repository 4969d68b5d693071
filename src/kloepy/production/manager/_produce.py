"""The job manager for data: calibrate, reconstruct, stream, make DSTs and archive."""

import time
import tomllib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import tomli_w

from kloepy._support.code import source_hash
from kloepy._support.numbers import plain_numbers
from kloepy._support.settings import Loadable, changes_of
from kloepy._support.stopwatch import recording, timed
from kloepy._support.text import check_name
from kloepy.calibration import PROCEDURES, calibrate
from kloepy.calibration.internal import missing_inputs
from kloepy.catalog import Catalog, File, Run
from kloepy.catalog.internal import (
    DATA,
    Step,
    database_of,
    inputs_of,
    ledger_of,
    remember_dialect,
    stored_dialect,
)
from kloepy.chain import Config
from kloepy.detector.conditions import Conditions
from kloepy.errors import UsageError
from kloepy.io import inspect
from kloepy.io.internal import DialectLike, Request, held
from kloepy.production import _lineage as lineage
from kloepy.production._runner import chunks_of, summed
from kloepy.production.jobs import MERGE_SIZE, Job, Scheduler, check_sizes, executor_for
from kloepy.production.manager import _manager as manager
from kloepy.production.manager._manager import CatalogLike, RunResult, Runs, Task
from kloepy.production.manager._steps import Steps
from kloepy.production.processors import DST_STREAMS

_PER_RUN = ("columns", "energy_scale", "time_scale")  # as in the paper
_RETRY = 3600.0  # s before a watching manager tries a failed run again


@plain_numbers
def produce(
    catalog: CatalogLike = None,
    *,
    runs: Runs = None,
    calibrations: Iterable[str] | None = None,
    config: Loadable[Config] = None,
    workers: int = 1,
    scheduler: Scheduler = None,
    chunk_size: int = 20_000,
    merge_size: int = MERGE_SIZE,
    watch: float | None = None,
    on_run: Callable[[RunResult], None] | None = None,
    dialect: DialectLike = None,
) -> list[RunResult]:
    """Bring every run that is ready up to date, and write the production's ``report.html``.

    The catalog remembers ``calibrations``, ``config`` and ``dialect``, so that all job managers
    agree.

    Args:
        catalog: A ``Catalog``, or its location.
        runs: One run, or the first and the last to look at.
        calibrations: Procedures for each run; at first ``columns``, ``energy_scale`` and
            ``time_scale``. Those that a run's files cannot serve are left out with a warning.
        config: As for ``reconstruct``.
        workers: As for ``process``.
        scheduler: As for ``process``.
        chunk_size: As for ``process``.
        merge_size: As for ``process``.
        watch: Seconds to wait before looking for runs again, until interrupted.
        on_run: Called as each run ends.
        dialect: Of the raw files, as for ``read``.
    """
    check_sizes(workers, chunk_size)
    if watch is not None and not 0 < watch < 1e9:
        raise UsageError(f"watch must be a positive number of seconds, not {watch}.")
    catalog = manager.open_catalog(catalog)
    _remember(catalog, calibrations, config)
    remember_dialect(database_of(catalog), dialect)
    failures: dict[tuple[int, str], float] = {}
    with executor_for(workers, scheduler) as executor:
        job = Job(executor, chunk_size, merge_size)
        while True:
            results = manager.finish_round(
                catalog,
                _round(catalog, job, manager.chosen_runs(catalog, runs, watch is None), failures),
                on_run,
            )
            if watch is None:
                break
            time.sleep(watch)
    return results


def stored_config(catalog: Catalog) -> Config:
    return Config.load(tomllib.loads(database_of(catalog).setting("config") or ""))


def _remember(
    catalog: Catalog, calibrations: Iterable[str] | None, config: Loadable[Config]
) -> None:
    new: dict[str, Any] = (
        {} if config is None else {"config": tomli_w.dumps(changes_of(Config.load(config)))}
    )
    if calibrations is not None:
        names = [calibrations] if isinstance(calibrations, str) else list(calibrations)
        for name in names:
            check_name("procedure", name, PROCEDURES)
        new["calibrations"] = list(filter(names.__contains__, PROCEDURES))
    for key, value in new.items():
        database_of(catalog).remember(key, value)


def _round(
    catalog: Catalog, job: Job, runs: list[Run], failures: dict[tuple[int, str], float]
) -> Iterator[RunResult]:
    for run in runs:
        if run.status == "open":
            yield RunResult(run.run_nr, "waiting", message="more files are to come")
        elif run.status != "empty":
            task = _task(catalog, run.run_nr)
            if time.monotonic() >= failures.get((run.run_nr, task.lineage), 0):
                result = manager.carry_out(catalog, job, run.run_nr, DATA, task)
                if result.status == "failed":
                    failures[run.run_nr, task.lineage] = time.monotonic() + _RETRY
                yield result


def _task(catalog: Catalog, run: int) -> Task:
    raw = ledger_of(catalog).current(run, "raw")
    config = stored_config(catalog)
    given = ledger_of(catalog).conditions(run, calibrated=False)
    procedures = database_of(catalog).setting("calibrations")
    procedures = list(_PER_RUN if procedures is None else procedures)
    key = lineage.digest(
        [file.checksum for file in raw],
        given.to_dict(),
        lineage.of_reconstruction(given, config),
        procedures and [*procedures, source_hash("kloepy.calibration")],
        *filter(None, [stored_dialect(database_of(catalog))]),
    )

    def work(steps: Steps) -> dict[str, Any]:
        conditions = given
        if raw and procedures:
            step = steps.once(key, partial(_calibrate, steps, key, raw, procedures, given, config))
            conditions = Conditions.from_dict(tomllib.loads(step.result["conditions"]))
        streams = steps.reconstruct(raw, conditions, config)
        wanted = {
            file: [str(file.stream_code)] for file in streams if file.stream_code in DST_STREAMS
        }
        steps.reduce(wanted, conditions, config)
        counted = [step.result["luminosity"] for step in steps.done if "luminosity" in step.result]
        return {"calibrated": conditions.to_toml(), "measured_luminosity": sum(counted) or None}

    return Task(lineage.digest(key, lineage.of_dsts(given, config)), work)


def _calibrate(
    steps: Steps, key: str, raw: list[File], names: list[str], given: Conditions, config: Config
) -> Step:
    conditions = given
    notes = []
    with held(inputs_of(steps.catalog, raw)) as inputs, recording() as seconds, timed("calibrate"):
        held_columns = [
            inspect(item.path, tree=item.tree, dialect=steps.dialect).columns for item in inputs
        ]
        usable = []
        for name in names:
            if missing := {need for each in held_columns for need in missing_inputs(name, each)}:
                notes.append(f"{name}: left out, as the files lack {', '.join(sorted(missing))}.")
            else:
                usable.append(name)
        if usable:
            chunks = chunks_of(inputs, steps.job.chunk_size, Request.of((), dialect=steps.dialect))
            sample = partial(
                summed, request=steps.request, executor=steps.job.executor, chunks=chunks
            )
            found = calibrate(sample, usable, conditions=given, config=config)
            place = steps.place("calibration", key)
            found.save(place / "conditions.toml")
            found.plot(place)
            conditions = found.conditions
            notes = notes + found.notes
    result = {"conditions": conditions.to_toml(), "notes": notes, "seconds": seconds}
    return steps.claim.record(key, "calibrate", result)
