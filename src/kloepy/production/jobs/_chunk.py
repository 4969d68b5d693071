"""A worker's side of a chunk: open the file that was planned, and no other, for a processor."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import awkward as ak
from coffea.processor import accumulate
from coffea.processor.executor import WorkItem

from kloepy._support.stopwatch import recording, timed
from kloepy.errors import FileError, MissingFileError, UsageError
from kloepy.io.internal import Request, Source, identity, is_url, open_file, recent_source
from kloepy.io.schema import lazy_events

_SAME_PLACE = "Workers must see the inputs under the job's paths, and the inputs must not change."


def process_chunk(
    process: Callable[[ak.Array], Any], request: Request, item: WorkItem, is_lazy: bool = True
) -> Any:
    """Call ``process`` with the chunk's events, as coffea's Runner does with ``KloeSchema``.

    A processor that writes needs every column, and reading them at once costs less. The time of
    that is added to the ``seconds`` that it returns.
    """
    with ExitStack() as stack:
        try:
            source = stack.enter_context(_opened(item, request))
        except MissingFileError:
            raise FileError(f"{item.filename}: a worker does not find it. {_SAME_PLACE}") from None
        metadata = {
            "dataset": item.dataset,
            "filename": item.filename,
            "treename": item.treename,
            "entrystart": item.entrystart,
            "entrystop": item.entrystop,
            "fileuuid": "",
            **item.usermeta,
        }
        if is_lazy:
            result = process(lazy_events(source, range(item.entrystart, item.entrystop), metadata))
        else:
            with recording() as seconds, timed("read"):
                events = source.read(item.entrystart, item.entrystop)
            result = process(ak.with_parameter(events, "metadata", metadata))
            result["seconds"] = accumulate([result["seconds"], seconds])
    if result is None:
        raise UsageError("The processor returned None. Return something that can be added up.")
    return result


def read_members(request: Request, group: WorkItem) -> Iterator[tuple[WorkItem, ak.Array]]:
    """Yield each input of a group that can be read, and joined to the others, with its events."""
    first = None
    for item in group.usermeta["members"]:
        try:
            with _opened(item, request) as source:
                events = source.read(item.entrystart, item.entrystop)
        except FileError:
            continue  # the job tries it alone, and reports the cause
        first = first or events.type.content
        if events.type.content == first:
            yield item, events


@contextmanager
def _opened(item: WorkItem, request: Request) -> Iterator[Source]:
    with open_file(item.filename) as directory:
        check_identity(item.filename, identity(directory.file.source), item.usermeta["identity"])
        if is_url(item.filename):
            yield Source(directory, item.filename, item.treename, request)
        else:
            yield recent_source(item.filename, item.treename, request)


def check_identity(path: str, found: str | None, planned: str | None) -> None:
    if found != planned:
        raise FileError(
            f"{path}: a worker finds another file there than the job did. {_SAME_PLACE}"
        )
