"""What a file holds, found without reading its events."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from kloepy.errors import UsageError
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
    """Branches that kloepy does not use; ``read(branches=...)`` carries them along."""
    other_trees: list[str]
    notes: list[str]
    """What is left out, and why."""
    provenance: dict[str, Any]
    """How a kloepy file was made; empty for an ntuple."""


def inspect(
    path: str | os.PathLike[str],
    *,
    tree: str | None = None,
    rename: Mapping[str, str | None] | None = None,
) -> FileInfo:
    """Describe a KLOE ntuple or kloepy file; ``tree`` and ``rename`` are as for ``read``."""
    if is_kid(path := os.fspath(path)):
        first, *others = expand(path)
        if others:
            raise UsageError(f"{path}: matches {1 + len(others)} files. Choose one by its file_id.")
        with first.local() as local:
            return inspect(local.path, tree=tree or local.tree, rename=rename)
    with open_file(path) as directory:
        source = Source(directory, path, tree, Request.of(rename=rename))
        layout = source.layout
        used = {branch for recipe in layout.columns.values() for branch in recipe.branches}
        used |= {*layout.verbatim.values(), *(b.counter or "" for b in layout.blocks.values())}
        version = (layout.metadata or {}).get("format_version")
        kind = "KLOE ntuple" if layout.metadata is None else f"kloepy format {version or 'copy'}"
        return FileInfo(
            path=path,
            tree=source.tree.name,
            entries=source.tree.num_entries,
            format=f"{kind}, {'RNTuple' if source.tree.is_rntuple else 'TTree'}",
            root_version=directory.file.root_version,
            columns=source.columns,
            other_branches=[branch for branch in source.tree.branches if branch not in used],
            other_trees=[name for name in tree_names(directory, path) if name != source.tree.name],
            notes=source.notes,
            provenance=(layout.metadata or {}).get("provenance", {}),
        )
