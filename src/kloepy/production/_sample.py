"""Files as something that runs any processor and returns its summed result."""

from collections.abc import Callable, Mapping
from typing import Any

from coffea.processor import accumulate

from kloepy.errors import FileError
from kloepy.io._inputs import Sources, expand
from kloepy.io._source import Request, open_source
from kloepy.io.schema import KloeSchema
from kloepy.production._executor import LocalExecutor, check_sizes, run_chunks
from kloepy.production._plan import Planned
from kloepy.production._processors import output_stem


def local_runner(
    source: Sources,
    *,
    workers: int = 1,
    chunk_size: int = 20_000,
    tree: str | None = None,
    rename: Mapping[str, str | None] | None = None,
) -> Callable[[Any], Any]:
    """Return a function that runs a coffea processor over these files, as ``calibrate`` takes.

    Arguments are as for ``process``, but a bad input is an error.
    """
    check_sizes(workers, chunk_size)
    schema, chunks = type("JobSchema", (KloeSchema,), {"rename": rename}), {}
    for item in expand(source):
        with open_source(item.path, tree or item.tree, Request.of(None, None, rename)) as opened:
            opened.warn()
            found = Planned(item._replace(tree=opened.tree.name), opened.tree.num_entries, [], {})
        chunks[output_stem(item.path, str(found.input.tree))] = found.chunks(chunk_size)
    items = [chunk for each in chunks.values() for chunk in each]

    def run(processor: Any) -> Any:
        results = run_chunks(items, processor, schema, LocalExecutor(workers=workers)).values()
        if errors := [error for result in results for error in result.get("errors", [])]:
            raise FileError(min(errors)[1])
        return accumulate(results)

    return run
