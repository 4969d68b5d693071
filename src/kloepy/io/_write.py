"""Write events to ROOT files that appear whole or not at all."""

import errno
import json
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import awkward as ak
import uproot

from kloepy._version import __version__
from kloepy.errors import FileError, KloepyError, UsageError
from kloepy.events.internal import merged
from kloepy.io._native import FORMAT_VERSION, METADATA
from kloepy.io.root import COMPRESSION, Batch, append, encode, identity_at, is_url, make_tree


def write(path: str | os.PathLike[str], events: ak.Array | Iterable[ak.Array]) -> Path:
    """Write events, or an iterable of chunks of them, as a tree named ``Events``.

    Every field is kept with its type, and the provenance with it. An existing file is replaced,
    unless the events were read from it. Returns the path.
    """
    if not isinstance(path, str | os.PathLike):
        raise UsageError("write takes the path first, and then the events.")
    if is_url(str(path)):
        raise FileError(f"{path}: kloepy writes local files. Write one, then copy it there.")
    target = Path(path).expanduser()
    chunks = [events] if isinstance(events, ak.Array | ak.Record) else events
    write_batches(target, (batch for chunk in chunks for batch in encode(chunk)))
    return target


def write_batches(target: Path, batches: Iterable[Batch]) -> None:
    with (
        replacing(target) as temporary,
        temporary.open("w+b") as stream,
        uproot.recreate(stream, compression=uproot.ZSTD(COMPRESSION.level)) as file,
    ):
        writer = _TreeWriter(file, target)
        for batch in batches:
            writer.extend(batch)
        writer.finish()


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
            f"{target}: cannot be written ({error.strerror or error}). {remedy_for(error)}"
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def remedy_for(error: OSError) -> str:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    return "Free some space, or choose another path." if is_full else "Choose another path."


def write_text(target: Path, text: str) -> None:
    with replacing(target) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="backslashreplace")


class _TreeWriter:
    def __init__(self, file: Any, target: Path) -> None:
        self._file, self._target = file, target
        self._tree: Any = None
        self._types: dict[str, Any] = {}
        self._metadata: dict[str, Any] = {"format_version": FORMAT_VERSION}
        self._records: list[dict[str, Any]] = []
        self._replaced = identity_at(target)

    def extend(self, batch: Batch) -> None:
        if batch.provenance not in self._records[-1:]:
            self._protect_inputs(batch.provenance)
            self._records.append(batch.provenance)
        types = batch.types
        if self._tree is None:
            self._types = types
            self._metadata["columns"] = batch.columns
            self._tree = make_tree(self._file, types)
        elif types != self._types:
            name = next(n for n in types | self._types if types.get(n) != self._types.get(n))
            raise UsageError(f"{self._target}: {name} differs between chunks. Write them apart.")
        if batch.entries:
            append(self._tree, batch)

    def finish(self) -> None:
        if self._tree is None:
            raise UsageError(
                f"{self._target}: there is no chunk to take the columns from. Write an empty array."
            )
        blank: dict[str, Any] = {"stages": [], "config": None, "conditions": None, "seed": None}
        record = {**blank, "inputs": [], "origins": [], **merged(self._records)}
        self._metadata["provenance"] = {**record, "kloepy": __version__}
        self._file[METADATA] = json.dumps(self._metadata, default=_plain)

    def _protect_inputs(self, record: dict[str, Any]) -> None:
        if self._replaced is None:
            return
        paths = [*record.get("inputs", ()), *record.get("origins", ())]
        # A copy of an input may go, but not an input that was renamed after it was read.
        former = record.get("identities", {}).get(self._replaced)
        is_renamed = former and not is_url(former) and identity_at(former) != self._replaced
        if is_renamed or any(same_file(path, self._target) for path in paths):
            raise FileError(
                f"{self._target}: these events were read from it, and an input is never "
                "overwritten. Choose another name."
            )


def _plain(value: Any) -> Any:
    """Let a user's provenance hold numpy values and paths."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def same_file(first: str | Path, second: str | Path) -> bool:
    try:
        return Path(str(first).removeprefix("file://")).samefile(second)
    except OSError:
        return False
