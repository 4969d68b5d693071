"""Match a tree's branches to PROD2NTU's by their names and shapes, reading no events."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from kloepy._support.text import suggest
from kloepy.errors import FileError
from kloepy.events.internal import ALL_COLUMNS, declared
from kloepy.io._layout import Block, Layout
from kloepy.io.ntuple._blocks import ALIASES, BLOCKS, BRANCHES, COUNTERS, ESSENTIAL
from kloepy.io.ntuple._dialect import Dialect, recognise, standard_name
from kloepy.io.ntuple._recipes import IDS, recipes
from kloepy.io.root import FILL_GAPS, Tree

INDICES = {
    *(c.branch.lower() for name in ALL_COLUMNS if (c := declared(name)) and c.link and c.branch),
    *IDS.values(),
    "kinmom",
}
"""The branches that count from a dialect's ``first_index``."""


def ntuple_layout(tree: Tree, rename: Mapping[str, str | None], dialect: Dialect | None) -> Layout:
    """Lay out an ntuple, in the given dialect or else in the one that its branches show."""
    names = _Names(tree, rename, dialect or recognise(tree.branches), is_given=bool(dialect))
    found = names.found
    layout = Layout(dialect=names.dialect.name, standard={b: name for name, b in found.items()})
    layout.counters = names.counters()
    members: dict[str, list[str]] = {}
    for standard, each in BRANCHES.items():
        if each.counter and standard in found:
            members.setdefault(each.owner, []).append(standard)
    for owner, listed in members.items():
        listed.sort(key=lambda standard: standard not in ESSENTIAL or BRANCHES[standard].is_truth)
        counter = found.get(BLOCKS[owner].counter.lower())
        layout.add_block(owner, Block(counter, tuple(found[standard] for standard in listed)))
    for column, ways in recipes(names.dialect.conventions).items():
        for way in ways:
            if all(standard in found for standard in way.branches):
                branches = tuple(found[standard] for standard in way.branches)
                layout.columns[column] = way._replace(branches=branches)
                break
    _adjust(layout, found, names.dialect)
    layout.notes += names.of_misshapen()
    if dialect and dialect.content:  # a misspelt name would leave a column out
        layout.notes += [
            f"{tree.path}: has no branch {name!r} of the dialect. {suggest(name, tree.branches)}"
            for name, _ in dialect.names
            if not tree.named(name) and name not in tree.hidden
        ]
    layout.doubt_counters(tree, lambda branch: _is_decisive(layout.standard[branch]))
    for owner, block in layout.blocks.items():
        if not BLOCKS[owner].essential:  # lists that disagree with its counter are the user's own
            layout.blocks[owner] = block._replace(witnesses=())
    return layout


def _is_decisive(standard: str) -> bool:
    # Data files have the branches of the truth too, but empty.
    return standard in ESSENTIAL and not BRANCHES[standard].is_truth


def _adjust(layout: Layout, found: Mapping[str, str], dialect: Dialect) -> None:
    for standard, factor in dialect.factors:
        if standard in found:
            layout.adjust[found[standard]] = partial(np.multiply, factor)
    if dialect.conventions.first_index == 0:
        for standard in INDICES & found.keys():
            layout.adjust[found[standard]] = partial(np.add, 1, dtype=np.int64, casting="unsafe")


