"""kloepy's own format: a NanoAOD-style tree, and a JSON string that describes it."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import uproot

from kloepy.errors import FileError
from kloepy.events import COLLECTIONS, SCALARS
from kloepy.events.internal import is_truth, merged, names_of
from kloepy.io._layout import Block, Layout, Recipe, Values
from kloepy.io.root import Tree, reading

FORMAT_VERSION = 1
"""The version of the files that this kloepy writes; it reads this one and all before it."""

METADATA = "kloepy"
EXPORT = "kloepy_export"


def read_metadata(directory: uproot.ReadOnlyDirectory, path: str) -> dict[str, Any] | None:
    """Return what kloepy stored beside the tree, if it wrote the file or the parts of it.

    ``hadd`` keeps the description of each of its inputs, as a cycle of one key.
    """
    with reading(path, "kloepy's metadata"):
        classes = directory.classnames(recursive=False, filter_name=METADATA)
        keys = [key for key, kind in classes.items() if kind == "TObjString"]
        keys.sort(key=lambda key: int(key.partition(";")[2]))
        parts = [json.loads(str(directory[key])) for key in keys]
        version = max((part["format_version"] for part in parts), default=0)
        if version > FORMAT_VERSION:
            raise FileError(
                f"{path}: has format version {version}, but this kloepy reads up to "
                f"{FORMAT_VERSION}. Upgrade kloepy."
            )
        return _merged(parts) if len(parts) > 1 else next(iter(parts), None)


def exports_of(directory: uproot.ReadOnlyDirectory, path: str, tree: str) -> list[dict[str, Any]]:
    """Return what kloepy noted if it wrote this ntuple, or the parts that hadd made it of."""
    with reading(path, "kloepy's record of the export"):
        keys = directory.keys(recursive=False, filter_name=EXPORT)
        parts = [json.loads(str(directory[key])) for key in keys]
        return [part for part in parts if part["tree"] == tree.partition(";")[0]]


def _merged(parts: list[dict[str, Any]]) -> dict[str, Any]:
    """Keep the columns that all parts have alike, since hadd fills the others with anything."""
    every = {name: entry for part in parts for name, entry in part["columns"].items()}
    common = {
        name: entry
        for name, entry in every.items()
        if all(_stored_as(part["columns"].get(name, {})) == _stored_as(entry) for part in parts)
    }
    return {
        "format_version": max(part["format_version"] for part in parts),
        "columns": common,
        "provenance": merged(part["provenance"] for part in parts),
        "parts": len(parts),
        "uneven": every.keys() - common.keys(),
    }


def _stored_as(entry: dict[str, Any]) -> tuple[Any, Any]:
    return entry.get("branches"), entry.get("counter")


def native_layout(
    tree: Tree, metadata: dict[str, Any] | None, rename: Mapping[str, str | None]
) -> Layout:
    """Lay out a kloepy tree; by its names alone if another program copied it."""
    present = {branch for branch in tree.branches if rename.get(branch, branch)}
    layout = Layout(metadata=metadata or {})
    described = metadata["columns"] if metadata else _by_name(present)
    for name, entry in described.items():
        branches = tuple(entry["branches"])
        counter = entry.get("counter")
        if not present.issuperset(branches):
            continue
        if entry.get("text"):
            layout.verbatim[name] = branches[0]
            continue
        owner = name.partition(".")[0]
        shape = entry.get("shape")
        layout.columns[name] = Recipe(branches, partial(_stack, shape) if shape else None)
        if "record" in entry:
            layout.records[owner] = entry["record"]
        if counter:
            before = layout.blocks.get(owner, Block(counter if counter in present else None, ()))
            layout.add_block(owner, before._replace(branches=before.branches + branches))
            layout.counters[counter] = owner
    if uneven := (metadata or {}).get("uneven"):
        layout.notes.append(
            f"{tree.path}: {names_of(uneven, set(described))} left out, since the file was merged "
            "from files that did not all have it. Read those apart to keep it."
        )
    truth = {b for name, way in layout.columns.items() if is_truth(name) for b in way.branches}
    layout.doubt_counters(tree, lambda branch: branch not in truth)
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
    for branch in sorted(branches) if described else ():
        if branch.startswith("Tag_"):  # a classifier's column needs no declaration
            described.setdefault(branch.replace("_", ".", 1), {"branches": [branch]})
    return described and {**{name: {"branches": [name]} for name in SCALARS}, **described}


def _stack(shape: list[int], *parts: Values) -> np.ndarray:
    return np.stack([part.flat for part in parts], axis=-1).reshape(len(parts[0].flat), *shape)
