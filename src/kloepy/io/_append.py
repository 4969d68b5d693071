"""Put ready baskets into a tree. uproot makes its header and keeps its books, by private names."""

from datetime import datetime
from typing import Any

import awkward as ak
import numpy as np
import uproot

from kloepy.io._branches import TEXT
from kloepy.io._encode import KEY, Batch
from kloepy.io._native import TREE
from kloepy.io._patches import TITLE


def make_tree(file: Any, types: dict[str, Any]) -> Any:
    declared = {name: _type(*each) for name, each in types.items()}
    return file.mktree(TREE, declared, TITLE, counter_name=lambda name: types[name][2])


def append(tree: Any, batch: Batch) -> None:
    books, sink = tree._cascading, tree.file.sink
    date, folder = uproot._util.datetime_to_code(datetime.now()), books.directory.key.location
    size = sum(KEY.size + len(basket.rest) for basket in batch.baskets.values())
    start = position = books.freesegments.allocate(size, dry_run=False)
    parts, placed = [], {}
    for name, (rest, key_length, unpacked, _) in batch.baskets.items():
        stored = KEY.size + len(rest)
        parts += [KEY.pack(stored, 1004, unpacked, date, key_length, 0, position, folder), rest]
        placed[name] = key_length + unpacked, stored, position
        position += stored
    sink.write(start, b"".join(parts))
    books.freesegments.write(sink)
    sink.set_file_length(books.freesegments.fileheader.end)

    # uproot asks these to write each basket, and notes the sizes and position that they return.
    books.write_np_basket = books.write_jagged_basket = lambda _, name, *rest: placed[name]
    books.write_string_basket = lambda _, name, *rest: (*placed[name], batch.baskets[name].largest)
    filled = [
        (name, None, np.array([basket.largest]), _offsets(batch, name))
        for name, basket in batch.baskets.items()
    ]
    books.extend(tree.file, sink, None, prepared=(filled, batch.entries))


def _offsets(batch: Batch, name: str) -> range | None:
    """Stand in for a list's offsets, of which uproot takes only the length."""
    kind, _, counter = batch.types.get(name, (None, None, None))
    return range(batch.entries + 1) if counter or kind == TEXT else None


def _type(kind: str, shape: list[int], counter: str | None) -> Any:
    if counter:
        return ak.types.ListType(ak.types.NumpyType(kind))
    return kind if kind == TEXT else np.dtype((kind, tuple(shape)))
