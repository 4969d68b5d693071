"""Run chunks through coffea so that a bad one is reported instead of ending the job."""

import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, as_completed
from dataclasses import dataclass
from functools import partial
from typing import Any

import loky
from coffea.processor import Runner, accumulate
from coffea.processor.executor import ExecutorBase, WorkItem

from kloepy.errors import DataWarning, KloepyError, UsageError
from kloepy.io._tree import open_options
from kloepy.production._processors import output_stem


@dataclass
class LocalExecutor(ExecutorBase):
    """Like coffea's local executors, but it reports progress to us and never polls or retries."""

    workers: int = 1
    on_done: Callable[[WorkItem], None] = lambda item: None

    def __call__(
        self, items: Iterable[WorkItem], function: Callable[..., Any], accumulator: Any
    ) -> tuple[Any, int]:
        return accumulate(self._results(list(items), function), accumulator), 0

    def _results(self, items: list[WorkItem], function: Callable[..., Any]) -> Iterable[Any]:
        if min(self.workers, len(items)) == 1:
            for item in items:
                yield _attempt(function, item)
                self.on_done(item)
            return
        pool = loky.ProcessPoolExecutor(max_workers=min(self.workers, len(items)))
        try:
            futures = {pool.submit(partial(_attempt, function), item): item for item in items}
            for future in as_completed(futures):
                try:
                    yield future.result()
                except BrokenExecutor:
                    cause = "a worker died, perhaps out of memory. Try a smaller --chunk-size."
                    yield _failure(futures[future], f"{futures[future].filename}: {cause}")
                self.on_done(futures[future])
        finally:
            pool.shutdown(kill_workers=True)


def check_sizes(workers: int, chunk_size: int) -> None:
    if workers < 1 or chunk_size < 1:
        raise UsageError(f"workers ({workers}) and chunk_size ({chunk_size}) must be 1 or more.")


def run_chunks(
    chunks: list[WorkItem], processor: Any, schema: type, executor: ExecutorBase
) -> dict[str, dict[str, Any]]:
    """Return the summed result for each input, by its output stem; ``errors`` lists failures."""
    if not chunks:
        return {}
    runner = Runner(executor=executor, schema=schema, metadata_cache={})
    options = [open_options(chunk.filename) for chunk in chunks]
    return runner(
        chunks,
        processor,
        uproot_options=options[0] if all(options) else {},
        iteritems_options={"filter_name": []},  # KloeSchema needs no forms of the raw branches
    )


def _attempt(function: Callable[..., Any], item: WorkItem) -> dict[str, Any]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # the parent has reported these once
            result = function(item)
    except Exception as error:
        return _failure(item, _explain(error, item))
    return {**result, "out": {output_stem(item.filename, item.treename): result["out"]}}


def _failure(item: WorkItem, message: str) -> dict[str, Any]:
    errors = [(item.entrystart, message)]
    return {"out": {output_stem(item.filename, item.treename): {"errors": errors}}}


def _explain(error: BaseException, item: WorkItem) -> str:
    """Dig our own message out of coffea's wrapping."""
    while not isinstance(error, KloepyError) and error.__cause__:
        error = error.__cause__
    text = str(error) if isinstance(error, KloepyError) else f"{type(error).__name__}: {error}"
    return text if text.startswith(item.filename) else f"{item.filename}: {text}"
