"""Process a group of small inputs as one chunk, and keep account of each input."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import awkward as ak
import numpy as np
from coffea.processor.executor import WorkItem

from kloepy._support.stopwatch import recording, timed
from kloepy.chain import Stage
from kloepy.errors import FileError
from kloepy.events import update
from kloepy.events.internal import attrs_with, joined, numbers, record_of, with_provenance
from kloepy.io.internal import Request, write_batches
from kloepy.production.jobs import (
    ARE_FILES,
    PER_INPUT,
    common_part,
    process_chunk,
    read_members,
    save_checkpoint,
)
from kloepy.production.processors._processors import (
    LeftOut,
    Selections,
    StreamAndDstProcessor,
    encoded,
    note_left_out,
    noted,
    write_selections,
)
from kloepy.production.processors._tally import tally

_MEMBER = "kloepy_member"  # a field that tells each event's input until it is written


@dataclass
class _Member:
    item: WorkItem
    provenance: dict[str, Any]
    """The entries in which the inputs of a group may differ."""
    rows: dict[str, range] = field(default_factory=dict)
    """Where its events are in each selection."""
    left_out: LeftOut = field(default_factory=dict)

    def written(self) -> dict[str, int]:
        return {name: len(rows) for name, rows in self.rows.items() if rows}


class BundleProcessor(StreamAndDstProcessor):
    """Makes streams and DSTs of a job's chunks, whether of one input or of a group."""

    def treats_inputs_alike(self) -> bool:
        """Tell whether an input's outputs are sure to be the same in a group as alone.

        A user's code may ask which file events are from, and several conditions would be mixed
        in the provenance.
        """
        has_own_code = self.classifiers or any(isinstance(each, Stage) for each in self.stages)
        return not has_own_code and len(self._all_conditions) < 2

    def work(self, request: Request, item: WorkItem) -> dict[str, Any]:
        if "members" not in item.usermeta:
            return dict(process_chunk(self.process, request, item, is_lazy=False))
        is_bundle = "work" in item.usermeta  # or else each member has a folder to work in
        left_out: LeftOut = {}
        with recording() as seconds, noted(True) as notes:
            with timed("read"):
                members, events = _joined(request, item, is_bundle)
            events, outputs = self._by_conditions(events)
            outputs = self._trimmed(_located(outputs, members), left_out)
            if is_bundle:
                written = write_selections(outputs, partial(self._path, _described(item)))
            else:
                self._write_apart(outputs, members)
        warned = dict.fromkeys(notes, 1)
        tallied = list(zip(members, _tallies(events, members), strict=True))
        if is_bundle:
            listed = [_in_bundle(member, counts) for member, counts in tallied]
            whole = {"members": listed, "events_read": len(events), "written": written}
            return {**whole, "seconds": seconds, "left_out": left_out, "warned": warned}
        for member, counts in tallied:
            share = {step: len(member.item) / len(events) * s for step, s in seconds.items()}
            own = {**counts, "written": member.written(), "seconds": share, ARE_FILES: True}
            save_checkpoint(member.item, {**own, "left_out": member.left_out, "warned": warned})
        return {}

    def _write_apart(self, outputs: Selections, members: list[_Member]) -> None:
        """Give each input the files that it would have had by itself; they need no merging."""
        for name, encoder in encoded(outputs):
            for member in (each for each in members if each.rows[name]):
                record, rows = encoder.provenance | member.provenance, member.rows[name]
                note_left_out(member.left_out, name, record)
                batches = encoder.batches(rows.start, rows.stop)
                with timed("write"):
                    path = self._path(_described(member.item), name)
                    write_batches(path, (each._replace(provenance=record) for each in batches))


def _described(item: WorkItem) -> dict[str, Any]:
    return {**item.usermeta, "entrystart": item.entrystart, "entrystop": item.entrystop}


def _joined(request: Request, group: WorkItem, is_bundle: bool) -> tuple[list[_Member], ak.Array]:
    members, parts = [], []
    for item, events in read_members(request, group):
        record = record_of(events)
        members.append(_Member(item, {key: record[key] for key in PER_INPUT if key in record}))
        if not is_bundle:  # no output may tell of another input
            events.attrs = attrs_with(common_part(record))
        parts.append(events)
    if not parts:
        raise FileError(f"{group.filename}: no input of its group can be read.")
    number = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    return members, update(joined(parts), {_MEMBER: number})


def _rows_of(events: ak.Array, n_members: int) -> list[range]:
    edges = np.searchsorted(numbers(events[_MEMBER]), np.arange(n_members + 1)).tolist()
    return list(map(range, edges, edges[1:]))


def _located(outputs: Selections, members: list[_Member]) -> Iterator[tuple[str, ak.Array]]:
    """Enter which events of each selection are each member's."""
    for name, events in outputs:
        for member, rows in zip(members, _rows_of(events, len(members)), strict=True):
            member.rows[name] = rows
        yield name, update(events, drop=[_MEMBER])


def _tallies(events: ak.Array, members: list[_Member]) -> Iterator[dict[str, Any]]:
    for member, rows in zip(members, _rows_of(events, len(members)), strict=True):
        generated = member.provenance.get("generated", {})
        yield tally(with_provenance(events[rows.start : rows.stop], generated=generated))


def _in_bundle(member: _Member, counts: dict[str, Any]) -> dict[str, Any]:
    """Return what a bundle's record says of an input."""
    own = {"provenance": member.provenance, "written": member.written(), "tally": counts}
    return {**member.item.usermeta["label"], **own}
