"""A quick reading of a TTree's header, for trees whose branches each have one leaf of numbers.

uproot builds a dozen objects for every branch, which is most of the time that a small file takes.
Here a branch is a few numbers. uproot still reads any other tree, and answers all that is not here.
It knows versions 19 and 20 of TTree, and checks every object against its stored length.
"""

import struct
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import uproot

COUNTED, _OF_CLASS, NEW_CLASS = 0x4000_0000, 0x8000_0000, 0xFFFF_FFFF  # marks in an object's tag
TAG_OFFSET = 2  # a tag that refers back is the position of its target, and this more
_IS_REFERENCED = 1 << 4  # among a TObject's bits; two more bytes then follow
_LEAVES = {f"TLeaf{letter}" for letter in "BSILFDO"}

_WORD, _FRAME, _OBJECT = struct.Struct(">I"), struct.Struct(">IH"), struct.Struct(">HII")
_TREE = struct.Struct(">q56xI48x")  # entries, ranges of clusters
_BRANCH = struct.Struct(">12xi8x")  # baskets written
_SIZES = struct.Struct(">4xI4xq8xq8x")  # room for baskets, entries, bytes
_LEAF = struct.Struct(">i9x?I")  # length, whether unsigned, the tag of its counter
_LIST = struct.Struct(">HIIBI4x")  # a TObject, the length of its name, the number of items
_ITEM = struct.Struct(">II")  # bytes, tag


class _UnusualError(Exception):
    """The header has something that is left to uproot."""


class _Leaf(NamedTuple):
    classname: str
    all_members: dict[str, Any]

    def member(self, name: str) -> Any:
        return self.all_members[name]


class _Branch:
    """Stands in for uproot's ``TBranch``, and loads that for anything that it lacks."""

    classname = "TBranch"

    def __init__(self, file: Any, members: dict[str, Any], load: Callable[[], Any]) -> None:
        self.file, self._members, self._load = file, members, load
        self.name, self.num_entries = members["fName"], members["fEntries"]

    def member(self, name: str) -> Any:
        return self._members[name] if name in self._members else self._load().member(name)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._load(), name)


class PlainTree(NamedTuple):
    num_entries: int
    branches: list[Any]


def plain_tree(directory: uproot.ReadOnlyDirectory, path: str) -> PlainTree | None:
    """Return the tree at this path in a file; None if it is not a plain TTree."""
    folder, _, name = path.rpartition("/")
    key = (directory[folder] if folder else directory).key(name)
    if key.fClassName != "TTree":
        return None
    data = key.get_uncompressed_chunk_cursor()[0].raw_data.tobytes()
    try:
        entries, described = _Reader(data, key.fKeylen).tree()
    except (_UnusualError, struct.error, LookupError, ValueError):
        return None
    whole = cache(key.get)
    branches = [
        _Branch(directory.file, members, lambda n=number: whole().branches[n])  # type: ignore[misc]
        for number, members in enumerate(described)
    ]
    return PlainTree(entries, branches)


@lru_cache(maxsize=4096)  # the files of a dataset have the same branches
def _names_in(data: bytes) -> tuple[str, str]:
    return _Reader(data, 0).names()


