"""What a chunk selects, kept as baskets until the pieces of neighbouring chunks become a file."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from coffea.processor.executor import WorkItem

from kloepy._support.stopwatch import recording, timed
from kloepy.io.internal import Basket, Batch, BranchType, replacing, write_batches
from kloepy.production.jobs._checkpoint import Finished, piece_path

ARE_FILES = "are_files"
"""In the result of a chunk that is a whole input, if its pieces are finished ROOT files."""


class Piece(NamedTuple):
    path: Path
    start: int
    events: int
    size: int


def save_piece(path: Path, batches: Iterable[Batch]) -> None:
    """Write each batch as a line of JSON, followed by its baskets."""
    with replacing(path) as temporary, temporary.open("wb") as file:
        for batch in batches:
            sizes = {name: [len(each.rest), *each[1:]] for name, each in batch.baskets.items()}
            file.write(json.dumps([*batch[:-1], sizes]).encode() + b"\n")
            file.writelines(each.rest for each in batch.baskets.values())


def plan_files(chunks: list[Finished], limit: int) -> Iterator[tuple[str, list[Piece]]]:
    """Yield each selection with runs of its pieces that together stay within ``limit`` bytes."""
    pieces: dict[str, list[Piece]] = {}
    for chunk in chunks:
        for name, events in chunk.result["written"].items():
            path = piece_path(chunk.folder, name)
            pieces.setdefault(name, []).append(
                Piece(path, chunk.start, events, path.stat().st_size)
            )
    for name in sorted(pieces):
        yield from ((name, group) for group in _groups(pieces[name], limit))


def merge(item: WorkItem) -> dict[str, Any]:
    with recording() as seconds, timed("merge"):
        batches = (batch for each in item.usermeta["pieces"] for batch in _load(each.path))
        write_batches(item.usermeta["target"], batches)
    return {"seconds": seconds}


def _load(path: Path) -> Iterator[Batch]:
    with path.open("rb") as file:
        while line := file.readline():
            entries, listed, columns, provenance, sizes = json.loads(line)
            types = {
                name: BranchType(dtype, tuple(shape), counter)
                for name, (dtype, shape, counter) in listed.items()
            }
            baskets = {
                name: Basket(file.read(size), *more) for name, (size, *more) in sizes.items()
            }
            yield Batch(entries, types, columns, provenance, baskets)


def _groups(pieces: Iterable[Piece], limit: int) -> Iterator[list[Piece]]:
    group: list[Piece] = []
    size = 0
    for each in pieces:
        if group and size + each.size > limit:
            yield group
            group = []
            size = 0
        group.append(each)
        size += each.size
    yield group
