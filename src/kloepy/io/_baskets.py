"""Plain numbers straight from a branch's baskets, without uproot's objects for each basket."""

import struct
from itertools import pairwise
from typing import Any, NamedTuple

import deflate
import numpy as np
import uproot
import zstandard
from uproot.source.chunk import Chunk
from uproot.source.cursor import Cursor

from kloepy.io._local import LocalSource

_KEY = struct.Struct(">ihiIh")  # bytes on disk, version, bytes unpacked, date, length of the key
_TAIL = struct.Struct(">iix")  # entries, end of the values; the key ends with these
_BLOCK_HEADER = 9
_FAST: dict[bytes, Any] = {b"ZL": deflate.zlib_decompress, b"ZS": zstandard.decompress}


class _Basket(NamedTuple):
    number: int
    values: np.ndarray
    offsets: np.ndarray | None


class Baskets:
    """A branch with one number, or one list of numbers, per entry."""

    def __init__(self, branch: Any) -> None:
        kind = branch.interpretation
        self._source, self._is_list = branch.file.source, type(kind) is uproot.AsJagged
        self._dtype = (kind.content if self._is_list else kind).from_dtype
        self._header = kind.header_bytes if self._is_list else 0  # before each std::vector
        count = np.count_nonzero(branch.member("fBasketSeek")[: branch.member("fWriteBasket")])
        self._edges = np.asarray(branch.member("fBasketEntry")[: count + 1], np.int64)
        self._seeks = branch.member("fBasketSeek")[:count].tolist()
        self._sizes = branch.member("fBasketBytes")[:count].tolist()
        self._last: _Basket | None = None  # the next range usually starts in it

    @classmethod
    def of(cls, branch: Any) -> "Baskets | None":
        """Return None for a branch that is better left to uproot."""
        kind, file = branch.interpretation, branch.file
        content = kind.content if type(kind) is uproot.AsJagged else kind
        plain = type(content) is uproot.AsDtype and content.from_dtype.kind in "biuf"
        usual = isinstance(file.source, LocalSource) and file.root_version_tuple >= (4,)
        return cls(branch) if plain and usual else None

    def read(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray | None] | None:
        """Return values and the lists' offsets; None if the range is not in ordinary baskets."""
        if len(self._edges) <= len(self._seeks) or stop > self._edges[-1]:
            return None
        first, last = np.searchsorted(self._edges, [start, stop - 1], side="right") - 1
        offsets = np.zeros(stop - start + 1, np.int64) if self._is_list else None
        parts = []
        for number, (low, high) in enumerate(
            pairwise(self._edges[first : last + 2].tolist()), first
        ):
            basket = self._basket(number, high - low)
            begin, end = max(start - low, 0), min(stop, high) - low
            if offsets is not None:
                if basket.offsets is None:
                    return None
                own = offsets[low + begin - start : low + end - start + 1]
                np.add(basket.offsets[begin : end + 1], own[0] - basket.offsets[begin], out=own)
                begin, end = basket.offsets[begin], basket.offsets[end]
            parts.append(basket.values[begin:end])
        return np.concatenate(parts, dtype=self._dtype.newbyteorder("=")), offsets

    def _basket(self, number: int, entries: int) -> _Basket:
        if (last := self._last) and last.number == number:
            return last
        record = self._source.read(self._seeks[number], self._seeks[number] + self._sizes[number])
        stored, _, size, _, key_length = _KEY.unpack_from(record)
        count, end = _TAIL.unpack_from(record, key_length - _TAIL.size)
        border = end - key_length
        fits = 0 <= border <= size if self._is_list else border == count * self._dtype.itemsize
        if (stored, count) != (len(record), entries) or not fits:
            raise ValueError("a basket's key disagrees with its branch")
        data = self._unpacked(memoryview(record)[key_length:], size)
        values, offsets = np.frombuffer(data, np.uint8, border), None
        if self._is_list and border < size:
            offsets = np.empty(count + 1, np.int32)
            np.subtract(np.frombuffer(data, ">i4", count, border + 4), key_length, out=offsets[:-1])
            offsets[-1] = border
            values = _without_headers(values, offsets, self._header) if self._header else values
            if offsets[0] or (offsets[1:] < offsets[:-1]).any():
                raise ValueError("the offsets of a basket are out of order")
            offsets >>= self._dtype.itemsize.bit_length() - 1
        self._last = basket = _Basket(number, values.view(self._dtype), offsets)
        return basket

    def _unpacked(self, packed: memoryview, size: int) -> Any:
        if len(packed) == size:
            return packed
        is_whole = int.from_bytes(packed[6:_BLOCK_HEADER], "little") == size
        if is_whole and (unpack := _FAST.get(bytes(packed[:2]))):
            data = unpack(packed[_BLOCK_HEADER:], size)
        else:
            chunk = Chunk.wrap(self._source, np.frombuffer(packed, np.uint8))
            data = uproot.compression.decompress(chunk, Cursor(0), {}, len(packed), size).raw_data
        if len(data) != size:
            raise ValueError(f"a basket holds {len(data)} bytes, but {size} were announced")
        return data


def _without_headers(data: np.ndarray, offsets: np.ndarray, size: int) -> np.ndarray:
    """Cut ``size`` bytes from the start of each entry; ``offsets`` are changed to match."""
    unit = 1 if size % 2 or np.any(offsets & 1) else 2  # wider is faster
    words, first = data.view(f"u{unit}"), offsets[:-1] // unit
    kept = np.ones(len(words), np.bool_)
    for shift in range(size // unit):
        kept[first + shift] = False
    offsets -= size * np.arange(len(offsets), dtype=np.int32)
    return words[kept].view(np.uint8)