class _Names:
    """Which branch stands for each standard one.

    The user's rename map comes first, then the dialect, exact names, aliases, and last the leaves
    of leaf lists. A dialect that was only recognised gives way to exact names.
    """

    def __init__(
        self, tree: Tree, rename: Mapping[str, str | None], dialect: Dialect, is_given: bool
    ) -> None:
        self.tree, self.rename, self.dialect = tree, rename, dialect
        self._dialect_rank = 1 if is_given else 3
        self._theirs = {name.lower(): standard for name, standard in dialect.names}
        self._shared = dict(dialect.counters)
        self._misshapen: dict[str, str] = {}
        self._ranked: dict[str, list[tuple[int, str]]] = {}
        for branch in tree.branches + tree.leaves:
            self._consider(branch)
        self.found = {standard: b for standard in self._ranked if (b := self._best(standard))}
        self._keep_plausible()

    def counters(self) -> dict[str, str]:
        """Map each counter in the tree that is known to its collection."""
        meant = {branch: self._shared.get(branch.lower()) for branch in self.tree.branches}
        meant |= {branch: name for name, branch in self.found.items() if name in COUNTERS}
        return {branch: BRANCHES[name].owner for branch, name in meant.items() if name}

    def of_misshapen(self) -> Iterator[str]:
        """Tell of standard branches that cannot be read as such, unless they may be the user's."""
        for standard, branch in self._misshapen.items():
            key = BLOCKS[owner].key.split() if (owner := BRANCHES[standard].owner) in BLOCKS else []
            is_own = key and not {*self.found, *self._misshapen} & {*key}
            if standard in self.found or is_own:
                continue
            if self.tree.has_gaps(branch):
                yield (
                    f"{self.tree.path}: branch {branch!r} is left out of its collection, since it "
                    f"has missing values (None). {FILL_GAPS}"
                )
            else:
                yield (
                    f"{self.tree.path}: branch {branch!r} is left out of its collection, since "
                    f"PROD2NTU's {standard!r} is {_in_words(standard)} per event and this is not. "
                    f"If it is a branch of your own, say so with rename={{{branch!r}: 'mine'}} "
                    f"and branches=['mine'], or drop it with rename={{{branch!r}: None}}."
                )

    def _consider(self, branch: str) -> None:
        given = branch.rpartition("/")[2].lower()
        if branch in self.rename:
            standard = standard_name(self.rename[branch] or "")
            if standard in BRANCHES and not self._has_shape(branch, standard):
                raise FileError(
                    f"{self.tree.path}: branch {branch!r} cannot stand for {standard!r}, which is "
                    f"{_in_words(standard)} per event. Mend the rename map."
                )
            options = [(0, standard)]
        else:
            natural = 2 + 2 * (given in ALIASES) + 3 * ("/" in branch)
            options = [
                (self._dialect_rank, self._theirs.get(given, "")),
                (natural, standard_name(given)),
            ]
        for rank, standard in options:
            if standard not in BRANCHES:
                continue
            if self._has_shape(branch, standard):
                if rank == 0 or self._has_counter(branch, standard):
                    self._ranked.setdefault(standard, []).append((rank, branch))
                    return
            elif standard in ESSENTIAL and given not in ALIASES:
                self._misshapen[standard] = branch

    def _has_shape(self, branch: str, standard: str) -> bool:
        shape, usual = self.tree.shape(branch), BRANCHES[standard]
        if shape is None:
            return False
        if standard not in ESSENTIAL:
            would_round = shape.kind == "f" and not usual.dtype.startswith("float")
            if would_round or not self.tree.is_whole(branch):
                return False
        if usual.counter:  # a fixed-size array serves as a list too
            return bool(shape.sizes) and shape.sizes[1:] == usual.shape
        return shape.sizes == usual.shape

    def _has_counter(self, branch: str, standard: str) -> bool:
        """Refuse a list that is counted with another block, as ``xpca[nt]`` is."""
        counter = (self.tree.counter(branch) or "").lower()
        counter = self._shared.get(counter) or self._theirs.get(counter, counter)
        return counter not in COUNTERS or BRANCHES[counter].owner == BRANCHES[standard].owner

    def _best(self, standard: str) -> str | None:
        candidates = self._ranked[standard]
        best = [branch for rank, branch in candidates if rank == min(candidates)[0]]
        if len(best) > 1 and standard in ESSENTIAL:
            raise FileError(
                f"{self.tree.path}: branches {best[0]!r} and {best[1]!r} could both be PROD2NTU's "
                f"{standard!r}. Leave one out with rename={{{best[1]!r}: None}}."
            )
        return best[0] if len(best) == 1 else None

    def _keep_plausible(self) -> None:
        """Take branches for the user's own if the rest of their block is missing."""
        found = self.found
        absent = {
            owner
            for owner, traits in BLOCKS.items()
            if found.keys().isdisjoint(
                (traits.key or traits.essential or traits.counter.lower()).split()
            )
        }
        for standard in list(found):
            if BRANCHES[standard].counter and BRANCHES[standard].owner in absent:
                del found[standard]
        is_alone = [name for name in found if BRANCHES[name].owner == "Trigger"] == ["type"]
        if is_alone and found["type"].lower() == "type":
            del found["type"]
        if found.keys().isdisjoint(ESSENTIAL):
            found.clear()


def _in_words(standard: str) -> str:
    usual = BRANCHES[standard]
    item = f"{usual.shape[0]} numbers" if usual.shape else "numbers"
    if standard not in ESSENTIAL and not usual.dtype.startswith("float"):
        item = item.replace("numbers", "whole numbers")
    if usual.counter:
        return f"a list of {'rows of ' * bool(usual.shape)}{item}"
    return item if usual.shape else f"one {item.removesuffix('s')}"
