"""One tree of KLOE events: find it, decide what it can give, and assemble events from it."""

import fnmatch
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import awkward as ak

from kloepy._text import check_name, suggest
from kloepy.errors import DataWarning, FileError, UsageError
from kloepy.events import COLLECTIONS, SCALARS, make_events
from kloepy.events._build import in_model_order, is_among
from kloepy.events._flat import record_name
from kloepy.io import _native, _ntuple
from kloepy.io._inputs import Input
from kloepy.io._layout import Chunk, Layout
from kloepy.io._prod2ntu import ALIASES, LISTS, NUMBERS
from kloepy.io._tree import Tree, is_url, open_file, tree_names


@dataclass(frozen=True)
class Request:
    """What the user wants from each file."""

    collections: tuple[str, ...] | None = None
    branches: tuple[str, ...] = ()
    rename: tuple[tuple[str, str | None], ...] = ()

    @classmethod
    def of(
        cls,
        collections: str | Iterable[str] | None = None,
        branches: str | Iterable[str] | None = None,
        rename: Mapping[str, str | None] | None = None,
    ) -> "Request":
        return cls(
            None if collections is None else _names(collections),
            _names(branches or ()),
            tuple((rename or {}).items()),
        )

    def renames_in(self, tree: Tree) -> dict[str, str | None]:
        """Key the rename map by the tree's own spellings."""
        return {branch: new for old, new in self.rename for branch in tree.named(old)}


class Source:
    """A tree whose layout is known. ``columns`` lists what was asked for and can be read."""

    def __init__(self, directory: Any, path: str, tree: str | None, request: Request) -> None:
        self.path, self.request = path, request
        self.notes: list[str] = []
        self._unusable: dict[str, set[str]] = {}
        self.tree, self.layout = _find_tree(directory, path, tree, request)
        self._check_renames()
        carried = self._carry_branches()
        self.columns = [*filter(self._is_usable, self._wanted()), *carried]
        for name in request.collections or ():
            if not is_among(name, self.columns):
                self.notes.append(f"{path}: has no {name}.")

    def warn(self) -> None:
        for note in self.notes:
            warnings.warn(note, DataWarning, stacklevel=3)

    def chunk(self, start: int, stop: int) -> Chunk:
        return Chunk(self.tree, self.layout, start, stop)

    def fields(self) -> dict[str, list[str]]:
        """Group the columns by their top-level field."""
        grouped: dict[str, list[str]] = {}
        for name in self.columns:
            grouped.setdefault(name.partition(".")[0], []).append(name)
        return grouped

    def read(self, start: int, stop: int) -> ak.Array:
        chunk = self.chunk(start, stop)
        fields = {
            owner: self.assemble(chunk, owner, names) for owner, names in self.fields().items()
        }
        return make_events(fields, provenance=self.provenance())

    def assemble(self, chunk: Chunk, owner: str, names: list[str]) -> ak.contents.Content:
        """Build one top-level field from its columns."""
        contents = [chunk.content(name) for name in names]
        layout = contents[0]
        if names != [owner]:
            layout = ak.contents.RecordArray(
                contents,
                [name.partition(".")[2] for name in names],
                parameters={"__record__": record_name(owner)} if owner in COLLECTIONS else None,
            )
        if owner in self.layout.blocks:
            offsets = ak.index.Index64(chunk.offsets(owner))
            layout = ak.contents.ListOffsetArray(offsets, layout)
        return layout

    def provenance(self) -> dict[str, Any]:
        stored = (self.layout.metadata or {}).get("provenance", {})
        here = self.path if is_url(self.path) else str(Path(self.path).absolute())
        return {**stored, "inputs": [here], "origins": stored.get("origins", [here])}

    def _wanted(self) -> list[str]:
        offered = [*self.layout.columns, *self.layout.verbatim]
        offered = [name for name in offered if name not in self._carried]
        offered = in_model_order(offered, (self.layout.metadata or {}).get("columns", offered))
        if self.request.collections is None:
            return offered
        for name in self.request.collections:
            owner, _, column = name.partition(".")
            if not is_among(name, offered):
                check_name("collection", owner, [*COLLECTIONS, *SCALARS])
                if column:
                    known = COLLECTIONS[owner].columns if owner in COLLECTIONS else ()
                    check_name(f"column of {owner}", column, known)
        wanted = "|".join([*SCALARS, *self.request.collections])
        return [name for name in offered if is_among(wanted, [name])]

    def _is_usable(self, name: str) -> bool:
        if self.layout.metadata is not None:
            return True
        for branch in self.layout.columns[name].branches:
            block = self.layout.block_of(branch)
            if block and block not in self._unusable:
                self._unusable[block], notes = _ntuple.examine(self.tree, self.layout, block)
                self.notes += notes
            if block and branch in self._unusable[block]:
                return False
        return True

    def _check_renames(self) -> None:
        for old, new in self.request.rename:
            if not self.tree.named(old):
                self.notes.append(f"{self.path}: has no branch {old!r} to rename.")
            if new and new not in self.request.branches:
                check_name("PROD2NTU branch", new.lower(), sorted({*LISTS, *NUMBERS, *ALIASES}))

    def _carry_branches(self) -> list[str]:
        """Add the user's own branches, each under the spelling that was asked for."""
        renamed = self.request.renames_in(self.tree)
        offered = {renamed.get(branch, branch): branch for branch in self.tree.branches}
        offered = {name: branch for name, branch in offered.items() if name}
        held = {name.partition(".")[0] for name in [*self.layout.columns, *self.layout.verbatim]}
        self._carried: list[str] = []
        for pattern in self.request.branches:
            for name, branch in self._matching(pattern, offered).items():
                if name in self._carried:
                    continue
                if self.layout.metadata is not None and name in held:
                    continue  # a kloepy file gives what it carried anyway
                if name in SCALARS or name in COLLECTIONS or "." in name:
                    raise UsageError(
                        f"{self.path}: branch {branch!r} cannot be a field of the events under "
                        f"that name. Use rename={{{branch!r}: 'mine'}} with branches=['mine']."
                    )
                self.layout.verbatim[name] = branch
                self._carried.append(name)
        return self._carried

    def _matching(self, pattern: str, offered: dict[Any, str]) -> dict[str, str]:
        if pattern in offered:
            return {pattern: offered[pattern]}
        matches = {n: b for n, b in offered.items() if fnmatch.fnmatch(n.lower(), pattern.lower())}
        if not matches:
            raise FileError(f"{self.path}: has no branch {pattern!r}. {suggest(pattern, offered)}")
        if len(matches) == 1 and pattern.lower() == next(iter(matches)).lower():
            return {pattern: next(iter(matches.values()))}
        return matches