class _Reader:
    def __init__(self, data: bytes, key_length: int) -> None:
        self._data, self._at = data, 0
        self._origin = key_length + TAG_OFFSET
        self._tagged: dict[int, Any] = {}
        """Names of classes and leaves, by the tag that refers back to them."""

    def tree(self) -> tuple[int, list[dict[str, Any]]]:
        _, version = self._enter(19, 20)
        self._skip(4)  # its name, and its style of lines, fill and markers
        entries, ranges = self._fields(_TREE)
        self._at += 2 * (1 + 8 * ranges)  # where each range ends, and its size
        self._skip(version - 19)  # features of I/O
        return entries, self._list(self._branch)

    def _branch(self, kind: str) -> dict[str, Any]:
        self._require(kind == "TBranch")
        end, version = self._enter(12, 13)
        name, _ = self._names()
        self._skip(1)  # style of fill
        (written,) = self._fields(_BRANCH)
        self._skip(version - 12)  # features of I/O
        room, entries, size = self._fields(_SIZES)
        self._require(not self._list(self._branch))
        leaves = self._list(self._leaf)
        self._require(len(leaves) == 1)
        self._skip(1)  # baskets that the header holds itself
        members = {"fName": name, "fWriteBasket": written, "fEntries": entries, "fTotBytes": size}
        for table, code in ("fBasketBytes", ">i4"), ("fBasketEntry", ">i8"), ("fBasketSeek", ">i8"):
            members[table] = np.frombuffer(self._data, code, room, self._at + 1)
            self._at += 1 + members[table].nbytes
        self._require(not self._text() and self._at == end)  # its baskets are in this file
        return members | {"fLeaves": leaves}

    def _leaf(self, kind: str) -> _Leaf:
        self._require(kind in _LEAVES)
        end, _ = self._enter(1)
        own_end, _ = self._enter(2)
        name, title = self._names()
        length, is_unsigned, tag = self._fields(_LEAF)
        counter = self._tagged[tag] if tag else None
        self._require(self._at == own_end and isinstance(counter, _Leaf | None))
        self._at = end
        members = {"fLen": length, "fIsUnsigned": is_unsigned, "fLeafCount": counter}
        return _Leaf(kind, {"fName": name, "fTitle": title, **members})

    def _list(self, read: Callable[[str], Any]) -> list[Any]:
        """Read a TObjArray whose objects are stored in it."""
        end, _ = self._enter(3)
        version, _, bits, name_length, size = self._fields(_LIST)
        self._require(version == 1 and not bits & _IS_REFERENCED and not name_length)
        items = []
        for _ in range(size):
            start = self._at + self._origin
            count, tag = self._fields(_ITEM)
            self._require(bool(count & COUNTED and tag & _OF_CLASS))
            if tag == NEW_CLASS:
                stop = self._data.index(0, self._at)
                tag = start + _WORD.size
                self._tagged[tag] = self._data[self._at : stop].decode()
                self._at = stop + 1
            items.append(read(self._tagged[tag & ~_OF_CLASS]))
            self._tagged[start] = items[-1]
        self._require(self._at == end)
        return items

    def _names(self) -> tuple[str, str]:
        """Read a TNamed."""
        start = self._at
        self._skip(1)
        return _names_in(self._data[start : self._at])

    def names(self) -> tuple[str, str]:
        """Read data that are one TNamed."""
        end, _ = self._enter(1)
        self._object()
        names = self._text(), self._text()
        self._require(self._at == end)
        return names

    def _object(self) -> None:
        version, _, bits = self._fields(_OBJECT)
        self._require(version == 1 and not bits & _IS_REFERENCED)

    def _text(self) -> str:
        size = self._data[self._at]
        self._require(size < 255)  # a longer one has another form
        self._at += 1 + size
        return self._data[self._at - size : self._at].decode()

    def _enter(self, *versions: int) -> tuple[int, int]:
        """Start on an object of one of these versions, and return its end and its version."""
        count, version = self._fields(_FRAME)
        self._require(bool(count & COUNTED) and version in versions)
        return self._at - 2 + (count & ~COUNTED), version

    def _skip(self, objects: int) -> None:
        for _ in range(objects):
            (count,) = _WORD.unpack_from(self._data, self._at)
            if not count & COUNTED:
                raise _UnusualError
            self._at += _WORD.size + (count & ~COUNTED)

    def _fields(self, layout: struct.Struct) -> tuple[Any, ...]:
        self._at += layout.size
        return layout.unpack_from(self._data, self._at - layout.size)

    @staticmethod
    def _require(is_usual: bool) -> None:
        if not is_usual:
            raise _UnusualError
