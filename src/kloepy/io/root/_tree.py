"""Read TTrees and RNTuples alike."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import awkward as ak
import numpy as np
import uproot

from kloepy.errors import FileError
from kloepy.io.root._baskets import Baskets, Offsets, Plain
from kloepy.io.root._causes import COPY_AGAIN, reading
from kloepy.io.root._header import PlainTree, plain_tree
from kloepy.io.root._interpret import c_texts, interpretation_of, is_c_text, plain_type
from kloepy.io.root._rntuple import Fields

_TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")


def tree_names(directory: uproot.ReadOnlyDirectory, path: str) -> list[str]:
    """List the trees in all folders; a name without a cycle stands for the newest."""
    with reading(path, "the list of keys"):
        classes = directory.classnames(cycle=False)
    return [name for name, kind in classes.items() if kind in _TREE_CLASSES]


def _whole_header(directory: uproot.ReadOnlyDirectory, name: str) -> Any:
    """Read a tree with the end of its header, which uproot skips as it may hold any class."""
    file = directory.file
    skip = "minimal_ttree_metadata"
    before = file.options[skip], file.object_cache
    file.options[skip], file.object_cache = False, None
    try:
        return directory[name]
    finally:
        file.options[skip], file.object_cache = before


class Friend(NamedTuple):
    """A tree whose branches ROOT shows as another's own."""

    tree: str
    file: str
    """Empty for the same file."""


def friends_of(directory: uproot.ReadOnlyDirectory, tree: "Tree") -> list[Friend]:
    folder, _, name = tree.name.rpartition("/")
    with reading(tree.path, f"the friends of tree {tree.name!r}"):
        key = (directory[folder] if folder else directory).key(name)
        header = key.get_uncompressed_chunk_cursor()[0].raw_data.tobytes()
        if b"TFriendElement" not in header:  # saves reading the header a second time
            return []
        listed = _whole_header(directory, tree.name).member("fFriends", none_if_missing=True)
        return [
            Friend(str(each.member("fTreeName")), each.member("fTitle")) for each in listed or ()
        ]


def is_indexed(directory: uproot.ReadOnlyDirectory, tree: "Tree") -> bool:
    """Tell whether ROOT finds a friend's entries by an index, rather than in order."""
    with reading(tree.path, f"the index of tree {tree.name!r}"):
        members = _whole_header(directory, tree.name).all_members
    return members.get("fTreeIndex") is not None or len(members.get("fIndex", ())) > 0


class Shape(NamedTuple):
    """What a branch of numbers holds in each entry."""

    sizes: tuple[int | None, ...]
    """Empty for one number; None stands for a list of any length."""
    kind: str
    """As numpy has it: ``"f"``, ``"i"``, ``"u"`` or ``"b"``."""


