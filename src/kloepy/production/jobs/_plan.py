"""Check each input in the parent process."""

import atexit
import copy
import glob
import json
import os
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from kloepy._support.paths import users_path
from kloepy._support.text import read_text
from kloepy.chain import Stage
from kloepy.chain.internal import plan
from kloepy.classify import CLASSIFIERS
from kloepy.errors import DataWarning, FileError, MissingInputError
from kloepy.events.internal import is_among, lacking
from kloepy.io.internal import (
    DialectLike,
    Input,
    Repeats,
    Request,
    Source,
    Sources,
    as_fileset,
    distinct,
    expand,
    held,
    is_url,
    open_input,
)
from kloepy.production._lineage import digest
from kloepy.production.jobs._bundling import kind_of
from kloepy.production.jobs._output import output_stem
from kloepy.production.jobs._unit import Unit


class Planned(NamedTuple):
    input: Input
    """With its tree found."""
    entries: int
    notes: list[str]
    identity: str
    columns: list[str]
    kind: str

    def unit(self, settings: str) -> Unit:
        item = self.input
        # The identity does not see the middle of a file, but a change there is a newer time.
        changed = is_url(item.path) or Path(item.path).stat().st_mtime_ns
        lineage = digest(item.checksum or [self.identity, changed], settings)
        return Unit(output_stem(item), lineage, item, self.entries, self.identity, self.kind)


def fileset(
    source: Sources,
    *,
    tree: str | None = None,
    rename: Mapping[str, str | None] | None = None,
    dialect: DialectLike = None,
) -> dict[str, Any]:
    """Return a coffea fileset for anything that ``read`` takes, with each file's tree found.

    Paths are absolute, and a warning tells of events that a dataset holds twice. Catalogued files
    count as in use until Python exits; ``Catalog.fileset`` frees them sooner. A dataset keeps
    its ``metadata``.
    """
    request = Request.of((), None, rename, dialect)
    source = list(source) if isinstance(source, Iterator) else source  # it is gone through twice
    inputs = held_until_exit([each._replace(tree=tree or each.tree) for each in expand(source)])
    made = as_fileset(each.input for each in plan_inputs(inputs, request, tell_notes=False))
    for given in _filesets_in(source):
        for name, dataset in given.items():
            if str(name) in made and isinstance(dataset, Mapping) and dataset.get("metadata"):
                made[str(name)]["metadata"] = copy.copy(dataset["metadata"])
    return made


def _filesets_in(source: Sources) -> Iterator[Mapping[str, Any]]:
    """Yield the filesets that a source is or names; ``expand`` has checked them."""
    if isinstance(source, Mapping):
        yield source
        return
    for entry in [source] if isinstance(source, str | os.PathLike) else source:
        path = os.fspath(entry)
        if path.lower().endswith(".json") and not is_url(path):
            whole = users_path(os.path.expandvars(path.removeprefix("file://")))
            matches = glob.glob(str(whole), recursive=True)  # noqa: PTH207
            for each in [str(whole)] if whole.exists() else sorted(matches):
                yield json.loads(read_text(each))


def plan_inputs(inputs: list[Input], request: Request, tell_notes: bool = True) -> list[Planned]:
    """Open each input once, and warn of events that a dataset holds twice."""
    found = []
    for dataset in dict.fromkeys(item.dataset for item in inputs):
        repeats = Repeats()
        for item in distinct((each for each in inputs if each.dataset == dataset), _warn):
            opener = partial(open_input, item, None, request)
            with opener() as source:
                repeats.add_file(source, opener)
                found.append(_planned(item, source))
            _warn(*source.notes if tell_notes else ())
        _warn(*repeats.notes())
    return found


def _warn(*notes: str) -> None:
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=4)


def _planned(item: Input, source: Source) -> Planned:
    item = item._replace(tree=source.tree.name)
    kind = kind_of(source.columns, source.provenance())
    return Planned(
        item, source.tree.num_entries, source.notes, source.identity, source.columns, kind
    )


def held_until_exit(inputs: list[Input]) -> list[Input]:
    if not any(item.access for item in inputs):
        return inputs
    stack = ExitStack()
    atexit.register(stack.close)
    return stack.enter_context(held(inputs))


def plan_input(
    item: Input, request: Request, stages: list[str | Stage], repeats: Repeats | None = None
) -> Planned:
    """Open an input, and refuse it if its events could not be classified."""
    opener = partial(open_input, item, None, request)
    with opener() as source:
        if source.tree.num_entries:
            source.notes += _prospects(source, stages)
        if repeats:
            repeats.add_file(source, opener)
    return _planned(item, source)


@lru_cache(maxsize=8)  # the files of a dataset are alike
def _completed(columns: tuple[str, ...]) -> Collection[str]:
    return plan(columns).columns


def _prospects(source: Source, stages: list[str | Stage]) -> list[str]:
    """Name the classifiers that cannot run."""
    try:
        columns = _completed(
            tuple(plan(source.columns, stages).columns if stages else source.columns)
        )
    except MissingInputError as error:
        raise FileError(f"{source.path}: {error}") from None
    if not is_among("Stream", columns):
        causes = "".join(f" {note.removeprefix(f'{source.path}: ')}" for note in source.notes)
        raise FileError(
            f"{source.path}: holds no clusters, cells or tracks that a classifier can use, so "
            f"there is nothing to classify. kloepy inspect shows what it holds.{causes}"
        )
    if is_among("Stream", source.columns) and not stages:
        return []
    return [
        f"{source.path}: {name} cannot run without {', '.join(missing)}."
        for name, classifier in CLASSIFIERS.items()
        if (missing := lacking(classifier.needs, columns))
    ]
