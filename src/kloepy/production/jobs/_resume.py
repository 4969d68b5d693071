"""Bring inputs to finished outputs, doing only what earlier attempts have left."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from coffea.processor import accumulate
from coffea.processor.executor import ExecutorBase, WorkItem

from kloepy.production._lineage import digest, is_newer, older_steps
from kloepy.production.jobs import _checkpoint
from kloepy.production.jobs._bundling import as_bundle, as_one_chunk, grouped
from kloepy.production.jobs._executor import Progress, Results, Work, counting, run_tasks
from kloepy.production.jobs._output import OutputFolder
from kloepy.production.jobs._pieces import ARE_FILES, merge, plan_files
from kloepy.production.jobs._unit import Unit

MERGE_SIZE = 100_000_000  # bytes
_LARGEST_GROUP = 2000  # events; more would cost memory and save little time


@dataclass
class Job:
    executor: ExecutorBase
    chunk_size: int
    merge_size: int = MERGE_SIZE
    progress: Progress | None = None
    versions: dict[str, int] = field(default_factory=dict)
    """Of the code that the work runs, if the units' lineages leave that out."""
    upgrade: bool = False
    """Whether to make again what earlier versions have finished."""
    has_settings: bool = True
    group_for: int = 0
    """The number of workers among which small inputs are grouped; 0 keeps them all apart."""
    bundle: bool = False
    """Whether the inputs of a group also share their files."""

    def run(
        self,
        folder: OutputFolder,
        units: list[Unit],
        work: Work,
    ) -> dict[str, dict[str, Any]]:
        """Return, by stem, an ``error`` or the summed result with ``outputs`` and ``reused``."""
        results = {u.stem: found for u in units if (found := self._earlier(folder, u)) is not None}
        total = sum(unit.entries for unit in units)
        if self.bundle:
            due = [unit for unit in units if unit.stem not in results]
            groups = grouped(due, self.chunk_size, self.group_for)
            results |= self._make(folder, [as_bundle(each, folder) for each in groups], work, total)
        # A bundle that fails, or leaves out a member, names no input: each is now tried alone.
        if due := [unit for unit in units if unit.stem not in results]:
            results |= self._make(folder, due, work, total)
        if self.progress:
            self.progress(total, total)
        good = (unit for unit in units if "error" not in results[unit.stem])
        folder.forget_former_names(filter(None, map(Unit.origin, good)))
        return {unit.stem: results[unit.stem] for unit in units}

    def _make(
        self, folder: OutputFolder, units: list[Unit], work: Work, total: int
    ) -> dict[str, dict[str, Any]]:
        results: dict[str, dict[str, Any]] = {}
        due = {unit: folder.work(unit.stem, digest(unit.lineage, self.versions)) for unit in units}
        chunks = {unit: list(self._remaining(unit, place)) for unit, place in due.items()}
        groups = self._groups(chunks)
        together = [as_one_chunk([chunks[unit][0] for unit in group]) for group in groups]
        members = dict.fromkeys(unit for group in groups for unit in group)
        alone = [each for unit, own in chunks.items() if unit not in members for each in own]
        errors = self._process([*together, *alone], work, total)
        # A group that fails names no input either: what is left of it is tried one by one.
        if left := [each for unit in members for each in self._remaining(unit, due[unit])]:
            errors |= self._process(left, work, total)
        finished = {unit: list(_checkpoint.finished(place)) for unit, place in due.items()}
        for unit, own in finished.items():
            if sum(each.stop - each.start for each in own) != unit.entries:
                lost = f"{unit.input.path}: some finished chunks are gone. Run the job again."
                results[unit.stem] = {"error": errors.get(unit.stem, lost)}
        whole = {unit: own for unit, own in finished.items() if unit.stem not in results}
        for unit, result in self._publish(folder, whole, due):
            results[unit.stem] = {**result, "reused": unit.entries - sum(map(len, chunks[unit]))}
            for stem in _members_in(result):
                part = folder.published(stem) or {}
                results[stem] = {**part, "reused": 0 if chunks[unit] else part["events_read"]}
        return results

    def _groups(self, chunks: dict[Unit, list[WorkItem]]) -> list[list[Unit]]:
        """Group the small inputs that are not begun, since much of a chunk's cost is fixed."""
        if self.bundle or not self.group_for:
            return []
        fresh = [unit for unit, own in chunks.items() if own and len(own[0]) == unit.entries]
        size = min(self.chunk_size, _LARGEST_GROUP)
        return [each for each in grouped(fresh, size, self.group_for) if len(each) > 1]

    def _earlier(self, folder: OutputFolder, unit: Unit) -> dict[str, Any] | None:
        """Return what stands for a unit's result, if no work is to be done on it."""
        if (record := folder.record(unit.stem)) is None:
            return None
        is_same = record.lineage == unit.lineage
        if record.versions is None:  # its settings are unknown
            is_same = not self.has_settings and unit.changed() < record.written
        is_old = bool(older_steps(record.versions, self.versions))
        if is_same and not (is_old and self.upgrade and not is_newer(record.versions)):
            result = folder.published(unit.stem)
            if result is not None and result.get("events_read", unit.entries) == unit.entries:
                return {**result, "reused": unit.entries, "is_old": is_old}
        if is_newer(record.versions):
            return {
                "error": f"{unit.input.path}: a newer kloepy made its outputs in {folder.path}, so "
                "they are left alone. Upgrade kloepy, or choose another output folder."
            }
        return None

    def _remaining(self, unit: Unit, place: Path) -> Iterator[WorkItem]:
        reached = 0
        spans = [(each.start, each.stop) for each in _checkpoint.finished(place)]
        for start, stop in [*spans, (unit.entries, unit.entries)]:
            yield from unit.chunks(self.chunk_size, reached, start, work=str(place))
            reached = stop

    def _process(self, chunks: list[WorkItem], work: Work, total: int) -> dict[str, str]:
        progress = self.progress or (lambda done, total: None)
        executor = counting(self.executor, progress, total - sum(map(len, chunks)), total)
        return first_errors(work(executor, chunks))

    def _publish(
        self,
        folder: OutputFolder,
        whole: dict[Unit, list[_checkpoint.Finished]],
        places: dict[Unit, Path],
    ) -> Iterator[tuple[Unit, dict[str, Any]]]:
        sources: dict[Unit, dict[str, Path]] = {unit: {} for unit in whole}
        events: dict[Unit, dict[str, int]] = {unit: {} for unit in whole}
        merges: list[WorkItem] = []
        for unit, chunks in whole.items():
            for selection, pieces in plan_files(chunks, self.merge_size):
                name = f"{selection}/{unit.stem}-{pieces[0].start:010d}.root"
                events[unit][name] = sum(each.events for each in pieces)
                if ARE_FILES in chunks[0].result:
                    sources[unit][name] = pieces[0].path
                    continue
                number = len(merges)
                sources[unit][name] = target = places[unit] / f"{number}.merged"
                merges += unit.chunks(1, number, number + 1, pieces=pieces, target=target)
        merged = run_tasks(merge, self.executor, merges)
        errors = first_errors(merged)
        timings = by_stem(merged)
        ready = {unit: chunks for unit, chunks in whole.items() if unit.stem not in errors}
        shared = {stem for own in ready.values() for c in own for stem in _members_in(c.result)}
        inputs = [*ready, *(each for unit in ready for each in unit.members if each.stem in shared)]
        # What they replace goes first, so that no kill leaves an event twice.
        folder.make_room([unit.stem for unit in ready], shared)
        folder.forget_former_names(filter(None, map(Unit.origin, inputs)))
        for unit, chunks in whole.items():
            if unit.stem in errors:
                yield unit, {"error": errors[unit.stem]}
                continue
            parts = [
                *(chunk.result for chunk in chunks),
                *(each["value"] for each in timings.get(unit.stem, ())),
            ]
            result = {**accumulate(parts, {}), "outputs": events[unit]}
            for passing in "written", ARE_FILES:
                result.pop(passing, None)
            folder.publish(
                unit.stem, unit.lineage, self.versions, result, sources[unit], unit.origin()
            )
            yield unit, result


def _members_in(result: dict[str, Any]) -> list[str]:
    return [member["stem"] for member in result.get("members", ())]


def by_stem(results: Results) -> dict[str, list[dict[str, Any]]]:
    grouped: dict[str, list[dict[str, Any]]] = {}
    for stem, start in sorted(results):
        grouped.setdefault(stem, []).append(results[stem, start])
    return grouped


def first_errors(results: Results) -> dict[str, str]:
    failed = {key: result for key, result in results.items() if "error" in result}
    return {stem: own[0]["error"] for stem, own in by_stem(failed).items()}
