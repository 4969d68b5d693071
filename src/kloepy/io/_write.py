"""Write events to ROOT files."""

import json
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import awkward as ak

from kloepy._support.paths import users_path
from kloepy._version import __version__
from kloepy.errors import FallbackWarning, FileError, UsageError
from kloepy.events.internal import merged
from kloepy.io._native import FORMAT_VERSION, METADATA
from kloepy.io._replace import as_json, protect_inputs, replacing
from kloepy.io._write_ntuple import write_ntuple
from kloepy.io.ntuple import DialectLike, load_dialect
from kloepy.io.root import NATIVE, Batch, TreeWriter, encode, identity_at, is_url


def write(
    path: str | os.PathLike[str],
    events: ak.Array | Iterable[ak.Array],
    *,
    dialect: DialectLike = None,
) -> Path:
    """Write events, or an iterable of chunks of them, as a tree named ``Events``.

    Every field is kept with its type, and the provenance with it. An existing file is replaced,
    unless the events were read from it. Returns the path.

    With ``dialect="prod2ntu"``, or any other that ``read`` takes, the file is instead a KLOE ntuple
    for existing ROOT macros. It holds your own columns too, but not kloepy's tags.
    """
    target = local_target(path)
    chunks = [events] if isinstance(events, ak.Array | ak.Record) else events
    if chosen := load_dialect(dialect):
        _, unfilled, record = write_ntuple(target, chunks, chosen)
        # An ntuple that is written back lacks only what its own macros never had.
        if unfilled and any(map(record.get, ("simulation", "left_out", "collections"))):
            warnings.warn(f"{target}: {unfilled}", FallbackWarning, stacklevel=2)
    else:
        write_batches(target, (batch for chunk in chunks for batch in encode(chunk)))
    return target


def local_target(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise UsageError("write takes the path first, and then the events.")
    if is_url(str(path)):
        raise FileError(f"{path}: kloepy writes local files. Write one, then copy it there.")
    return users_path(path)


def write_batches(target: Path, batches: Iterable[Batch]) -> None:
    replaced = identity_at(target)
    tree: TreeWriter | None = None
    records: list[dict[str, Any]] = []
    with replacing(target) as temporary, temporary.open("w+b") as stream:
        for batch in batches:
            if batch.provenance not in records[-1:]:
                protect_inputs(target, replaced, batch.provenance)
                records.append(batch.provenance)
            if tree is None:
                tree, columns = TreeWriter(stream, NATIVE, batch.types), batch.columns
            tree.check(batch.types, target)
            tree.append(batch.entries, batch.baskets)
        if tree is None:
            raise UsageError(
                f"{target}: there is no chunk to take the columns from. Write an empty array."
            )
        blank: dict[str, Any] = {"stages": [], "config": None, "conditions": None, "seed": None}
        record = {**blank, "inputs": [], "origins": [], **merged(records), "kloepy": __version__}
        metadata = {"format_version": FORMAT_VERSION, "columns": columns, "provenance": record}
        tree.finish({METADATA: json.dumps(metadata, default=as_json)})
