"""One tree of KLOE events: find it, decide what it can give, and assemble events from it."""

import fnmatch
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import awkward as ak
import uproot

from kloepy._support.text import check_name, suggest
from kloepy.errors import DataWarning, FileError, UsageError
from kloepy.events import COLLECTIONS, SCALARS, AnyOf, make_events
from kloepy.events.internal import in_model_order, is_among, record_name
from kloepy.io._layout import Chunk
from kloepy.io.ntuple import ALIASES, LISTS, NUMBERS, examine
from kloepy.io.root import Tree, identity, is_url, open_file, reading
from kloepy.io.sources._choose import find_tree
from kloepy.io.sources._inputs import Input
from kloepy.io.sources._memory import check_size, within_memory

_FIRST_ENTRIES = 5000  # which show whether rows were cut; a later cut is an error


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

    def __init__(
        self, directory: uproot.ReadOnlyDirectory, path: str, tree: str | None, request: Request
    ) -> None:
        self.path, self.request = path, request
        self._unusable: dict[str, set[str]] = {}
        self._cut: dict[str, bool] = {}
        self.tree, self.layout = find_tree(directory, path, tree, request.renames_in)
        self.notes = list(self.layout.notes)
        with reading(path, "its ends"):
            self.identity = identity(directory.file.source)
        self._check_renames()
        carried = self._carry_branches()
        wanted = self._wanted()
        self._prefer_witnesses(wanted)
        self.columns = [*filter(self._is_linked, filter(self._is_usable, wanted)), *carried]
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
        return self.events(self.chunk(start, stop))

    def events(self, chunk: Chunk) -> ak.Array:
        self.check_fits(entries := chunk.stop - chunk.start)
        with within_memory(f"{self.path}: {entries:,} events"):
            fields = {
                owner: self.assemble(chunk, owner, names) for owner, names in self.fields().items()
            }
        return make_events(fields, provenance=self.provenance())

    def check_fits(self, entries: int) -> None:
        size = sum(map(self.tree.size, self._branches())) * entries / (self.tree.num_entries or 1)
        check_size(f"{self.path}: {entries:,} events", size)

    def assemble(self, chunk: Chunk, owner: str, names: list[str]) -> ak.contents.Content:
        """Build one top-level field from its columns."""
        contents = [chunk.content(name) for name in names]
        layout = contents[0]
        if names != [owner]:
            record = record_name(owner) if owner in COLLECTIONS else self.layout.records.get(owner)
            layout = ak.contents.RecordArray(
                contents,
                [name.partition(".")[2] for name in names],
                parameters={"__record__": record} if record else None,
            )
        if owner in self.layout.blocks:
            offsets = ak.index.Index64(chunk.offsets(owner))
            layout = ak.contents.ListOffsetArray(offsets, layout)
        return layout

    def provenance(self) -> dict[str, Any]:
        stored = (self.layout.metadata or {}).get("provenance", {})
        here = re.sub(r"(://[^/:@]*):[^/@]*@", r"\1@", self.path)  # files must not keep a password
        here = here if is_url(here) else str(Path(here).absolute())
        origins = stored.get("origins", [here])
        known = {key: path for key, path in stored.get("identities", {}).items() if path in origins}
        identities = {**known, self.identity: here}
        return {**stored, "inputs": [here], "origins": origins, "identities": identities}

    def _branches(self) -> set[str]:
        """Return the branches behind the columns."""
        recipes, verbatim = self.layout.columns, self.layout.verbatim
        plain = {verbatim[name] for name in self.columns if name in verbatim}
        return plain.union(*(recipes[name].branches for name in self.columns if name in recipes))

    def _prefer_witnesses(self, wanted: list[str]) -> None:
        """Check each doubted counter against a branch that is read in any case."""
        recipes = self.layout.columns
        read = {branch for name in wanted if name in recipes for branch in recipes[name].branches}
        for name, block in self.layout.blocks.items():
            ordered = sorted(block.witnesses, key=lambda branch: branch not in read)
            self.layout.blocks[name] = block._replace(witnesses=tuple(ordered))

    def _is_linked(self, name: str) -> bool:
        """Tell whether the rows that a column points at are still those that it meant."""
        doubted = {block for block, each in self.layout.blocks.items() if each.witnesses}
        if not doubted or name not in self.layout.columns:
            return True
        for block in sorted(self.layout.indexed_blocks(name) & doubted):
            if block not in self._cut:
                sample = self.chunk(0, min(_FIRST_ENTRIES, self.tree.num_entries))
                sample.counts(block)
                self._cut[block] = block in sample.cut
            if self._cut[block]:
                self.notes.append(
                    f"{self.path}: {name} is left out, since rows of {block} were cut and it "
                    "would point at the wrong ones."
                )
                return False
        return True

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
        wanted = AnyOf(*SCALARS, *self.request.collections)
        return [name for name in offered if is_among(wanted, [name])]

    def _is_usable(self, name: str) -> bool:
        if self.layout.metadata is not None:
            return True
        for branch in self.layout.columns[name].branches:
            block = self.layout.block_of(branch)
            if block and block not in self._unusable:
                self._unusable[block], notes = examine(self.tree, self.layout, block)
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
