"""Files as something that runs any processor and returns its summed result."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from coffea.processor import accumulate
from coffea.processor.executor import ExecutorBase, WorkItem

from kloepy.errors import FileError
from kloepy.io._inputs import Input, Sources, expand, held
from kloepy.io._source import Request, open_source
from kloepy.io.schema import KloeSchema
from kloepy.production._executor import check_sizes, executor_for, run_processor
from kloepy.production._processors import output_stem
from kloepy.production._resume import Unit, first_errors


def runner(
    source: Sources,
    *,
    workers: int = 1,
    scheduler: Any = None,
    chunk_size: int = 20_000,
    tree: str | None = None,
    rename: Mapping[str, str | None] | None = None,
) -> Callable[[Any], Any]:
    """Return a function that runs a coffea processor over these files, as ``calibrate`` takes.

    Arguments are as for ``process``, but a bad input is an error.
    """
    check_sizes(workers, chunk_size)
    inputs = [item._replace(tree=tree or item.tree) for item in expand(source)]
    schema = type("JobSchema", (KloeSchema,), {"rename": rename})

    def run(processor: Any) -> Any:
        with held(inputs) as local, executor_for(workers, scheduler) as executor:
            chunks = chunks_of(local, chunk_size, Request.of(None, None, rename))
            total = summed(processor, schema, executor, chunks)
        if total is not None and hasattr(processor, "postprocess"):
            processor.postprocess(total)
        return total

    return run


def chunks_of(inputs: Iterable[Input], size: int, request: Request) -> list[WorkItem]:
    units = {}
    for item in inputs:
        with open_source(item.path, item.tree, request) as opened:
            opened.warn()
            found = item._replace(tree=opened.tree.name)
            units[output_stem(found)] = Unit(output_stem(found), "", found, opened.tree.num_entries)
    return [chunk for unit in units.values() for chunk in unit.chunks(size, 0, unit.entries)]


def summed(processor: Any, schema: type, executor: ExecutorBase, chunks: list[WorkItem]) -> Any:
    """Add the results up in the order of the chunks, so that rounding is the same every time."""
    results = run_processor(processor, schema, executor, chunks)
    if errors := first_errors(results):
        raise FileError(next(iter(errors.values())))
    return accumulate(results[each.usermeta["stem"], each.entrystart]["value"] for each in chunks)
