"""The main job: from input files to streams, DSTs and a summary."""

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any

from kloepy._support.numbers import plain_numbers
from kloepy._support.paths import users_path
from kloepy._support.settings import Loadable
from kloepy._support.text import suggest
from kloepy.chain import Config, Stage
from kloepy.chain.internal import Stages
from kloepy.classify import Classifier
from kloepy.errors import FileError, UsageError
from kloepy.events import STREAMS
from kloepy.events.internal import ALL_COLUMNS, owner_of
from kloepy.io.internal import DialectLike, Repeats, Request, Sources, distinct, expand
from kloepy.production import _lineage as lineage
from kloepy.production._run_conditions import ManyConditions, load_all
from kloepy.production.jobs import (
    MERGE_SIZE,
    BundleFolder,
    Job,
    OutputFolder,
    Planned,
    Progress,
    Scheduler,
    check_sizes,
    executor_for,
    output_stem,
    plan_input,
    run_tasks,
    workers_of,
)
from kloepy.production.processors import DST_STREAMS, BundleProcessor, matching_columns
from kloepy.production.reports import summarise, write_job_report

_FOLDERS = [*(f"streams/{name}" for name in STREAMS), *(f"dst/{name}" for name in DST_STREAMS)]


@plain_numbers
def process(
    source: Sources,
    output: str | os.PathLike[str],
    *,
    workers: int = 1,
    scheduler: Scheduler = None,
    chunk_size: int = 20_000,
    merge_size: int = MERGE_SIZE,
    tree: str | None = None,
    branches: Iterable[str] | None = None,
    rename: Mapping[str, str | None] | None = None,
    stages: Stages = None,
    conditions: ManyConditions = None,
    config: Loadable[Config] = None,
    progress: Progress | None = None,
    classifiers: Iterable[Classifier] = (),
    dialect: DialectLike = None,
    drop: Iterable[str] = (),
    upgrade: bool = False,
    bundle: bool = False,
) -> dict[str, Any]:
    """Reconstruct and classify files into ``output``, and return what ``summary.json`` holds.

    A bad input leaves no output and is listed under ``failed``; the others finish. What an earlier
    job finished with the same input and settings is not done again.

    Args:
        source: As for ``read``.
        output: The folder.
        workers: Local processes.
        scheduler: The address of a Dask scheduler, or a ``Client``, to use instead of them.
        chunk_size: Events that a worker holds at a time, which sets its memory. An input's last
            chunk may have up to 5% more.
        merge_size: Bytes up to which the outputs of an input's chunks are joined.
        tree: As for ``read``.
        branches: As for ``read``.
        rename: As for ``read``.
        stages: Run afresh first; then whatever is still missing is made.
        conditions: As for ``reconstruct``. Or several, as a list, a folder or a pattern of files;
            each event then takes those that hold for its run.
        config: As for ``reconstruct``.
        progress: Called with the events done and their total.
        classifiers: As for ``reconstruct``.
        dialect: As for ``read``.
        drop: Collections, columns or branches of your own to leave out of all outputs; ``*`` is a
            wildcard. Without it, streams keep all that their input holds.
        upgrade: Whether to make again what an earlier kloepy, with other results, has finished.
        bundle: Whether small inputs share their output files, which saves time and space.
            The summary then gives the ``entries`` that each input has in them.
    """
    check_sizes(workers, chunk_size)
    if "://" in os.fspath(output):
        raise UsageError(f"{output}: the output must be a folder on a disk. Copy it afterwards.")
    folder = BundleFolder(users_path(output))
    request = Request.of(None, branches, rename, dialect)
    processor = BundleProcessor(
        output,
        stages=stages,
        conditions=(all_conditions := load_all(conditions)),
        config=config,
        classifiers=classifiers,
        drop=drop,
    )
    settings = lineage.of_job(
        all_conditions, processor.config, [*processor.stages, *processor.classifiers]
    )
    given = (
        all_conditions,
        processor.config,
        processor.stages,
        processor.classifiers,
        processor.drop,
    )
    has_settings = any(given) or request != Request()

    with ExitStack() as stack:
        inputs = _Inputs(folder, stack)
        inputs.add(source, tree, request, processor.stages)
        inputs.check_drop(processor)
        executor = stack.enter_context(executor_for(workers, scheduler))
        stack.enter_context(folder.taken(_FOLDERS))
        versions = lineage.versions_of("reconstruct", "dst")
        job = Job(executor, chunk_size, merge_size, progress, versions, upgrade, has_settings)
        job.bundle = bundle
        if bundle:
            job.group_for = max(workers, workers_of(executor))
        elif processor.treats_inputs_alike():
            job.group_for = workers_of(executor)
        results = job.run(
            folder,
            [
                each.unit(lineage.digest(settings, repr(request), processor.drop))
                for each in inputs.good.values()
            ],
            partial(run_tasks, partial(processor.work, request)),
        )
        folder.discard_unfinished_bundles()
        summary = inputs.summary(results)
        write_job_report(folder.path, summary)
    return summary


class _Inputs:
    """A job's inputs, with what went wrong. Catalogued ones stay in use as long as ``stack``."""

    def __init__(self, folder: OutputFolder, stack: ExitStack) -> None:
        self.good: dict[str, Planned] = {}
        self._folder, self._stack = folder, stack
        self._failed: list[dict[str, str]] = []
        self._warnings: list[str] = []

    def add(
        self, source: Sources, tree: str | None, request: Request, stages: list[str | Stage]
    ) -> None:
        listed = expand(source, self._fail, skip=self._folder.owns)
        repeats = Repeats()
        for item in distinct(listed, self._warnings.append):
            try:
                item = self._stack.enter_context(item.local())
                if self._folder.owns(item.path):
                    raise self._folder.refuse(item.path)
                found = plan_input(item._replace(tree=tree or item.tree), request, stages, repeats)
            except FileError as error:
                self._fail(item.path, error)
                continue
            first = self.good.setdefault(output_stem(found.input), found) is found
            self._warnings += found.notes if first else [f"{item.path}: given twice, read once."]
        self._warnings += repeats.notes()

    def check_drop(self, processor: BundleProcessor) -> None:
        known = {*ALL_COLUMNS, *(name for each in self.good.values() for name in each.columns)}
        for pattern in processor.drop if self.good else ():
            if not matching_columns([pattern], known):
                hint = suggest(pattern, {*known, *map(owner_of, known)})
                raise UsageError(f"drop: {pattern!r} matches no collection or column. {hint}")

    def summary(self, results: dict[str, dict[str, Any]]) -> dict[str, Any]:
        listed = []
        for stem, each in self.good.items():
            if "error" in results[stem]:
                self._fail(each.input.path, results[stem]["error"])
                continue
            names = {
                "file": each.input.path,
                "tree": each.input.tree,
                "dataset": each.input.dataset,
            }
            counts = {"events": each.entries, "reused": results[stem]["reused"]}
            listed.append({**names, **counts, "outputs": sorted(results[stem]["outputs"])})
            if "entries" in results[stem]:
                listed[-1]["entries"] = results[stem]["entries"]
        if old := sum(each.get("is_old", False) for each in results.values()):
            self._warnings.append(
                f"{self._folder.path}: an earlier kloepy made the outputs of {old} inputs, which "
                "are kept. This one gives other results. To make them again, give --upgrade."
            )
        self._warnings += self._folder.leftovers()
        parts = (results[stem] for stem in self.good)
        return summarise(parts, inputs=listed, failed=self._failed, warnings=self._warnings)

    def _fail(self, path: str, error: object) -> None:
        self._failed.append({"file": path, "error": str(error)})
