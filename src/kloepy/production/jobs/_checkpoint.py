"""Finished chunks. Each has a folder of pieces, and a record that is written after them."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from coffea.processor.executor import WorkItem

from kloepy.io.internal import write_text


class Finished(NamedTuple):
    start: int
    stop: int
    folder: Path
    result: dict[str, Any]


def chunk_folder(work: str | Path, start: int, stop: int) -> Path:
    return Path(work, f"{start}-{stop}")


def piece_path(folder: Path, selection: str) -> Path:
    return folder / f"{selection.replace('/', '-')}.piece"


def is_reachable(item: WorkItem) -> bool:
    places = [each.usermeta.get("work") for each in (item, *item.usermeta.get("members", ()))]
    return all(Path(place).is_dir() for place in places if place)


def save(item: WorkItem, result: dict[str, Any]) -> None:
    if folder := _folder(item):
        sizes = {name: piece_path(folder, name).stat().st_size for name in result["written"]}
        write_text(folder / "done.json", json.dumps({"sizes": sizes, "result": result}))


def load(item: WorkItem) -> dict[str, Any] | None:
    """Return a chunk's result if it has one: Dask asks again for what a dead worker held."""
    folder = _folder(item)
    return _result_in(folder) if folder else None


def events_saved(group: WorkItem) -> int:
    """Count the events of a group that are finished, as one bundle or input by input."""
    results = map(load, [group] if _folder(group) else group.usermeta["members"])
    return sum(each["events_read"] for each in results if each)


def finished(work: Path) -> Iterator[Finished]:
    """Yield chunks in order and without overlap; earlier attempts may have cut them otherwise."""
    spans = sorted(
        tuple(map(int, each.parent.name.split("-"))) for each in work.glob("*/done.json")
    )
    reached = 0
    for start, stop in spans:
        folder = chunk_folder(work, start, stop)
        if start >= reached and (result := _result_in(folder)) is not None:
            yield Finished(start, stop, folder, result)
            reached = stop


def _folder(item: WorkItem) -> Path | None:
    work = item.usermeta.get("work")
    return chunk_folder(work, item.entrystart, item.entrystop) if work else None


def _result_in(folder: Path) -> dict[str, Any] | None:
    try:
        record = json.loads((folder / "done.json").read_bytes())
        whole = all(
            piece_path(folder, n).stat().st_size == size for n, size in record["sizes"].items()
        )
    except (OSError, ValueError):
        return None
    return record["result"] if whole else None
