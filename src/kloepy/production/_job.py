"""The main job: from input files to streams, DSTs and a summary."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from coffea.processor import accumulate

from kloepy._version import __version__
from kloepy.chain._reconstruct import Stages
from kloepy.errors import FileError
from kloepy.events import STREAMS
from kloepy.io._inputs import Input, Sources, expand
from kloepy.io._source import Request
from kloepy.io.schema import KloeSchema
from kloepy.production._executor import LocalExecutor, check_sizes, run_chunks
from kloepy.production._output import OutputFolder
from kloepy.production._plan import Planned, overlaps, plan_input
from kloepy.production._processors import StreamAndDstProcessor, output_stem
from kloepy.production._report import job_report

SUMMARY_VERSION = 1


def process(
    source: Sources,
    output: str | os.PathLike[str],
    *,
    workers: int = 1,
    chunk_size: int = 20_000,
    tree: str | None = None,
    branches: Iterable[str] | None = None,
    rename: Mapping[str, str | None] | None = None,
    stages: Stages = None,
    conditions: Any = None,
    config: Any = None,
    progress: Callable[[int, int], None] | None = None,
) -> dict[str, Any]:
    """Reconstruct and classify files into ``output``, and return what ``summary.json`` holds.

    A bad input leaves no output and is listed under ``failed``; the others finish. Memory is
    set by ``chunk_size``, in events per worker. ``progress`` is called with the events done and
    their total. Other arguments are as for ``read`` and ``ReconstructionProcessor``.
    """
    check_sizes(workers, chunk_size)
    folder, summary = OutputFolder(Path(output).expanduser()), _empty_summary()
    request = Request.of(None, branches, rename)
    schema = type("JobSchema", (KloeSchema,), {"branches": request.branches, "rename": rename})
    processor = StreamAndDstProcessor(output, stages=stages, conditions=conditions, config=config)

    planned: dict[str, Planned] = {}
    for item in _inputs(source, folder, summary):
        try:
            found = plan_input(item._replace(tree=tree or item.tree), request, processor.stages)
        except FileError as error:
            _fail(summary, item.path, str(error))
            continue
        first = planned.setdefault(output_stem(item.path, str(found.input.tree)), found) is found
        summary["warnings"] += found.notes if first else [f"{item.path}: given twice, read once."]

    summary["warnings"] += overlaps(planned.values())
    chunks = [chunk for each in planned.values() for chunk in each.chunks(chunk_size)]
    executor = LocalExecutor(workers=workers, on_done=_counter(progress, sum(map(len, chunks))))
    with folder.staging() as staging:
        processor.output = staging
        results = run_chunks(chunks, processor, schema, executor)
        for stem, each in planned.items():
            result = results.get(stem, {})
            if "errors" in result:
                _fail(summary, each.input.path, min(result["errors"])[1])
            else:
                _add(summary, each, result, folder.publish(stem, staging, result.pop("files", [])))
    if count := folder.leftovers():
        summary["warnings"].append(f"{output}: also holds {count} files from earlier jobs.")
    folder.write_text("report.html", job_report(summary))
    folder.write_text("summary.json", json.dumps(summary, indent=2) + "\n")
    return summary


def _empty_summary() -> dict[str, Any]:
    return {
        "format_version": SUMMARY_VERSION,
        "kloepy": __version__,
        "events_read": 0,
        "streams": dict.fromkeys(STREAMS, 0),
        "unclassified": 0,
        "tags": {},
        "stored": {},
        "filter": {},
        "inputs": [],
        "failed": [],
        "warnings": [],
    }


def _inputs(source: Sources, folder: OutputFolder, summary: dict[str, Any]) -> list[Input]:
    inputs = expand(source, lambda path, error: _fail(summary, path, str(error)), skip=folder.owns)
    for item in inputs:
        if folder.owns(item.path):
            raise folder.refuse(item.path)
    return inputs


def _fail(summary: dict[str, Any], path: str, message: str) -> None:
    summary["failed"].append({"file": path, "error": message})


def _add(summary: dict[str, Any], each: Planned, result: dict[str, Any], files: list[str]) -> None:
    for key, value in result.items():
        total = accumulate([summary[key], value])
        # Summing shuffles the keys.
        summary[key] = dict(sorted(total.items())) if isinstance(total, dict) else total
    path, tree, dataset = each.input
    summary["inputs"].append(
        {"file": path, "tree": tree, "dataset": dataset, "events": each.entries, "outputs": files}
    )


def _counter(progress: Callable[[int, int], None] | None, total: int) -> Callable[[Any], None]:
    done = 0

    def advance(chunk: Any) -> None:
        nonlocal done
        done += len(chunk)
        if progress:
            progress(done, total)

    advance(())
    return advance
