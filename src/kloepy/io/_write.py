"""Write events to ROOT files that appear whole or not at all."""

import json
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import awkward as ak
import numpy as np
import uproot

from kloepy._version import __version__
from kloepy.errors import FileError, KloepyError, UsageError
from kloepy.events import provenance
from kloepy.io._branches import Branches, to_branches
from kloepy.io._native import FORMAT_VERSION, METADATA, TREE
from kloepy.io._patches import TITLE
from kloepy.io._tree import is_url

_BASKET = 20_000  # entries; a reader of one chunk decompresses whole baskets


def write(path: str | os.PathLike[str], events: ak.Array | Iterable[ak.Array]) -> Path:
    """Write events, or an iterable of chunks of them, as a tree named ``Events``.

    Every field is kept with its type, and the provenance with it. An existing file is replaced,
    unless the events were read from it. Returns the path.
    """
    if is_url(str(path)):
        raise FileError(f"{path}: kloepy writes local files. Write one, then copy it there.")
    target = Path(path).expanduser()
    chunks = [events] if isinstance(events, ak.Array | ak.Record) else events
    with (
        replacing(target) as temporary,
        temporary.open("w+b") as stream,
        uproot.recreate(stream, compression=uproot.ZSTD(3)) as file,
    ):
        writer = _TreeWriter(file, target)
        for chunk in chunks:
            writer.extend(chunk)
        writer.finish()
    return target


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a temporary path beside ``target``, which takes its name only on success."""
    temporary = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())  # or a power cut could leave an empty file under the name
        temporary.replace(target)
    except KloepyError:
        raise
    except OSError as error:
        raise FileError(
            f"{target}: cannot be written ({error.strerror or error}). "
            "Free some space, or choose another path."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_text(target: Path, text: str) -> None:
    with replacing(target) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")


class _TreeWriter:
    def __init__(self, file: Any, target: Path) -> None:
        self._file, self._target = file, target
        self._tree: Any = None
        self._types: dict[str, Any] = {}
        self._metadata: dict[str, Any] = {"format_version": FORMAT_VERSION}

    def extend(self, events: ak.Array) -> None:
        branches = to_branches(events)
        self._record(provenance(events))
        types = {name: _type_of(values) for name, values in branches.data.items()}
        if self._tree is None:
            self._start(branches, types)
        elif types != self._types:  # uproot would cast silently
            name = next(n for n in types | self._types if types.get(n) != self._types.get(n))
            raise UsageError(f"{self._target}: {name} differs between chunks. Write them apart.")
        for start in range(0, len(events), _BASKET):
            self._tree.extend({k: v[start : start + _BASKET] for k, v in branches.data.items()})

    def finish(self) -> None:
        if self._tree is None:
            raise UsageError(
                f"{self._target}: there is no chunk to take the columns from. Write an empty array."
            )
        self._file[METADATA] = json.dumps(self._metadata)

    def _start(self, branches: Branches, types: dict[str, Any]) -> None:
        self._types = types
        self._metadata["columns"] = branches.description
        counters = {n.partition(".")[0]: e.get("counter") for n, e in branches.description.items()}
        self._tree = self._file.mktree(TREE, types, TITLE, counter_name=counters.get)

    def _record(self, new: dict[str, Any]) -> None:
        for path in [*new.get("inputs", ()), *new.get("origins", ())]:
            if same_file(path, self._target):
                raise FileError(
                    f"{self._target}: these events were read from it, and an input is never "
                    "overwritten. Choose another name."
                )
        blank: dict[str, Any] = {"stages": [], "config": None, "conditions": None, "seed": None}
        record = self._metadata.setdefault("provenance", {**blank, **new, "kloepy": __version__})
        for key in ("inputs", "origins"):
            record[key] = list(dict.fromkeys([*record.get(key, ()), *new.get(key, ())]))


def same_file(first: str | Path, second: str | Path) -> bool:
    try:
        return Path(str(first).removeprefix("file://")).samefile(second)
    except OSError:
        return False


def _type_of(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return np.dtype((values.dtype, values.shape[1:]))
    return "string" if values.ndim == 1 else values.type.content
