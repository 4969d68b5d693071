"""kloepy's own format: a NanoAOD-style tree, and a JSON string that describes it."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from kloepy.errors import FileError
from kloepy.events._model import COLLECTIONS, SCALARS
from kloepy.io._layout import Block, Layout, Recipe, Values
from kloepy.io._tree import Tree, reading

FORMAT_VERSION = 1
"""The version of the files that this kloepy writes; it reads this one and all before it."""

TREE = "Events"
METADATA = "kloepy"


def read_metadata(directory: Any, path: str) -> dict[str, Any] | None:
    """Return what kloepy stored beside the tree, if it wrote the file."""
    with reading(path, "kloepy's metadata"):
        if directory.classnames(cycle=False, recursive=False).get(METADATA) != "TObjString":
            return None
        metadata = json.loads(str(directory[METADATA]))
        newer = metadata["format_version"] > FORMAT_VERSION
    if newer:
        raise FileError(
            f"{path}: has format version {metadata['format_version']}, but this kloepy reads up "
            f"to {FORMAT_VERSION}. Upgrade kloepy."
        )
    return dict(metadata)


def plan(tree: Tree, metadata: dict[str, Any] | None, rename: Mapping[str, str | None]) -> Layout:
    """Lay out a kloepy tree; by its names alone if another program copied it."""
    present = {branch for branch in tree.branches if rename.get(branch, branch)}
    layout = Layout(metadata=metadata or {})
    described = metadata["columns"] if metadata else _by_name(present)
    for name, entry in described.items():
        branches, counter = tuple(entry["branches"]), entry.get("counter")
        if not present.issuperset(branches):
            continue
        if entry.get("text"):
            layout.verbatim[name] = branches[0]
            continue
        shape = entry.get("shape")
        layout.columns[name] = Recipe(branches, partial(_stack, shape) if shape else None)
        if counter:
            owner = name.partition(".")[0]
            before = layout.blocks.get(owner, Block(counter if counter in present else None, ()))
            layout.blocks[owner] = before._replace(branches=before.branches + branches)
    return layout


def _by_name(branches: set[str]) -> dict[str, dict[str, Any]]:
    described: dict[str, dict[str, Any]] = {
        f"{owner.name}.{column}": {
            "branches": [f"{owner.name}_{column}"],
            "counter": f"n{owner.name}" if owner.many else None,
        }
        for owner in COLLECTIONS.values()
        for column in owner.columns
        if f"{owner.name}_{column}" in branches
    }
    return described and {**{name: {"branches": [name]} for name in SCALARS}, **described}


def _stack(shape: list[int], *parts: Values) -> np.ndarray:
    return np.stack([part.flat for part in parts], axis=-1).reshape(len(parts[0].flat), *shape)
