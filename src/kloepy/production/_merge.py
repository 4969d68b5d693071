"""Join the small pieces of neighbouring chunks."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import awkward as ak
from coffea.processor.executor import WorkItem

from kloepy._stopwatch import recording, timed
from kloepy.events._build import with_provenance
from kloepy.io import write
from kloepy.io._source import Request, open_source
from kloepy.production._checkpoint import Finished, piece

_BATCH = 2_000_000  # bytes of pieces that go into one basket


class Piece(NamedTuple):
    path: Path
    start: int
    events: int
    size: int


def plan_merges(chunks: list[Finished], limit: int) -> Iterator[tuple[str, list[Piece]]]:
    """Yield each selection with runs of its pieces that together stay within ``limit`` bytes."""
    pieces: dict[str, list[Piece]] = {}
    for chunk in chunks:
        for name, events in chunk.result["written"].items():
            path = piece(chunk.folder, name)
            pieces.setdefault(name, []).append(
                Piece(path, chunk.start, events, path.stat().st_size)
            )
    for name in sorted(pieces):
        yield from ((name, group) for group in _groups(pieces[name], limit))


def merge(item: WorkItem) -> dict[str, Any]:
    with recording() as seconds, timed("merge"):
        write(item.usermeta["target"], map(_joined, _groups(item.usermeta["pieces"], _BATCH)))
    return {"seconds": seconds}


def _groups(pieces: Iterable[Piece], limit: int) -> Iterator[list[Piece]]:
    group: list[Piece] = []
    size = 0
    for each in pieces:
        if group and size + each.size > limit:
            yield group
            group, size = [], 0
        group.append(each)
        size += each.size
    yield group


def _joined(pieces: list[Piece]) -> ak.Array:
    parts = []
    for each in pieces:
        with open_source(str(each.path), None, Request()) as source:
            parts.append(source.read(0, source.tree.num_entries).layout)
            stored = (source.layout.metadata or {})["provenance"]
    return with_provenance(ak.concatenate(parts) if parts[1:] else ak.Array(parts[0]), **stored)
