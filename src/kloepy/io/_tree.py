"""Open ROOT files with clear errors, and read TTrees and RNTuples alike."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import awkward as ak
import uproot

from kloepy.errors import FileError, KloepyError, MissingFileError
from kloepy.events._flat import lists
from kloepy.io import _patches  # noqa: F401
from kloepy.io._baskets import Baskets
from kloepy.io._local import LocalSource

_TREE_CLASSES = ("TTree", "TNtuple", "TNtupleD", "ROOT::RNTuple")
_COPY_AGAIN = "Copy or make the file again."


def is_url(path: str) -> bool:
    return re.match(r"[a-zA-Z][\w+.:-]+://", path) is not None


def open_options(path: str) -> dict[str, Any]:
    return {} if is_url(path) else {"handler": LocalSource}


@contextmanager
def open_file(path: str) -> Iterator[Any]:
    """Open a whole, closed ROOT file, or say why it is not one."""
    if not is_url(path):
        _check_local(path)
    with reading(path, "the file's header"):
        file = uproot.ReadOnlyFile(path, array_cache=None, **open_options(path))
    with file:
        size = file.source.num_bytes
        if size < file.fEND:
            raise FileError(f"{path}: truncated, {size:,} of {file.fEND:,} bytes. {_COPY_AGAIN}")
        with reading(path, "the list of keys"):
            directory = file.root_directory
        if not directory.fSeekKeys or _has_record_at(file, file.fEND):
            raise FileError(
                f"{path}: never closed by the job that wrote it, so events are missing. "
                "Run that job again, or open the file once with ROOT in UPDATE mode to recover it."
            )
        yield directory


@contextmanager
def reading(path: str, what: str) -> Iterator[None]:
    """Turn the many errors that damaged bytes cause in uproot into one that names the file."""
    try:
        yield
    except (KloepyError, MemoryError):
        raise
    except FileNotFoundError:
        raise MissingFileError(f"{path}: no such file. Check the path.") from None
    except Exception as error:
        cause = f"{type(error).__name__}: {next(iter(str(error).strip().splitlines()), '')}"
        raise FileError(
            f"{path}: cannot read {what}; it is damaged or truncated ({cause}). {_COPY_AGAIN}"
        ) from error


def tree_names(directory: Any, path: str) -> list[str]:
    """List the trees in all folders; a name without a cycle stands for the newest."""
    with reading(path, "the list of keys"):
        classes = directory.classnames(cycle=False)
    return [name for name, kind in classes.items() if kind in _TREE_CLASSES]


def _has_record_at(file: Any, position: int) -> bool:
    """A job that died after an autosave has left records beyond the end that the header gives."""
    if file.source.num_bytes < position + 26:
        return False
    key = bytes(file.source.chunk(position, position + 26).raw_data)
    is_large = int.from_bytes(key[4:6], "big") > 1000
    return key[0] < 128 and int.from_bytes(key[18 : 26 if is_large else 22], "big") == position


def _check_local(path: str) -> None:
    try:
        with Path(path).open("rb") as file:
            start = file.read(100)
    except FileNotFoundError:
        raise MissingFileError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise FileError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if not start:
        raise FileError(f"{path}: the file is empty (0 bytes). {_COPY_AGAIN}")
    if not b"root".startswith(start[:4]):
        raise FileError(f"{path}: not a ROOT file. Convert an HBOOK ntuple with h2root first.")
    if len(start) < 100:
        raise FileError(f"{path}: truncated, only {len(start)} bytes. {_COPY_AGAIN}")


class Tree:
    """The branches of a TTree or RNTuple. A leaf of a leaf list is named ``branch/leaf``."""

    def __init__(self, tree: Any, path: str, name: str) -> None:
        self.path, self.name = path, name
        self._baskets: dict[str, Baskets | None] = {}
        self.is_rntuple = not isinstance(tree, uproot.TTree)
        with reading(path, f"tree {name!r}"):
            self.num_entries = int(tree.num_entries)
            branches = tree.fields if self.is_rntuple else tree.branches
            self._branches = {branch.name: branch for branch in reversed(branches)}
            self.branches = list(reversed(self._branches))
            self.leaves = [
                f"{branch.name}/{leaf.member('fName')}"
                for branch in ([] if self.is_rntuple else branches)
                if len(branch.member("fLeaves")) > 1
                for leaf in branch.member("fLeaves")
            ]

    @classmethod
    def open(cls, directory: Any, path: str, name: str) -> "Tree":
        with reading(path, f"tree {name!r}"):
            return cls(directory[name], path, name)

    def named(self, name: str) -> list[str]:
        """Return the branch with this name, or else the branches and leaves in any letter case."""
        if name in self._branches:
            return [name]
        names = self.branches + self.leaves
        return [each for each in names if each.rpartition("/")[2].lower() == name.lower()]

    def depth(self, name: str) -> int | None:
        """Return 1 for a number per event, 2 for a list of numbers, None for anything else."""
        if name not in self._branches:
            return 1
        try:
            form = self._form(name)
        except (uproot.interpretation.identify.UnknownInterpretation, NotImplementedError):
            return None
        plain = not form.fields and form.purelist_parameter("__array__") is None
        return form.purelist_depth if plain else None

    def array(self, name: str, start: int, stop: int) -> ak.Array:
        if name not in self._branches:
            branch, _, leaf = name.rpartition("/")
            return self.array(branch, start, stop)[leaf]
        with reading(self.path, f"branch {name!r}"):
            if start >= stop:
                return ak.Array(self._form(name).length_zero_array())
            array = self._read(name, start, stop)
        if len(array) != stop - start:
            raise FileError(
                f"{self.path}: branch {name!r} has fewer entries than its tree. {_COPY_AGAIN}"
            )
        return array

    def _read(self, name: str, start: int, stop: int) -> ak.Array:
        branch = self._branches[name]
        if name not in self._baskets:
            self._baskets[name] = None if self.is_rntuple else Baskets.of(branch)
        if (baskets := self._baskets[name]) and (found := baskets.read(start, stop)):
            values, offsets = found
            return (
                ak.Array(ak.contents.NumpyArray(values))
                if offsets is None
                else lists(offsets, values)
            )
        return branch.array(entry_start=start, entry_stop=stop, array_cache=None)

    def _form(self, name: str) -> Any:
        branch = self._branches[name]
        if self.is_rntuple:
            return branch.to_akform()[0].contents[0]
        return branch.interpretation.awkward_form(branch.file)
