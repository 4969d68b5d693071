"""Check each input in the parent process."""

import atexit
import hashlib
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from kloepy.chain import Stage
from kloepy.chain._reconstruct import plan
from kloepy.classify import CLASSIFIERS
from kloepy.errors import FileError, MissingInputError
from kloepy.events._build import is_among, lacking
from kloepy.io._inputs import Input, Sources, as_fileset, expand, held
from kloepy.io._overlap import Overlaps, first_events, same_start
from kloepy.io._source import Request, Source, open_source
from kloepy.io._tree import is_url, open_file
from kloepy.production._lineage import digest
from kloepy.production._processors import output_stem
from kloepy.production._resume import Unit

_ENDS = 1 << 16  # bytes; a ROOT file has its identity and its table of baskets there


class Planned(NamedTuple):
    input: Input
    """With its tree found."""
    entries: int
    notes: list[str]
    provenance: dict[str, Any]
    fingerprint: str
    """Changes with the file's content."""
    head: str | None

    def unit(self, settings: str) -> Unit:
        lineage = digest(self.fingerprint, settings)
        return Unit(output_stem(self.input), lineage, self.input, self.entries)


def fileset(
    source: Sources, *, tree: str | None = None, rename: Mapping[str, str | None] | None = None
) -> dict[str, Any]:
    """Return a coffea fileset for anything that ``read`` takes, with each file's tree found.

    Catalogued files count as in use until Python exits; ``Catalog.fileset`` frees them sooner.
    """
    found = []
    for item in held_until_exit(expand(source)):
        with open_source(item.path, tree or item.tree, Request.of((), None, rename)) as opened:
            found.append(item._replace(tree=opened.tree.name))
    return as_fileset(found)


def held_until_exit(inputs: list[Input]) -> list[Input]:
    if not any(item.access for item in inputs):
        return inputs
    stack = ExitStack()
    atexit.register(stack.close)
    return stack.enter_context(held(inputs))


def overlaps(inputs: Iterable[Planned]) -> list[str]:
    """Warn of inputs that may share events."""
    selections, notes = Overlaps(), []
    starts: dict[str, str] = {}
    for each in inputs:
        notes += selections.add(each.provenance)
        path = each.input.path
        if each.head and (other := starts.setdefault(each.head, path)) != path:
            notes.append(f"{same_start(path, other)} Leave one out, or simulate with another seed.")
    return notes


def plan_input(item: Input, request: Request, stages: list[str | Stage]) -> Planned:
    """Open an input, and refuse it if its events could not be classified."""
    with open_file(item.path) as directory:
        source = Source(directory, item.path, item.tree, request)
        item, fingerprint = item._replace(tree=source.tree.name), _fingerprint(item, directory.file)
        found = Planned(
            item,
            source.tree.num_entries,
            source.notes,
            source.provenance(),
            fingerprint,
            first_events(source),
        )
    if not found.entries:
        return found
    try:
        columns = plan(plan(source.columns, stages).columns).columns
    except MissingInputError as error:
        raise FileError(f"{item.path}: {error}") from None
    if not is_among("Stream", columns):
        raise FileError(
            f"{item.path}: holds no clusters, cells or tracks, so there is nothing to classify. "
            "kloepy inspect shows what it holds."
        )
    if not is_among("Stream", source.columns) or stages:
        for name, classifier in CLASSIFIERS.items():
            if missing := lacking(classifier.needs, columns):
                found.notes.append(f"{item.path}: {name} cannot run without {', '.join(missing)}.")
    return found


def _fingerprint(item: Input, file: Any) -> str:
    if item.checksum:
        return item.checksum
    size, ends = file.source.num_bytes, hashlib.sha256()
    for start in 0, max(size - _ENDS, 0):
        ends.update(bytes(file.source.chunk(start, min(start + _ENDS, size)).raw_data))
    return digest(ends.hexdigest(), size, is_url(item.path) or Path(item.path).stat().st_mtime_ns)