@contextmanager
def open_source(path: str, tree: str | None, request: Request) -> Iterator[Source]:
    with open_file(path) as directory:
        yield Source(directory, path, tree, request)


@contextmanager
def open_input(item: Input, tree: str | None, request: Request) -> Iterator[Source]:
    with item.local() as local, open_source(local.path, tree or item.tree, request) as source:
        yield source


def _names(names: str | Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _find_tree(
    directory: Any, path: str, name: str | None, request: Request
) -> tuple[Tree, Layout]:
    """Choose the tree with the most KLOE columns."""
    trees = tree_names(directory, path)
    if name is not None:
        name = name.strip("/")
        if name.partition(";")[0] not in trees:
            hint = suggest(name, trees) if trees else "It holds no trees."
            raise FileError(f"{path}: has no tree {name!r}. {hint}")
    metadata = _native.read_metadata(directory, path)
    candidates = []
    for each in [name] if name else trees:
        tree = Tree.open(directory, path, each)
        rename = request.renames_in(tree)
        ours = metadata if each.partition(";")[0] == _native.TREE else None
        layout = _native.plan(tree, ours, rename)
        if not ours and not layout.columns:
            layout = _ntuple.plan(tree, rename)
        if ours or len(layout.columns) > 1 or layout.blocks:
            candidates.append((tree, layout))
    if not candidates:
        held = f"its trees are {', '.join(trees)}" if trees else "it holds no trees"
        raise FileError(
            f"{path}: no KLOE tree found; {held}. A KLOE tree has branches such as nrun, nev or "
            "Enecl. If yours are named otherwise, give a rename map."
        )
    most = max(len(layout.columns) for _, layout in candidates)
    best = [pair for pair in candidates if len(pair[1].columns) == most]
    if len(best) > 1:
        names = " and ".join(repr(tree.name) for tree, _ in best)
        raise FileError(f"{path}: {names} are both KLOE trees. Choose one with tree= or --tree.")
    return best[0]
