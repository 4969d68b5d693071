"""Plain numbers straight from a branch's baskets, without uproot's objects for each basket."""

import queue
import struct
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any, NamedTuple

import awkward as ak
import numpy as np
import uproot

from kloepy.io.root._compression import unpack
from kloepy.io.root._local import LocalSource, is_url

_KEY = struct.Struct(">ihiIh")  # bytes on disk, version, bytes unpacked, date, length of the key
_TAIL = struct.Struct(">iix")  # entries, end of the values; the key ends with these
_SPARE = 1.1  # times the expected room for values
_LARGEST_GUESS = 1e4  # bytes per entry, in case the header is wrong
_OUT_OF_ORDER = "the offsets of a basket are out of order"


class _Basket(NamedTuple):
    number: int
    values: np.ndarray
    """Bytes, without any headers."""
    starts: np.ndarray | None
    """Where each entry's list starts among them, plus ``origin``."""
    origin: int


class Plain(NamedTuple):
    """A range of a branch's entries."""

    values: np.ndarray
    offsets: np.ndarray | None
    """None unless the entries are lists."""

    def as_array(self) -> ak.Array:
        layout = ak.contents.NumpyArray(self.values)
        layout = layout.to_RegularArray() if self.values.ndim > 1 else layout
        if self.offsets is not None:
            layout = ak.contents.ListOffsetArray(ak.index.Index64(self.offsets), layout)
        return ak.Array(layout)


