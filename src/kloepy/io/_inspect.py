"""What a file holds, found without reading its events."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from kloepy.errors import UsageError
from kloepy.events.internal import declared
from kloepy.io.ntuple import DialectLike, likely_matches
from kloepy.io.root import open_file, tree_names
from kloepy.io.sources import Request, Source, expand, is_kid


@dataclass(frozen=True)
class FileInfo:
    """A summary of one file."""

    path: str
    tree: str
    entries: int
    format: str
    """In words, such as ``"KLOE ntuple, TTree"``."""
    root_version: str
    columns: list[str]
    """What ``read`` gives: ``"run"``, ``"Cluster.energy"`` and so on."""
    other_branches: list[str]
    """Branches that no declared column holds; ``read`` gives them under their own names."""
    other_trees: list[str]
    notes: list[str]
    """What is left out, and why."""
    provenance: dict[str, Any]
    """How a kloepy file was made; empty for an ntuple."""
    dialect: str | None = None
    """The dialect in which an ntuple is read."""
    suggestions: dict[str, str] = field(default_factory=dict)
    """Other branches that may be standard ones, with PROD2NTU's names."""


def inspect(
    path: str | os.PathLike[str],
    *,
    tree: str | None = None,
    rename: Mapping[str, str | None] | None = None,
    dialect: DialectLike = None,
) -> FileInfo:
    """Describe a KLOE ntuple or kloepy file; the options are as for ``read``."""
    if is_kid(path := os.fspath(path)):
        first, *others = expand(path)
        if others:
            raise UsageError(f"{path}: matches {1 + len(others)} files. Choose one by its file_id.")
        with first.local() as local:
            return inspect(local.path, tree=tree or local.tree, rename=rename, dialect=dialect)
    with open_file(path) as directory:
        source = Source(directory, path, tree, Request.of(rename=rename, dialect=dialect))
        layout = source.layout
        unknown = _other_branches(source)
        version = (layout.metadata or {}).get("format_version")
        kind = "KLOE ntuple" if layout.metadata is None else f"kloepy format {version or 'copy'}"
        return FileInfo(
            path=path,
            tree=source.tree.name,
            entries=source.tree.num_entries,
            format=f"{kind}, {'RNTuple' if source.tree.is_rntuple else 'TTree'}",
            root_version=directory.file.root_version,
            columns=source.columns,
            other_branches=unknown,
            other_trees=[name for name in tree_names(directory, path) if name != source.tree.name],
            notes=source.notes,
            provenance=(layout.metadata or {}).get("provenance", {}),
            dialect=layout.dialect,
            suggestions=likely_matches(source.tree, layout, unknown) if layout.dialect else {},
        )


def _other_branches(source: Source) -> list[str]:
    layout = source.layout
    is_described = bool(layout.metadata)
    known = [way for name, way in layout.columns.items() if is_described or declared(name)]
    used = {branch.partition("/")[0] for way in known for branch in way.branches}
    used |= {counter for counter, owner in layout.counters.items() if owner in layout.blocks}
    used |= set(layout.verbatim.values()) if is_described else set()
    return [branch for branch in source.tree.branches if branch not in used]
