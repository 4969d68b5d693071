"""Run chunks through coffea's executors, so that a bad one is reported and ends no job."""

import gc
import os
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol, TypeAlias

import awkward as ak
import loky
from coffea.processor import DaskExecutor, ProcessorABC, accumulate
from coffea.processor.executor import ExecutorBase, WorkItem

from kloepy._support.code import source_hash
from kloepy._support.collector import collect_less, collecting_less
from kloepy.errors import DataWarning, KloepyError, UsageError
from kloepy.io.internal import Request, within_memory
from kloepy.production.jobs import _checkpoint
from kloepy.production.jobs._chunk import process_chunk

Results = dict[tuple[str, int], dict[str, Any]]
"""By each chunk's stem and first entry: its ``value``, or an ``error``."""

Work: TypeAlias = Callable[[ExecutorBase, list[WorkItem]], Results]
Progress: TypeAlias = Callable[[int, int], None]
Processor: TypeAlias = ProcessorABC | Callable[[ak.Array], object]


class DaskClient(Protocol):
    """A ``distributed.Client``, which is not imported unless it is needed."""

    def nthreads(self) -> Any: ...


Scheduler: TypeAlias = str | DaskClient | None

_DIED = "a worker died, perhaps out of memory. Run the job again, with a smaller --chunk-size."


@dataclass
class LocalExecutor(ExecutorBase):
    """Like coffea's FuturesExecutor, but it reports progress, and its workers end with the job."""

    workers: int = 1
    on_done: Callable[[WorkItem], None] = lambda item: None
    _pools: list[Any] = field(default_factory=list)

    def __call__(
        self, items: Iterable[WorkItem], function: Callable[..., Any], accumulator: Any
    ) -> tuple[Any, int]:
        return accumulate(self._results(list(items), function), accumulator), 0

    def close(self) -> None:
        while self._pools:
            self._pools.pop().shutdown(kill_workers=True)

    def _results(self, items: list[WorkItem], function: Callable[..., Any]) -> Iterable[Any]:
        is_light = len(items) == 1 or "pieces" in items[0].usermeta  # than starting workers
        if self.workers == 1 or (is_light and not self._pools):
            for item in items:
                with collecting_less():
                    result = _attempt(function, item)
                yield result
                self.on_done(item)
            return
        futures = self._submit(items, function)
        for future in as_completed(futures):
            try:
                yield future.result()
            except BrokenExecutor:
                yield _failure(futures[future], _DIED)
            self.on_done(futures[future])

    def _submit(self, items: list[WorkItem], function: Callable[..., Any]) -> dict[Any, WorkItem]:
        if not self._pools:
            start = {"initializer": _end_with, "initargs": (os.getpid(),)}
            self._pools.append(loky.ProcessPoolExecutor(self.workers, **start))
        try:
            return {self._pools[0].submit(_attempt, function, item): item for item in items}
        except BrokenExecutor:
            self.close()
            return self._submit(items, function)


@dataclass
class ClusterExecutor(DaskExecutor):
    """Like coffea's DaskExecutor, but it reports progress.

    Dask itself repeats the chunks of a worker that dies.
    """

    on_done: Callable[[WorkItem], None] = lambda item: None

    def __call__(
        self, items: Iterable[WorkItem], function: Callable[..., Any], accumulator: Any
    ) -> tuple[Any, int]:
        return accumulate(self._results(list(items), function), accumulator), 0

    def _results(self, items: list[WorkItem], function: Callable[..., Any]) -> Iterable[Any]:
        from distributed import as_completed as as_finished

        checked = partial(_attempt_remotely, function, _code())
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                futures = self.client.map(checked, items, pure=False, key="kloepy")
            item_of = dict(zip(futures, items, strict=True))
            for future in as_finished(futures, loop=self.client.loop):
                yield future.result()
                self.on_done(item_of.pop(future))
        except Exception as error:
            cause = next(iter(str(error).splitlines()), "")[:200]
            raise KloepyError(
                f"The cluster failed ({type(error).__name__}: {cause}). Check that its workers "
                "have kloepy and enough memory, then run the job again: finished chunks are kept."
            ) from error


