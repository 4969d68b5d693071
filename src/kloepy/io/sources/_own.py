"""A user's own branches, which are all those that no declared column holds.

A list that shares the counter of a collection becomes a column of it, and so follows its rows.
Anything else is a field of the events. A branch that is asked for by name is both.
"""

import fnmatch
from collections.abc import Collection

import numpy as np

from kloepy._support.text import suggest
from kloepy.errors import FileError, UsageError
from kloepy.events import COLLECTIONS, SCALARS
from kloepy.events.internal import declared, is_reserved, owner_of
from kloepy.io._layout import Chunk, Layout, Recipe
from kloepy.io.ntuple import SAMPLE
from kloepy.io.root import Tree
from kloepy.io.sources._request import Request


class OwnBranches:
    """Enters a tree's other branches in its layout, and names the columns that they become."""

    def __init__(self, tree: Tree, layout: Layout, request: Request) -> None:
        self.tree, self.layout, self.request = tree, layout, request
        self.notes: list[str] = []
        self.counters: dict[str, str] = {}
        """The counter of each list that is a field of the events."""
        renamed = request.renames_in(tree)
        names = {renamed.get(branch, branch): branch for branch in tree.branches}
        self._offered = {name: branch for name, branch in names.items() if name}
        self._sample = Chunk(tree, layout, 0, min(SAMPLE, tree.num_entries))
        self._asked: set[str] = set()

    def add_asked(self, owners: Collection[str]) -> list[str]:
        """Add the branches that the request names, each under the spelling that was asked for."""
        held = {owner_of(name) for name in [*self.layout.columns, *self.layout.verbatim]}
        added: list[str] = []
        for pattern in self.request.branches:
            if stored := self._stored_columns(pattern, held):
                added += stored
                continue
            for name, branch in self._matching(pattern).items():
                if name in added or (self.layout.metadata is not None and name in held):
                    continue  # a kloepy file gives what it carried anyway
                if name in SCALARS or name in COLLECTIONS or "." in name:
                    raise UsageError(
                        f"{self.tree.path}: branch {branch!r} cannot be a field of the events "
                        f"under that name. Use rename={{{branch!r}: 'mine'}} with "
                        "branches=['mine']."
                    )
                is_native = self.layout.metadata is not None and self.layout.block_of(branch)
                owner = None if is_native else self._owner(branch, owners)
                if owner and not is_reserved(name, owner):
                    added.append(self._add_column(owner, name, branch))
                added.append(self._add_field(name, branch))
                self._asked.add(branch)
        return added

    def add_rest(self, used: set[str], owners: Collection[str], only_columns: bool) -> list[str]:
        """Add every branch that is not among ``used``; or just those that join a collection."""
        used = used | self._asked
        added = []
        fields = {}
        for name, branch in self._offered.items():
            leaves = {leaf for leaf in self.tree.leaves if leaf.startswith(f"{branch}/")}
            if branch in used or (leaves and leaves <= used):
                continue
            if not self.tree.is_storable(branch):
                self._note_unstorable(branch, only_columns)
            elif owner := self._owner(branch, owners):
                name = self._free(name.removeprefix(f"{owner}_") or name, owner)
                added.append(self._add_column(owner, name, branch))
            elif not only_columns:
                fields[name] = branch
        # A counter is needed only as long as one of its lists stands alone.
        idle = {self.tree.counter(branch) for branch in self.tree.branches}
        idle |= {block.counter for block in self.layout.blocks.values() if used & {*block.branches}}
        idle -= {self.tree.counter(branch) for branch in fields.values()}
        for name, branch in fields.items():
            if branch not in idle:
                added.append(self._add_field(self._free(name, None), branch))
        return added

    def _add_column(self, owner: str, name: str, branch: str) -> str:
        self.layout.add_to_block(owner, branch)
        self.layout.columns[f"{owner}.{name}"] = Recipe((branch,))
        return f"{owner}.{name}"

    def _add_field(self, name: str, branch: str) -> str:
        self.layout.verbatim[name] = branch
        if counter := self.tree.counter(branch):
            self.counters[name] = counter
        return name

    def _owner(self, branch: str, owners: Collection[str]) -> str | None:
        """Find the collection that has a row for each of a list's values."""
        shape = self.tree.shape(branch)
        if not shape or shape.sizes[:1] != (None,) or None in shape.sizes[1:]:
            return None
        counter = self.tree.counter(branch) or ""
        if owner := self.layout.counters.get(counter) or self.layout.block_of(branch):
            if owner not in owners:
                return None
            block = self.layout.blocks[owner]
            is_tied = counter == block.counter and not block.witnesses
            if is_tied or self._has_rows_of(branch, owner):
                return owner
        # A std::vector has no counter, so its lengths must tell, and those must vary.
        lengths = self._sample.lengths(branch)
        if not len(lengths) or lengths.min() == lengths.max():
            return None
        blocks = (each for each in self.layout.blocks if each in COLLECTIONS)
        alike = [each for each in blocks if self._has_rows_of(branch, each)]
        # KLOE's second banks usually repeat the first.
        alike = [each for each in alike if each.removesuffix("2") == each] or alike
        return alike[0] if len(alike) == 1 and alike[0] in owners else None

    def _has_rows_of(self, branch: str, owner: str) -> bool:
        return np.array_equal(self._sample.lengths(branch), self._sample.counts(owner))

    def _free(self, name: str, owner: str | None) -> str:
        """Add underscores to a name until it is nobody else's."""
        name = name.replace(".", "_")
        prefix = f"{owner}." if owner else ""
        while (
            is_reserved(name, owner)
            or prefix + name in self.layout.columns
            or prefix + name in self.layout.verbatim
            or (not owner and name.replace("_", ".", 1) in self.layout.columns)
        ):
            name += "_"
        return name

    def _note_unstorable(self, branch: str, is_quiet: bool) -> None:
        if not is_quiet:
            cause = "holds objects or nested lists"
            if not self.tree.is_whole(branch):
                cause = "is too short"
            elif self.tree.has_gaps(branch):
                cause = "has missing values (None)"
            self.notes.append(
                f"{self.tree.path}: branch {branch!r} is left out, since it {cause}. Ask for it "
                f"with branches=[{branch!r}], or drop it with rename={{{branch!r}: None}}."
            )

    def _stored_columns(self, name: str, held: set[str]) -> list[str]:
        """Offer a user's column of a kloepy file as a field too, as its ntuple did."""
        if self.layout.metadata is None or name in held or name in self._offered:
            return []
        found = [each for each in self.layout.columns if each.partition(".")[2] == name]
        if len(found) != 1 or declared(found[0]) or len(self.layout.columns[found[0]].branches) > 1:
            return []
        return [self._add_field(name, self.layout.columns[found[0]].branches[0])]

    def _matching(self, pattern: str) -> dict[str, str]:
        offered = self._offered
        if pattern in offered:
            return {pattern: offered[pattern]}
        matches = {n: b for n, b in offered.items() if fnmatch.fnmatch(n.lower(), pattern.lower())}
        if not matches:
            raise FileError(
                f"{self.tree.path}: has no branch {pattern!r}. {suggest(pattern, offered)}"
            )
        if len(matches) == 1 and pattern.lower() == next(iter(matches)).lower():
            return {pattern: next(iter(matches.values()))}
        return matches
