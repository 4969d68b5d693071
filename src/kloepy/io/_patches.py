"""Every change that kloepy makes to uproot and coffea. Importing this module patches uproot."""

import functools
from typing import Any

import deflate
import numpy as np
import uproot
from uproot.source.chunk import Chunk

TITLE = "KLOE events"
_HEADER = 9  # algorithm (2 bytes), method, packed size (3), unpacked size (3)
_uproot_decompress = uproot.compression.decompress


@functools.wraps(_uproot_decompress)  # also copies the hooks that uproot looks up on it
def _decompress(
    chunk: Any, cursor: Any, context: Any, packed: int, unpacked: int, block_info: Any = None
) -> Any:
    """Add ROOT's old ``CS`` blocks, which are raw deflate data after the usual header."""
    if bytes(cursor.bytes(chunk, min(packed, 2), context, move=False)) != b"CS":
        return _uproot_decompress(chunk, cursor, context, packed, unpacked, block_info)
    data = memoryview(cursor.bytes(chunk, packed, context))
    blocks = []
    while len(data) > _HEADER:
        end = _HEADER + int.from_bytes(data[3:6], "little")
        size = int.from_bytes(data[6:9], "little")
        blocks.append(deflate.deflate_decompress(data[_HEADER:end], size))
        data = data[end:]
    result = np.frombuffer(b"".join(blocks), np.uint8)
    if len(result) != unpacked:
        raise ValueError(f"CS blocks hold {len(result)} bytes, but {unpacked} were announced")
    return Chunk.wrap(chunk.source, result)


uproot.compression.decompress = _decompress
# Much faster than the standard library. uproot.ZLIB.library is read only for writing.
uproot.compression._decompress_ZLIB.library = "deflate"
# ROOT 3 stored the count as a float.
uproot.TTree.num_entries = property(
    lambda tree: int(tree.member("fEntries")), doc=uproot.TTree.num_entries.__doc__
)

uproot.model.classname_regularize = functools.cache(uproot.model.classname_regularize)

_TREE_WRITER = uproot.writing._cascadetree.Tree
_uproot_build = _TREE_WRITER._build_out
_headers: dict[str, Any] = {}


def _build_out(tree: Any) -> list[bytes]:
    """Reuse an empty tree's header: uproot's time for one is quadratic in the branches."""
    if tree._num_baskets or tree._title != TITLE:
        return list(_uproot_build(tree))
    key = repr(
        [tree._title, tree._metadata, tree._basket_capacity, *map(_described, tree._branch_data)]
    )
    if key not in _headers:
        owners = [vars(tree), *tree._branch_data]
        before = [dict(each) for each in owners]
        header = b"".join(_uproot_build(tree))
        changes = [
            {name: value for name, value in new.items() if value is not old.get(name)}
            for old, new in zip(before, owners, strict=True)
        ]
        _headers[key] = header, changes
    header, changes = _headers[key]
    for owner, change in zip([vars(tree), *tree._branch_data], changes, strict=True):
        owner.update(change)  # the positions that uproot notes while it builds
    return [header]


def _described(branch: dict[str, Any]) -> list[Any]:
    plain = [value for value in branch.values() if not isinstance(value, np.ndarray | dict)]
    return [*plain, (branch.get("counter") or {}).get("fName")]


_TREE_WRITER._build_out = _build_out

_coffea_originals: dict[str, Any] = {}


def patch_coffea() -> None:
    """Let coffea's workers open old files, and let a schema see the file it describes."""
    from coffea.nanoevents import NanoEventsFactory
    from coffea.processor import Runner

    if not _coffea_originals:
        _coffea_originals["fetch"] = Runner.metadata_fetcher_root
        _coffea_originals["build"] = NanoEventsFactory._from_mapping.__func__
        Runner.metadata_fetcher_root = staticmethod(_fetch_metadata)
        NanoEventsFactory._from_mapping = classmethod(_from_mapping)


def _fetch_metadata(*args: Any, **kwargs: Any) -> Any:
    """Preprocess as coffea does. A worker that unpickles this imports the patches with it."""
    patch_coffea()
    return _coffea_originals["fetch"](*args, **kwargs)


def _from_mapping(
    cls: type, mapping: Any, key: Any, form: Any, schema: Any, metadata: Any, mode: str
) -> Any:
    """Types of branches do not show empty blocks or bad counters, so KloeSchema needs the tree."""
    if hasattr(schema, "_kloepy_buffers"):
        mapping, form, metadata = schema._kloepy_buffers(mapping, key, metadata, mode)
    return _coffea_originals["build"](cls, mapping, key, form, schema, metadata, mode)
