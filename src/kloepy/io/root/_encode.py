"""Events as compressed baskets, which can be put into any tree without being opened again."""

import struct
import threading
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import awkward as ak
import numpy as np
import uproot
import zstandard

from kloepy.errors import UsageError
from kloepy.events.internal import record_of
from kloepy.io.root._branches import Branch, to_branches

_own = threading.local()  # a compressor is costly to make, and serves one thread


class _Zstd(uproot.ZSTD):
    def compress(self, data: bytes) -> bytes:
        if not hasattr(_own, "compressor"):
            # With a checksum, so that a damaged basket is an error and not other numbers.
            _own.compressor = zstandard.ZstdCompressor(self.level, write_checksum=True)
        return bytes(_own.compressor.compress(data))


TREE = "Events"
COMPRESSION = _Zstd(1)  # level 3 takes twice as long to save a few per cent
KEY = struct.Struct(">ihiIhhqq")
"""How a basket starts: bytes, version, bytes unpacked, date, key length, cycle, its own position
and its folder's."""

_ENTRIES = 20_000  # in a basket; a reader of one chunk decompresses whole baskets
_DETAILS = struct.Struct(">hiiiix")  # version, buffer, entry size, entries, end of the values


class Basket(NamedTuple):
    rest: bytes
    """All that follows ``KEY``."""
    key_length: int
    unpacked: int
    largest: int
    """Of a counter's values, or of the lengths of strings."""


class Batch(NamedTuple):
    """One basket for each branch. All but the baskets is plain data, as JSON holds it."""

    entries: int
    types: dict[str, Any]
    """For each branch but the counters: type, shape and counter."""
    columns: dict[str, Any]
    provenance: dict[str, Any]
    baskets: dict[str, Basket]


def encode(events: ak.Array) -> Iterator[Batch]:
    """Yield at least one batch, so that even no events have their columns."""
    branches, columns = to_branches(events)
    types = {name: branch.type() for name, branch in branches.items()}
    for start in range(0, max(len(events), 1), _ENTRIES):
        stop = min(start + _ENTRIES, len(events))
        baskets = {}
        for name, branch in branches.items() if stop else ():
            if branch.counter and branch.counter not in baskets:
                assert branch.offsets is not None
                counts = np.diff(branch.offsets[start : stop + 1]).astype(np.int32)
                baskets[branch.counter] = _basket(branch.counter, counts, None, int(counts.max()))
            baskets[name] = _part(name, branch, start, stop)
        yield Batch(stop - start, types, columns, record_of(events), baskets)


def _part(name: str, branch: Branch, start: int, stop: int) -> Basket:
    if branch.offsets is None:
        return _basket(name, branch.values[start:stop], None, 0)
    offsets = branch.offsets[start : stop + 1]
    values = branch.values[offsets[0] : offsets[-1]]
    offsets = offsets - offsets[0]
    return _basket(name, values, offsets, 0 if branch.counter else int(np.diff(offsets).max()))


@lru_cache(maxsize=4096)
def _names(branch: str) -> bytes:
    return b"".join(map(uproot.serialization.string, ("TBasket", branch, TREE)))


def _basket(name: str, values: np.ndarray, offsets: np.ndarray | None, largest: int) -> Basket:
    names = _names(name)
    key_length = KEY.size + len(names) + _DETAILS.size
    if values.nbytes > 2**30:
        raise UsageError(f"{name} is too large for ROOT's baskets. Write the events in chunks.")
    entries, border = len(values), values.nbytes
    entry_size = border // max(entries, 1)
    data = np.empty(border + (0 if offsets is None else 4 + 4 * len(offsets)), np.uint8)
    np.ndarray(values.shape, values.dtype.newbyteorder(">"), data)[...] = values
    if offsets is not None:
        entries, entry_size = len(offsets) - 1, len(offsets) + 1
        starts = np.multiply(offsets, values.itemsize, dtype=np.int32, casting="unsafe")
        starts += key_length
        tail = data[border:].view(">i4")
        tail[0], tail[1:] = len(offsets), starts
    details = _DETAILS.pack(3, 32000, entry_size, entries, key_length + border)
    packed = uproot.compression.compress(data.data, COMPRESSION)
    return Basket(b"".join([names, details, packed]), key_length, len(data), largest)