class Tree:
    """The branches of a TTree or RNTuple. A leaf of a leaf list is named ``branch/leaf``."""

    def __init__(self, tree: Any, path: str, name: str) -> None:
        self.path, self.name = path, name
        self._baskets: dict[str, Baskets | None] = {}
        self._offsets = Offsets()
        self._shapes: dict[str, Shape | None] = {}
        self._counters: dict[str, str | None] = {}
        self._by_leaf: dict[str, str] = {}
        self.leaves: list[str] = []
        self.hidden: set[str] = set()
        self.is_rntuple = not isinstance(tree, uproot.TTree | PlainTree)
        with reading(path, f"tree {name!r}"):
            self.num_entries = int(tree.num_entries)  # ROOT 3 stored a float
            self.skipped = 0
            """The entries that are None in every field, which count nowhere else."""
            if self.is_rntuple:
                self._fields = Fields(tree)
                self.skipped = self.num_entries - self._fields.num_entries
                self.num_entries -= self.skipped
            self._take(tree.fields if self.is_rntuple else tree.branches)

    @classmethod
    def open(cls, directory: uproot.ReadOnlyDirectory, path: str, name: str) -> "Tree":
        with reading(path, f"tree {name!r}"):
            return cls(plain_tree(directory, name) or directory[name], path, name)

    def adopt(self, friend: "Tree") -> None:
        """Add a friend's branches; as in ROOT, the tree's own come first."""
        own = {name.lower() for name in self.branches}
        new = [friend._branches[name] for name in friend.branches if name.lower() not in own]
        self._take([*(self._branches[name] for name in self.branches), *new])

    def hide(self, names: Iterable[str]) -> None:
        """Treat these branches as if they were not there."""
        if hidden := set(names):
            self.hidden |= hidden
            self._take([self._branches[name] for name in self.branches if name not in hidden])

    def named(self, name: str) -> list[str]:
        """Return the branch with this name, or else the branches and leaves in any letter case."""
        if name in self._branches:
            return [name]
        names = self.branches + self.leaves
        return [each for each in names if each.rpartition("/")[2].lower() == name.lower()]

    def shape(self, name: str) -> Shape | None:
        """Describe a branch of numbers, and return None for any other."""
        if name not in self._shapes:
            self._shapes[name] = self._shape(name)
        return self._shapes[name]

    def is_storable(self, name: str) -> bool:
        """Tell whether a branch can be read and written again: numbers, text or a leaf list."""
        if not self.is_whole(name):
            return False
        if shape := self.shape(name):
            return None not in shape.sizes[1:]
        form = self._known_form(name)
        if form is not None and form.is_record and f"{name}/{form.fields[0]}" in self.leaves:
            return all(self.shape(f"{name}/{leaf}") for leaf in form.fields)
        return form is not None and not form.is_option and form.parameter("__array__") == "string"

    def is_whole(self, name: str) -> bool:
        """Tell whether a branch has as many entries as its tree."""
        branch = self._branches.get(name)
        return self.is_rntuple or branch is None or branch.num_entries >= self.num_entries

    def has_gaps(self, name: str) -> bool:
        """Tell whether a field of an RNTuple has None in some of the events."""
        if not self.is_rntuple or self._known_form(name) is None:
            return False
        return self._fields.has_gaps(name)

    def counter(self, name: str) -> str | None:
        """Return the branch that gives the length of a C array."""
        if name not in self._counters:
            self._counters[name] = self._counter(name)
        return self._counters[name]

    def _counter(self, name: str) -> str | None:
        if self.is_rntuple or name not in self._branches:
            return None
        leaves = self._branches[name].member("fLeaves")
        count = leaves[0].member("fLeafCount") if len(leaves) == 1 else None
        if count is None:
            return None
        if not self._by_leaf:  # a leaf may be spelt otherwise than its branch
            self._by_leaf = {leaf.rpartition("/")[2]: leaf for leaf in self.leaves} | {
                each.member("fLeaves")[0].member("fName"): each.name
                for each in self._branches.values()
                if len(each.member("fLeaves")) == 1
            }
        return self._by_leaf.get(count.member("fName"))

    def follows(self, name: str, counter: str) -> bool:
        """Tell whether a branch is a C array whose length is that counter by construction."""
        return self.counter(name) == counter

    def size(self, name: str) -> int:
        """Return the bytes of a branch before compression; 0 if they are not recorded."""
        is_known = not self.is_rntuple and name in self._branches
        return int(self._branches[name].member("fTotBytes")) if is_known else 0

    def plain(self, name: str, start: int, stop: int) -> Plain | None:
        """Read plain numbers, or lists of them; None if the branch must be read as an ``array``."""
        if self.is_rntuple or name not in self._branches or start >= stop:
            return None
        with reading(self.path, f"branch {name!r}"):
            if name not in self._baskets:
                branch = self._branches[name]
                self._baskets[name] = Baskets.of(branch, interpretation_of(branch))
            baskets = self._baskets[name]
            return baskets.read(start, stop, self._offsets) if baskets else None

    def array(self, name: str, start: int, stop: int) -> ak.Array:
        if name not in self._branches:
            branch, _, leaf = name.rpartition("/")
            return self.array(branch, start, stop)[leaf]
        if found := self.plain(name, start, stop):
            return found.as_array()
        with reading(self.path, f"branch {name!r}"):
            if start >= stop:
                return ak.Array(self._form(name).length_zero_array())
            array = self._read(name, start, stop)
        if len(array) != stop - start:
            raise FileError(
                f"{self.path}: branch {name!r} has fewer entries than its tree. {COPY_AGAIN}"
            )
        return array

    def _take(self, branches: list[Any]) -> None:
        self._branches = {branch.name: branch for branch in reversed(branches)}
        self._by_leaf.clear()
        self._counters.clear()
        self.branches = list(reversed(self._branches))
        self.leaves = [
            f"{branch.name}/{leaf.member('fName')}"
            for branch in ([] if self.is_rntuple else branches)
            if len(branch.member("fLeaves")) > 1
            for leaf in branch.member("fLeaves")
        ]

    def _read(self, name: str, start: int, stop: int) -> ak.Array:
        if self.is_rntuple:
            return self._fields.array(name, start, stop)
        branch = self._branches[name]
        entries = {"entry_start": start, "entry_stop": stop}
        if is_c_text(branch):
            return c_texts(branch, **entries, array_cache=None)
        return branch.array(interpretation_of(branch), **entries, array_cache=None)

    def _shape(self, name: str) -> Shape | None:
        is_branch = not self.is_rntuple and name in self._branches
        if is_branch and (plain := plain_type(self._branches[name])):
            return Shape((None,) * plain.is_list + plain.sizes, plain.code[0])
        branch, _, leaf = (name, "", "") if name in self._branches else name.rpartition("/")
        if (form := self._known_form(branch)) is None or (leaf and leaf not in form.fields):
            return None
        kind = form.type.content(leaf) if leaf and form.is_record else form.type
        sizes = []
        while isinstance(kind, ak.types.ListType | ak.types.RegularType):
            sizes.append(getattr(kind, "size", None))
            kind = kind.content
        if not isinstance(kind, ak.types.NumpyType) or kind.parameter("__array__"):
            return None
        return Shape(tuple(sizes), np.dtype(kind.primitive).kind)

    def _known_form(self, name: str) -> Any:
        try:
            return self._form(name)
        except Exception:  # uproot has many ways to fail on a class that it does not know
            return None

    def _form(self, name: str) -> Any:
        if self.is_rntuple:
            return self._fields.form(name)
        branch = self._branches[name]
        return interpretation_of(branch).awkward_form(branch.file)
