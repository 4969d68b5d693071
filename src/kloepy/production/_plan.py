"""Check each input in the parent process, and cut it into chunks."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from coffea.processor.executor import WorkItem

from kloepy.chain import Stage, plan
from kloepy.classify import CLASSIFIERS
from kloepy.errors import FileError, MissingInputError
from kloepy.events._build import is_among, lacking
from kloepy.io._inputs import Input, Sources, expand
from kloepy.io._source import Request, open_source


class Planned(NamedTuple):
    input: Input
    """With its tree found."""
    entries: int
    notes: list[str]
    provenance: dict[str, Any]

    def chunks(self, size: int) -> list[WorkItem]:
        path, tree, dataset = self.input
        return [
            WorkItem(dataset, path, tree, start, min(start + size, self.entries), b"")
            for start in range(0, self.entries, size)
        ]


def fileset(
    source: Sources, *, tree: str | None = None, rename: Mapping[str, str | None] | None = None
) -> dict[str, Any]:
    """Return a coffea fileset for anything that ``read`` takes, with each file's tree found."""
    datasets: dict[str, Any] = {}
    for item in expand(source):
        with open_source(item.path, tree or item.tree, Request.of((), None, rename)) as opened:
            datasets.setdefault(item.dataset, {"files": {}})["files"][item.path] = opened.tree.name
    return datasets


def overlaps(inputs: Iterable[Planned]) -> list[str]:
    """Warn of inputs that are different selections from one file, and so may share events."""
    selections: dict[str, set[str]] = {}
    for each in inputs:
        for origin in each.provenance["origins"]:
            selections.setdefault(origin, set()).add(each.provenance.get("selection", "the file"))
    return [
        f"{origin}: its events may count twice, as the inputs hold {', '.join(sorted(names))}."
        for origin, names in selections.items()
        if len(names) > 1
    ]


def plan_input(item: Input, request: Request, stages: list[str | Stage]) -> Planned:
    """Open an input, and refuse it if its events could not be classified."""
    with open_source(item.path, item.tree, request) as source:
        item = item._replace(tree=source.tree.name)
        found = Planned(item, source.tree.num_entries, source.notes, source.provenance())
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