@contextmanager
def executor_for(workers: int, scheduler: Scheduler = None) -> Iterator[ExecutorBase]:
    """Yield local processes, or the Dask cluster at an address or behind a client."""
    if scheduler is None:
        local = LocalExecutor(workers=workers)
        try:
            yield local
        finally:
            local.close()
    elif isinstance(scheduler, str):
        with _connect(scheduler) as client:
            yield ClusterExecutor(client=client, status=False)
    else:
        yield ClusterExecutor(client=scheduler, status=False)


def workers_of(executor: ExecutorBase) -> int:
    """Return how many chunks can run at once; 0 for a cluster that has no workers yet."""
    if isinstance(executor, ClusterExecutor):
        return int(sum(executor.client.nthreads().values()))
    return int(executor.workers)


def counting(executor: ExecutorBase, progress: Progress, done: int, total: int) -> ExecutorBase:
    """Return an executor that tells how many events are done, first now and then for each chunk."""

    def advance(chunk: WorkItem) -> None:
        nonlocal done
        # What a group has left undone is tried again, and counts then.
        done += _checkpoint.events_saved(chunk) if "members" in chunk.usermeta else len(chunk)
        progress(done, total)

    progress(done, total)
    return executor.copy(on_done=advance)


def check_sizes(workers: int, chunk_size: int) -> None:
    if workers < 1 or chunk_size < 1:
        raise UsageError(f"workers ({workers}) and chunk_size ({chunk_size}) must be 1 or more.")


def run_processor(
    processor: Processor,
    request: Request,
    executor: ExecutorBase,
    chunks: list[WorkItem],
    is_lazy: bool = True,
) -> Results:
    """Run a coffea processor, or a function of events, on chunks of files."""
    process = getattr(processor, "process", processor)  # postprocess is not for results by chunk
    return run_tasks(partial(process_chunk, process, request, is_lazy=is_lazy), executor, chunks)


def run_tasks(
    task: Callable[[WorkItem], Any], executor: ExecutorBase, chunks: list[WorkItem]
) -> Results:
    return executor(chunks, task, None)[0]["out"] if chunks else {}


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise UsageError("--scheduler needs Dask. Run: pip install 'dask[distributed]'") from None
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UsageError(
            f"{address}: no Dask scheduler answers ({error}). Start one, or check the address."
        ) from None
    if not client.nthreads():
        warnings.warn(f"{address}: has no workers yet. Waiting for them.", stacklevel=2)
    return client


def _end_with(parent: int) -> None:
    """Start a watch in a worker, which would otherwise outlive a killed job for ever."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    collect_less()
    threading.Thread(target=watch, daemon=True).start()


def _code() -> str:
    return source_hash("kloepy.production.processors", "kloepy.production._simulation")


def _attempt_remotely(function: Callable[..., Any], code: str, item: WorkItem) -> dict[str, Any]:
    if code != _code():
        return _failure(item, "a worker has another kloepy than this job. Install the same on all.")
    if not _checkpoint.is_reachable(item):
        return _failure(item, "a worker does not see the output folder. Use a shared file system.")
    return _attempt(function, item)


def _attempt(function: Callable[..., Any], item: WorkItem) -> dict[str, Any]:
    try:
        if (result := _checkpoint.load(item)) is None:
            with within_memory(f"{len(item):,} events"), warnings.catch_warnings():
                warnings.simplefilter("ignore", DataWarning)  # the parent has reported these once
                result = function(item)
            _checkpoint.save(item, result)
            gc.collect(1)  # uproot's cycles would keep the chunk's arrays alive
    except Exception as error:
        return _failure(item, _explain(error))
    return {"out": {(item.usermeta["stem"], item.entrystart): {"value": result}}}


def _failure(item: WorkItem, cause: str) -> dict[str, Any]:
    message = cause if cause.startswith(item.filename) else f"{item.filename}: {cause}"
    return {"out": {(item.usermeta["stem"], item.entrystart): {"error": message}}}


def _explain(error: BaseException) -> str:
    return str(error) if isinstance(error, KloepyError) else f"{type(error).__name__}: {error}"