class Offsets:
    """Turns the starts of lists, in bytes, into offsets. The branches of a block can share them."""

    def __init__(self) -> None:
        self._last: tuple[np.ndarray, int, np.ndarray] | None = None

    def of(self, starts: np.ndarray, item_size: int) -> np.ndarray:
        if (last := self._last) and last[1] == item_size and np.array_equal(last[0], starts):
            return last[2]
        if (starts[1:] < starts[:-1]).any():
            raise ValueError(_OUT_OF_ORDER)
        offsets = (starts // item_size).astype(np.int64, copy=False)
        self._last = starts, item_size, offsets
        return offsets


class Baskets:
    """A branch with one item, or one list of them, per entry. An item may be a fixed-size array."""

    def __init__(self, branch: uproot.TBranch, kind: Any) -> None:
        self._source = branch.file.source
        self._is_list = type(kind) is uproot.AsJagged
        item = kind.content if self._is_list else kind
        self._stored, self._dtype = item.from_dtype, item.to_dtype.base  # a Double32 widens
        self._header = kind.header_bytes if self._is_list else 0  # before each std::vector
        seeks = branch.member("fBasketSeek")[: branch.member("fWriteBasket")].tolist()
        count = len(seeks) - seeks.count(0)
        self._edges = branch.member("fBasketEntry")[: count + 1].astype(np.int64).tolist()
        self._seeks = seeks[:count]
        self._sizes = branch.member("fBasketBytes")[:count].tolist()
        self._bytes_per_entry = max(branch.member("fTotBytes"), 0) / max(branch.num_entries, 1)
        self._position = np.int32 if 0 < branch.member("fTotBytes") < 2**31 else np.int64
        self._last: _Basket | None = None  # the next range usually starts in it

    @classmethod
    def of(cls, branch: uproot.TBranch, kind: Any) -> "Baskets | None":
        """Return None if a branch with this interpretation is better left to uproot."""
        item = kind.content if type(kind) is uproot.AsJagged else kind
        plain = type(item) is uproot.AsDtype and item.from_dtype.base.kind in "biuf"
        return cls(branch, kind) if plain and branch.file.root_version_tuple >= (4,) else None

    def read(self, start: int, stop: int, offsets: Offsets) -> Plain | None:
        """Return None if the range is not in ordinary baskets."""
        if len(self._edges) <= len(self._seeks) or stop > self._edges[-1]:
            return None
        first, last = (bisect_right(self._edges, entry) - 1 for entry in (start, stop - 1))
        unit = self._stored.base
        room = min(self._bytes_per_entry * _SPARE, _LARGEST_GUESS) * (stop - start) / unit.itemsize
        values = np.empty(int(room), self._dtype.newbyteorder("="))
        starts = np.empty(stop - start + 1 if self._is_list else 0, self._position)
        filled = 0
        # Each basket is copied while it is in the processor's cache, and is then let go.
        for basket in self._baskets(first, last):
            low, high = self._edges[basket.number : basket.number + 2]
            begin, end = max(start - low, 0), min(stop, high) - low
            if not self._is_list:
                stored = basket.values[begin * self._stored.itemsize : end * self._stored.itemsize]
            elif basket.starts is None:
                return None
            else:
                stored, skipped = _lists(basket, begin, end)
                own = starts[low + begin - start : low + end - start]
                shift = self._position(filled * unit.itemsize - skipped)
                np.add(basket.starts[begin:end], shift, out=own)
            new = stored.view(unit)
            if filled + len(new) > len(values):
                values = np.concatenate(
                    [values[:filled], np.empty(filled + len(new), values.dtype)]
                )
            values[filled : filled + len(new)] = new
            filled += len(new)
        values = values[:filled].reshape(-1, *self._stored.shape)
        if not self._is_list:
            return Plain(values, None)
        starts[-1] = filled * unit.itemsize
        return Plain(values, offsets.of(starts, self._stored.itemsize))

    def _baskets(self, first: int, last: int) -> Iterator[_Basket]:
        if (kept := self._last) and kept.number == first:
            yield kept
            first += 1
        if numbers := range(first, last + 1):
            for number, record in zip(numbers, self._records(numbers), strict=True):
                yield self._basket(number, record)

    def _records(self, numbers: range) -> Iterator[memoryview]:
        """Yield these baskets as they are stored."""
        spans = [(self._seeks[n], self._seeks[n] + self._sizes[n]) for n in numbers]
        if isinstance(self._source, LocalSource):
            yield from (memoryview(data) for data in self._source.read_each(spans))
        elif is_url(str(self._source.file_path)):  # all at once, since each request waits
            by_start = {chunk.start: chunk for chunk in self._source.chunks(spans, queue.Queue())}
            yield from (memoryview(by_start.pop(start).raw_data) for start, _ in spans)
        else:
            yield from (memoryview(self._source.chunk(*span).raw_data) for span in spans)

    def _basket(self, number: int, record: memoryview) -> _Basket:
        entries = self._edges[number + 1] - self._edges[number]
        item_size = self._stored.itemsize
        stored, _, size, _, key_length = _KEY.unpack_from(record)
        count, end = _TAIL.unpack_from(record, key_length - _TAIL.size)
        border = end - key_length
        fits = 0 <= border <= size if self._is_list else border == count * item_size
        if (stored, count) != (len(record), entries) or not fits:
            raise ValueError("a basket's key disagrees with its branch")
        data = record[key_length:]
        if len(data) != size:
            data = unpack(data, size, self._source)
        values = np.frombuffer(data, np.uint8, border)
        starts, origin = None, key_length
        if self._is_list and border < size:
            starts = np.frombuffer(data, ">i4", count, border + 4)
            if count and starts[0] != origin:
                raise ValueError(_OUT_OF_ORDER)
            if self._header:
                starts, origin = starts - np.int32(origin), 0
                values = _without_headers(values, starts, self._header)
        self._last = basket = _Basket(number, values, starts, origin)
        return basket


def _lists(basket: _Basket, begin: int, end: int) -> tuple[np.ndarray, int]:
    """Return the bytes of some of a basket's entries, and the stored start of the first."""
    starts, size = basket.starts, len(basket.values)
    assert starts is not None
    low = int(starts[begin]) - basket.origin if begin else 0
    high = int(starts[end]) - basket.origin if end < len(starts) else size
    if not 0 <= low <= high <= size:
        raise ValueError(_OUT_OF_ORDER)
    return basket.values[low:high], low + basket.origin


def _without_headers(data: np.ndarray, offsets: np.ndarray, size: int) -> np.ndarray:
    """Cut ``size`` bytes from the start of each entry; their ``offsets`` are changed to match."""
    unit = 1 if (size | len(data)) % 2 or np.any(offsets & 1) else 2  # wider is faster
    words = data.view(f"u{unit}")
    first = offsets // unit
    kept = np.ones(len(words), np.bool_)
    for shift in range(size // unit):
        kept[first + shift] = False
    offsets -= size * np.arange(len(offsets), dtype=np.int32)
    return words[kept].view(np.uint8)
