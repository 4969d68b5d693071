"""From what a user names (files, patterns, folders, lists, filesets, KID URLs) to files."""

import glob
import json
import os
import pkgutil
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

from kloepy._text import read_text
from kloepy.errors import FileError, MissingFileError, UsageError
from kloepy.io._tree import is_url, reading

Sources = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | Mapping[str, Any]

_LIST_SUFFIXES = (".txt", ".list", ".lst")
_CATALOG = "kloepy.catalog._catalog:resolve"  # by name, since the catalog is built on this package


class Input(NamedTuple):
    path: str
    tree: str | None = None
    dataset: str = "default"
    name: str | None = None
    checksum: str | None = None
    """With ``name``, what a catalogued file is known by, wherever its copy lies."""
    access: Callable[[], AbstractContextManager[str]] | None = None
    """Gives the path of such a copy, and keeps it there meanwhile."""

    @contextmanager
    def local(self) -> Iterator["Input"]:
        """Yield this input with a path that can be opened."""
        with self.access() if self.access else nullcontext(self.path) as path:
            yield self._replace(path=path, access=None)


@contextmanager
def held(inputs: Iterable[Input]) -> Iterator[list[Input]]:
    """Like ``Input.local``, for all at once."""
    with ExitStack() as stack:
        yield [stack.enter_context(item.local()) for item in inputs]


def as_fileset(inputs: Iterable[Input]) -> dict[str, Any]:
    datasets: dict[str, Any] = {}
    for item in inputs:
        datasets.setdefault(item.dataset, {"files": {}})["files"][item.path] = item.tree
    return datasets


def expand(
    source: Sources,
    on_error: Callable[[str, FileError], None] | None = None,
    skip: Callable[[str], bool] = lambda path: False,
) -> list[Input]:
    """List the files in order.

    ``on_error`` takes what cannot be listed, instead of a raise. ``skip`` leaves files out of a
    folder, as long as others remain.
    """
    if isinstance(source, Mapping):
        pending = list(_from_fileset(source, "the fileset"))
    elif isinstance(source, str | os.PathLike):
        pending = [Input(os.fspath(source))]
    elif isinstance(source, Iterable):
        pending = [Input(os.fspath(each)) for each in source]
    else:
        raise UsageError(f"Expected a path, a pattern, a URL or a list of them, not {source!r}.")
    if not pending:
        raise UsageError("No input files were given.")
    inputs = []
    for item in pending:
        found = list(_resolve(item, on_error, nested=False))
        in_folder = os.path.isdir(item.path)  # noqa: PTH112
        inputs += [each for each in found if not (in_folder and skip(each.path))] or found
    return inputs


def _resolve(
    item: Input, on_error: Callable[[str, FileError], None] | None, nested: bool
) -> Iterator[Input]:
    try:
        suffix = "" if nested or is_url(item.path) else Path(item.path).suffix.lower()
        if is_kid(item.path):
            found = pkgutil.resolve_name(_CATALOG)(item.path)
            named = item.dataset != "default"
            yield from (each._replace(dataset=item.dataset) if named else each for each in found)
        elif suffix == ".json" or suffix in _LIST_SUFFIXES:
            for listing in _files(item):
                for listed in _listed(listing):
                    yield from _resolve(listed, on_error, nested=True)
        else:
            yield from _files(item)
    except FileError as error:
        if on_error is None:
            raise
        on_error(item.path, error)


def is_kid(path: str) -> bool:
    return bool(re.match(r"(?i)db[a-z]+:(?!//)", path)) and not os.path.exists(path)  # noqa: PTH110


def _files(item: Input) -> list[Input]:
    path = item.path if is_url(item.path) else os.path.expanduser(item.path)  # noqa: PTH111
    if os.path.isdir(path):  # noqa: PTH112  (Path("") is the working folder)
        found = [str(each) for each in sorted(Path(path).rglob("*")) if _is_data(each, path)]
        cause = "the folder holds no .root files"
    elif os.path.exists(path):  # noqa: PTH110
        found = [path]
    elif with_tree := re.fullmatch(r"(.+\.root):([^:]+)", path):
        return _files(item._replace(path=with_tree[1], tree=with_tree[2]))
    elif is_url(path):
        found, cause = _remote(path) if "*" in path else [path], "no file matches"
    elif glob.has_magic(path):
        found, cause = sorted(glob.glob(path, recursive=True)), "no file matches"  # noqa: PTH207
    else:
        found, cause = [], "no such file"
    if not found:
        raise MissingFileError(f"{item.path}: {cause}. Check the path.")
    return [item._replace(path=each) for each in found]


def _is_data(path: Path, folder: str) -> bool:
    hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
    return path.suffix.lower() == ".root" and not hidden and not path.is_dir()


def _remote(pattern: str) -> list[str]:
    import fsspec

    with reading(pattern, "the folder"):
        system, path = fsspec.core.url_to_fs(pattern)
        return [system.unstrip_protocol(each) for each in sorted(system.glob(path))]


def _listed(listing: Input) -> list[Input]:
    """Read a list file or fileset. Its paths are relative to it, or else to the working folder."""
    text = read_text(listing.path)
    if listing.path.lower().endswith(".json"):
        try:
            items = list(_from_fileset(json.loads(text), listing.path))
        except json.JSONDecodeError as error:
            raise FileError(f"{listing.path}: not valid JSON: {error}. Mend that line.") from None
    else:
        lines = (line.strip() for line in text.split("\n"))
        items = [Input(_unquoted(line)) for line in lines if line and not line.startswith("#")]
    if not items:
        raise FileError(f"{listing.path}: lists no files. Put one path on each line.")
    return [item._replace(path=_beside(listing.path, item.path)) for item in items]


def _unquoted(line: str) -> str:
    return line[1:-1] if len(line) > 1 and line[0] == line[-1] and line[0] in "\"'" else line


def _beside(listing: str, path: str) -> str:
    if is_url(path) or is_kid(path):
        return path
    beside = str(Path(listing).parent / path)
    try:
        _files(Input(beside))
    except MissingFileError:
        return path
    return beside


def _covers_all(entry: Mapping[str, Any]) -> bool:
    steps = entry.get("steps")
    try:
        return not steps or sum(stop - start for start, stop in steps) == entry.get("num_entries")
    except (TypeError, ValueError):
        return False


def _from_fileset(fileset: Any, name: str) -> Iterator[Input]:
    wrong = FileError(
        f'{name}: not a coffea fileset. Write {{"dataset": ["a.root"]}} or '
        '{"dataset": {"files": {"a.root": "tree"}}}.'
    )
    if not isinstance(fileset, Mapping):
        raise wrong
    for dataset, entry in fileset.items():
        files, tree = entry, None
        if isinstance(entry, Mapping):
            files, tree = entry.get("files"), entry.get("treename")
        if not isinstance(files, Mapping | list | tuple):
            raise wrong
        for path in files:
            own = files[path] if isinstance(files, Mapping) else None
            if isinstance(own, Mapping) and not _covers_all(own):
                raise FileError(
                    f"{name}: the steps of {path} may leave entries out, but kloepy reads whole "
                    "files. Remove the steps."
                )
            own = own.get("object_path") if isinstance(own, Mapping) else own
            if not isinstance(path, str | os.PathLike) or not isinstance(own or tree or "", str):
                raise wrong
            yield Input(os.fspath(path), own or tree, str(dataset))
