"""Plain numbers straight from a branch's baskets, without uproot's objects for each basket."""

import struct
import threading
from pathlib import Path
from typing import Any, NamedTuple

import deflate
import numpy as np
import uproot
import zstandard
from uproot.source.chunk import Chunk, Source
from uproot.source.cursor import Cursor

_KEY = struct.Struct(">ihiIh")  # bytes on disk, version, bytes unpacked, date, length of the key
_TAIL = struct.Struct(">iix")  # entries, end of the values; the key ends with these
_BLOCK_HEADER = 9
_FAST: dict[bytes, Any] = {b"ZL": deflate.zlib_decompress, b"ZS": zstandard.decompress}


class LocalSource(Source):
    """Reads a local file for uproot; fsspec would take ``::`` and ``*`` in its name as syntax."""

    def __init__(self, file_path: str, **options: Any) -> None:
        super().__init__()
        self._file_path, self._lock = file_path, threading.Lock()
        self._file = Path(file_path).open("rb", buffering=0)  # noqa: SIM115
        self._num_bytes = self._file.seek(0, 2)

    def read(self, start: int, stop: int) -> bytes:
        with self._lock:
            self._file.seek(start)
            return self._file.read(max(min(stop, self._num_bytes) - start, 0))

    def chunk(self, start: int, stop: int) -> Chunk:
        return Chunk(self, start, stop, uproot.source.futures.TrivialFuture(self.read(start, stop)))

    def chunks(self, ranges: list[tuple[int, int]], notifications: Any) -> list[Chunk]:
        found = [self.chunk(start, stop) for start, stop in ranges]
        for chunk in found:
            notifications.put(chunk)
        return found

    @property
    def closed(self) -> bool:
        return self._file.closed

    def __enter__(self) -> "LocalSource":
        return self

    def __exit__(self, *_: Any) -> None:
        self.close()

    def close(self) -> None:
        self._file.close()


class _Basket(NamedTuple):
    number: int
    values: np.ndarray
    starts: np.ndarray | None
    """Of each entry, in bytes from the start of the key."""
    key_length: int


class Baskets:
    """A branch with one number, or one list of numbers, per entry."""

    def __init__(self, branch: Any, dtype: np.dtype, is_list: bool, header: int) -> None:
        self._source, self._dtype, self._is_list = branch.file.source, dtype, is_list
        self._header = header  # bytes before each std::vector
        count = int(branch.member("fWriteBasket"))
        self._edges = np.asarray(branch.member("fBasketEntry")[: count + 1], np.int64)
        self._seeks = branch.member("fBasketSeek")[:count].tolist()
        self._sizes = branch.member("fBasketBytes")[:count].tolist()
        self._last: _Basket | None = None  # the next range usually starts in it

    @classmethod
    def of(cls, branch: Any) -> "Baskets | None":
        """Return None for a branch that is better left to uproot."""
        kind = branch.interpretation
        is_list = type(kind) is uproot.AsJagged
        content = kind.content if is_list else kind
        plain = type(content) is uproot.AsDtype and content.from_dtype.kind in "biuf"
        local = isinstance(branch.file.source, LocalSource)
        return (
            cls(branch, content.from_dtype, is_list, getattr(kind, "header_bytes", 0))
            if plain and local
            else None
        )

    def read(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray | None] | None:
        """Return values and the lists' offsets; None if the range is not in ordinary baskets."""
        if not len(self._edges) or stop > self._edges[-1] or len(self._edges) <= len(self._seeks):
            return None
        first, last = np.searchsorted(self._edges, [start, stop - 1], side="right") - 1
        edges, size = self._edges[first : last + 2].tolist(), self._dtype.itemsize
        offsets = np.empty(stop - start + 1, np.int64) if self._is_list else None
        parts, filled = [], 0
        for number, low, high in zip(range(first, last + 1), edges, edges[1:], strict=False):
            basket = self._basket(number, high - low)
            begin, end = max(start - low, 0), min(stop, high) - low
            if offsets is not None:
                if basket.starts is None:
                    return None
                own = offsets[low + begin - start : low + end - start]
                own[:] = basket.starts[begin:end]
                after = (
                    basket.key_length + basket.values.nbytes
                    if end == high - low
                    else basket.starts[end]
                )
                begin, end = (
                    (int(own[0]) - basket.key_length) // size,
                    (int(after) - basket.key_length) // size,
                )
                own += filled * size - own[0]
            parts.append(basket.values[begin:end])
            filled += end - begin
        values = np.concatenate(parts, dtype=self._dtype.newbyteorder("="))
        if offsets is not None:
            offsets[-1] = filled * size
            offsets >>= size.bit_length() - 1
            if len(values) != filled or np.any(offsets[1:] < offsets[:-1]):
                raise ValueError("the offsets of a basket are out of order")
        return values, offsets

    def _basket(self, number: int, entries: int) -> _Basket:
        if (last := self._last) and last.number == number:
            return last
        record = self._source.read(self._seeks[number], self._seeks[number] + self._sizes[number])
        stored, _, size, _, key_length = _KEY.unpack_from(record)
        count, end = _TAIL.unpack_from(record, key_length - _TAIL.size)
        border = end - key_length
        if (stored, count) != (len(record), entries) or not 0 <= border <= size:
            raise ValueError("a basket's key disagrees with its branch")
        data = self._unpacked(memoryview(record)[key_length:], size)
        values, starts = np.frombuffer(data, np.uint8, border), None
        if self._is_list and border < size:
            starts = np.frombuffer(data, ">i4", count, border + 4)
            if self._header:
                values, starts = _without_headers(values, starts - key_length, self._header)
                key_length = 0
        values = values.view(self._dtype) if starts is not None or not self._header else values
        self._last = basket = _Basket(number, values, starts, key_length)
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


def _without_headers(
    data: np.ndarray, starts: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    unit = 1 if size % 2 or len(data) % 2 or np.any(starts & 1) else 2  # wider is faster
    words, first = data.view(f"u{unit}"), starts // unit
    kept = np.ones(len(words), np.bool_)
    for offset in range(size // unit):
        kept[first + offset] = False
    return words[kept].view(np.uint8), starts - size * np.arange(len(starts))
